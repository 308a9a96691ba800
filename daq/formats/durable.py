"""Writing files so that a kill, a power cut or a full disk never leaves a broken one in sight."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO


def write_whole(path: Path, chunks: Iterable[bytes]) -> None:
    """The file appears, or replaces its former self, all at once."""
    make_folder(path.parent)
    temporary = path.with_name(f".{path.stem}.tmp")
    try:
        with temporary.open("wb") as file:
            file.writelines(chunks)
            sync(file)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
    sync_folder(path.parent)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def sync(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
