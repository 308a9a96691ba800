"""The WAV container: its chunks, and its frames of integer or floating-point samples."""

import logging
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from daq.errors import InputError

_log = logging.getLogger(__name__)
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {
    (_PCM, 1): "u1",
    (_PCM, 2): "<i2",
    (_PCM, 3): "<i4",
    (_PCM, 4): "<i4",
    (_FLOAT, 4): "<f4",
    (_FLOAT, 8): "<f8",
}
_MAX_CHUNKS = 10_000


class Chunk(NamedTuple):
    name: bytes
    offset: int  # of its contents
    size: int


class WavFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            self.chunks = self._walk(file)
            layout, self._data = self._chunk(b"fmt "), self._chunk(b"data")
            file.seek(layout.offset)
            fields = file.read(min(layout.size, 26)).ljust(26, b"\0")
        code, self.channels, self.rate_hz, _, self._frame_bytes = struct.unpack_from("<HHIIH", fields)
        if code == _EXTENSIBLE:
            (code,) = struct.unpack_from("<H", fields, 24)
        self._width, stray = divmod(self._frame_bytes, max(self.channels, 1))
        if stray or not (self.channels and self.rate_hz) or (code, self._width) not in _TYPES:
            raise InputError(f"{path}: its fmt chunk is compressed or damaged; save it as PCM or float WAV")
        self._type = _TYPES[code, self._width]
        self.frames: int = self._data.size // self._frame_bytes

    def read(self, first: int, count: int) -> np.ndarray:
        """Shape (frames, channels), cut short at the end. 24-bit samples come as the top of 32 bits."""
        count = max(min(count, self.frames - first), 0)
        with self._open() as file:
            file.seek(self._data.offset + first * self._frame_bytes)
            raw = np.fromfile(file, np.uint8, count * self._frame_bytes)
        if len(raw) < count * self._frame_bytes:
            raise InputError(f"{self.path}: it shrank while being read; try again")
        if self._width == 3:
            raw = np.pad(raw.reshape(-1, 3), ((0, 0), (1, 0)))
        samples = raw.view(self._type).reshape(-1, self.channels)
        return samples.astype(np.int16) - 128 if self._width == 1 else samples

    def _open(self) -> BinaryIO:
        try:
            return self.path.open("rb")
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read ({error.strerror}); check the name") from None

    def _chunk(self, name: bytes) -> Chunk:
        for chunk in self.chunks:
            if chunk.name == name:
                return chunk
        raise InputError(f"{self.path}: it has no {name.decode().strip()} chunk; copy it again")

    def _walk(self, file: BinaryIO) -> list[Chunk]:
        head, end = file.read(12), file.seek(0, 2)
        if (head[:4], head[8:]) != (b"RIFF", b"WAVE"):
            raise InputError(f"{self.path}: it does not begin as a RIFF WAV file does; save it as one")
        chunks: list[Chunk] = []
        position = 12
        while position + 8 <= end and len(chunks) < _MAX_CHUNKS:
            file.seek(position)
            name, size = struct.unpack("<4sI", file.read(8))
            position += 8
            if (
                name == b"data"
                and size != (left := end - position)
                and not _ends_at(file, position, size, end)
            ):
                _log.warning("%s: its header counts %d bytes of samples; read all %d", self.path, size, left)
                size = left
            chunks.append(Chunk(name, position, min(size, end - position)))
            position += size + size % 2
        return chunks


def _ends_at(file: BinaryIO, offset: int, size: int, end: int) -> bool:
    """Whether a chunk's size can be true. A recorder that was killed leaves a stale one."""
    after = offset + size + size % 2
    file.seek(after)
    name = file.read(4)
    return after <= end and all(32 <= letter < 127 for letter in name)
