"""Writes a file whole or not at all, and never over a product."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from daq.errors import InputError


@contextmanager
def replacing(out: Path, *sources: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `out` when the block ends well."""
    target = Path(os.path.realpath(out))
    if out.exists() and any(map(out.samefile, sources)):
        raise InputError(f"{out}: is the input file; give another --out")
    if out.exists() and not out.is_file():
        raise InputError(f"{out}: is a folder or a device; give --out the name of a file")
    if target.suffix.lower() == ".nc":
        raise InputError(f"{out}: .nc is for products, which are never overwritten; give another --out")
    temporary = target.with_name(f".aerodaq-{secrets.token_hex(4)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{out}: cannot be written ({error.strerror}); check the path, its rights and the disk"
        ) from None
