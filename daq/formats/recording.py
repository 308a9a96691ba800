"""Recordings of raw samples, whatever their format: what they offer, and how to find and open them."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Protocol

from daq.block import Block, Header
from daq.errors import InputError
from daq.formats.sigmf import SigmfRecording
from daq.formats.sodar_wav import SodarSetup, SodarWav


class Recording(Protocol):
    path: Path
    stream: str
    chain: str | None  # None if the file does not say
    config: dict[str, Any]  # the station's `site`, `processing`, `driver` and `device`, where recorded
    start_ns: int
    end_ns: int
    total_samples: int

    def headers(self) -> list[Header]:
        """One for each capture, in the order of recording."""

    def blocks(
        self, start_ns: int | None = None, end_ns: int | None = None, max_samples: int = ...
    ) -> Iterator[Block]:
        """In the order of recording. Dwells and pings that overlap the span come whole."""


def open_recording(path: Path, setup: SodarSetup | None = None) -> Recording:
    if is_wav(path):
        if setup is None:
            raise InputError(
                f"{path}: a WAV file does not say what made it; "
                "run `aerodaq process` with --config, and a station file that has the sodar"
            )
        return SodarWav(path, setup)
    if not is_recording(path):
        problem = "is not a recording" if os.path.lexists(path) else "no such file or folder"
        raise InputError(f"{path}: {problem}; give a .sigmf-meta file, or a folder that holds some")
    return SigmfRecording(path)


def is_recording(path: Path) -> bool:
    """Judged by the name alone."""
    return _main_file(path).suffix == ".sigmf-meta" or is_wav(path)


def is_wav(path: Path) -> bool:
    return _main_file(path).suffix.lower() == ".wav"


def files_of(path: Path) -> list[Path]:
    """The files that make up a recording, as far as its name tells."""
    main = _main_file(path)
    if is_wav(main):
        return [main]
    return [each for each in (main, main.with_suffix(".sigmf-data")) if each.exists()]


def find_recordings(paths: Iterable[Path]) -> list[Path]:
    """The recordings in folders, and every file that is named, which `open_recording` may yet refuse."""
    return [path for path, named in find_files(paths).items() if named or is_recording(path)]


def find_files(paths: Iterable[Path]) -> dict[Path, bool]:
    """Each file or recording once, and whether it was named, rather than found in a folder.

    Hidden files and folders are passed over. A folder that cannot be listed counts as a named file, so that
    the failure to open it is reported.
    """
    found: dict[Path, bool] = {}
    spelling: dict[str, Path] = {}
    for path in paths:
        for file, named in _walk(path, set()) if os.path.isdir(path) else [(path, True)]:  # noqa: PTH112
            main = _main_file(file) if named or file.suffix == ".sigmf-data" else file
            main = spelling.setdefault(os.path.realpath(main), main)
            found[main] = named or found.get(main, False)
    return found


def _walk(folder: Path, visited: set[Path]) -> Iterator[tuple[Path, bool]]:
    if folder.resolve() in visited:  # links may form a loop
        return
    visited.add(folder.resolve())
    try:
        entries = sorted((entry.name, entry.is_dir()) for entry in os.scandir(folder))
    except OSError:
        yield folder, True
        return
    for name, is_folder in entries:
        if not name.startswith("."):
            yield from _walk(folder / name, visited) if is_folder else [(folder / name, False)]


def _main_file(path: Path) -> Path:
    if path.suffix in (".sigmf-meta", ".sigmf-data"):
        return path.with_suffix(".sigmf-meta")
    by_stem = Path(f"{path}.sigmf-meta")
    return by_stem if os.path.lexists(by_stem) else path
