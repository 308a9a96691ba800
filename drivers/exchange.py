"""A transcript of what passes between drivers and their devices, for a bug report."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

_SHOWN_BYTES = 200

_transcripts: list[TextIO] = []


@contextmanager
def transcribed(file: TextIO) -> Iterator[None]:
    _transcripts.append(file)
    try:
        yield
    finally:
        _transcripts.remove(file)


def sent(device: str, data: bytes) -> None:
    _note(device, ">", data)


def heard(device: str, data: bytes | memoryview) -> None:
    _note(device, "<", data)


def _note(device: str, direction: str, data: bytes | memoryview) -> None:
    for file in _transcripts if len(data) else ():
        more = f" and {len(data) - _SHOWN_BYTES} bytes more" * (len(data) > _SHOWN_BYTES)
        file.write(
            f"{time.monotonic():.4f} {device} {direction} {repr(bytes(data[:_SHOWN_BYTES]))[1:]}{more}\n"
        )
