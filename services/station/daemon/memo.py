"""A small file of the daemon's state, with a twin in memory that outlasts both its process and the disk."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from daq.formats.durable import write_whole

_KINDS = ("overrides", "count", "attempts")
_MAX_BYTES = 2**21


def twins_of(processes: Iterable[str]) -> dict[str, int]:
    """Descriptors by the files' names. The supervisor holds them, and its children inherit them."""
    return {f"{process}.{kind}": os.memfd_create(kind) for process in processes for kind in _KINDS}


class Memo:
    def __init__(self, path: Path, twins: Mapping[str, int]) -> None:
        self.path, self._twin = path, twins.get(path.name)
        self._kept = b""

    def recall(self) -> bytes:
        """What was last noted since the supervisor started."""
        if self._twin is None:
            return b""
        size = min(os.fstat(self._twin).st_size, _MAX_BYTES)
        return os.pread(self._twin, size, 0).partition(b"\n")[0]

    def read(self) -> bytes | None:
        try:
            return self.recall() or self.path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def note(self, line: bytes) -> None:
        """In memory only."""
        if self._twin is not None:
            os.pwrite(self._twin, line + b"\n", 0)

    def keep(self) -> None:
        """Brings the file up to date, or makes it again. OSError if the disk refuses."""
        if (line := self.recall()) and not (line == self._kept and self.path.exists()):
            if not (self.path.exists() and self.path.read_bytes() == line):
                write_whole(self.path, [line])
            self._kept = line
