"""Where a file's bytes lie: on their own, or in a SigMF archive, named as if that were a folder."""

import logging
import os
import tarfile
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from daq.errors import InputError

_log = logging.getLogger(__name__)
_MAX_MEMBERS = 100_000


class Span(NamedTuple):
    file: Path
    offset: int
    size: int

    def read(self, offset: int, count: int, kind: np.dtype) -> np.ndarray:
        """So many values from a byte on, in this machine's byte order."""
        try:
            values = np.fromfile(self.file, kind, count, offset=self.offset + offset)
        except OSError as error:
            raise InputError(f"{self.file}: cannot be read ({error.strerror}); check the disk") from None
        if len(values) < count:
            raise InputError(f"{self.file}: it shrank while being read; try again")
        return values.astype(values.dtype.newbyteorder("="), copy=False)


def is_archive(path: Path) -> bool:
    return path.suffix == ".sigmf" and os.path.isfile(path)  # noqa: PTH113


def archive_of(path: Path) -> Path | None:
    return next(filter(is_archive, path.parents), None)


def locate(path: Path, cure: str = "check the name") -> Span:
    if archive := archive_of(path):
        if span := members(archive).get(path):
            return span
        raise InputError(f"{path}: the archive holds no such file; {cure}")
    try:
        with path.open("rb") as file:
            return Span(path, 0, file.seek(0, 2))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); {cure}") from None


def members(archive: Path) -> dict[Path, Span]:
    state = archive.stat()
    return _members(archive, state.st_size, state.st_mtime_ns)


@lru_cache(maxsize=4)
def _members(archive: Path, size: int, _modified_ns: int) -> dict[Path, Span]:
    """Plain files only: links, and names that lead out of the archive, are not followed."""
    found: dict[Path, Span] = {}
    try:
        with tarfile.open(archive, "r:") as tar:
            for count, member in enumerate(tar):
                if count >= _MAX_MEMBERS:
                    raise InputError(f"{archive}: holds over {_MAX_MEMBERS} files; unpack it with tar")
                name, start = PurePosixPath(member.name), member.offset_data
                if member.isfile() and not (member.issparse() or name.is_absolute() or ".." in name.parts):
                    found[archive / name] = Span(archive, start, min(member.size, size - start))
                elif not member.isdir():
                    _log.warning("%s: passed over %r, which is no plain file in it", archive, member.name)
    except (tarfile.TarError, OSError) as error:
        if not found:
            raise InputError(f"{archive}: not a plain tar archive ({error}); unpack it first") from None
        _log.warning("%s: truncated or damaged (%s); kept what comes before", archive, error)
    return found
