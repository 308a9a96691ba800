"""The file of the key that a base and its remotes share."""

import os
import re
import secrets
from pathlib import Path

from daq.errors import InputError
from daq.formats.text import read_text

_HEADING = "aerodaq-link-key-1"


def write_key(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise InputError(f"{path} exists already; move it away, or name another file") from None
    with os.fdopen(descriptor, "w") as file:
        file.write(f"{_HEADING} {secrets.token_hex(32)}\n")


def read_key(path: Path) -> bytes:
    cure = "copy the other end's, or make one for both with `aerodaq link key FILE`"
    if not path.exists():
        raise InputError(f"{path}: the link's key is missing; {cure}")
    if not (found := re.fullmatch(rf"{_HEADING}\s+([0-9a-fA-F]{{64}})", read_text(path, 4096).strip())):
        raise InputError(f"{path}: this is no link key; {cure}")
    return bytes.fromhex(found[1])
