"""Recordings of raw samples, whatever their format: what they offer, and how to find and open them."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from daq.block import Block, Header
from daq.errors import InputError
from daq.formats.channels import OneChannel, SideBySide, check_channel
from daq.formats.digital_rf import PROPERTIES, DigitalRfRecording, properties_of, sample_files
from daq.formats.facts import NO_HINTS, Fact, Hints
from daq.formats.file_names import named_datatype
from daq.formats.headerless import HeaderlessRecording
from daq.formats.sdr_wav import SdrWav
from daq.formats.segments import SegmentedRecording
from daq.formats.sigmf import SigmfRecording
from daq.formats.sigmf_meta import collection_members
from daq.formats.spans import archive_of, is_archive, members

KNOWN = "give SigMF, Digital RF, WAV, or bare samples with --datatype"
_COLLECTION = ".sigmf-collection"


class Recording(Protocol):
    path: Path
    stream: str
    chain: str | None  # None if the file does not say
    config: dict[str, Any]  # the station's `site`, `processing`, `driver` and `device`, where recorded
    origins: dict[str, Fact]  # its rate, frequency and start in words, and where each came from
    start_ns: int
    end_ns: int
    total_samples: int

    def headers(self) -> list[Header]:
        """One for each capture, in the order of recording."""

    def blocks(
        self, start_ns: int | None = None, end_ns: int | None = None, max_samples: int = ...
    ) -> Iterator[Block]:
        """In the order of recording. Dwells and pings that overlap the span come whole."""


def open_recording(path: Path, setup: Hints = NO_HINTS) -> Recording:
    """A folder or an archive will do if it holds just one recording."""
    path = _only_recording(path) if os.path.isdir(path) or is_archive(path) else _main_file(path)  # noqa: PTH112
    if path.suffix == _COLLECTION:
        return _open_collection(path, setup)
    whole = _open_file(path, setup)
    return whole if setup.channel is None else OneChannel(path, whole, setup.channel)


def _open_file(path: Path, hints: Hints) -> SegmentedRecording:
    if path.suffix == ".sigmf-meta":
        return SigmfRecording(path, hints)
    if path.name == PROPERTIES:
        return DigitalRfRecording(path, hints)
    if is_wav(path):
        return SdrWav(path, hints)
    if hints.datatype or named_datatype(path):
        return HeaderlessRecording(path, hints)
    problem = "is not a recording" if os.path.lexists(path) else "no such file or folder"
    raise InputError(f"{path}: {problem}; {KNOWN}")


def _open_collection(path: Path, hints: Hints) -> Recording:
    listed = collection_members(path)
    if len(listed) == 1 and hints.channel is not None:
        return OneChannel(path, SigmfRecording(listed[0], hints), hints.channel)
    if len(listed) > 1 and hints.channel is None:
        return SideBySide(path, [SigmfRecording(each, hints) for each in listed])
    check_channel(path, hints.channel or 0, len(listed))
    return SigmfRecording(listed[hints.channel or 0], hints)


def _only_recording(path: Path) -> Path:
    found = (
        _archived(path) if is_archive(path) else [each for each in find_recordings([path]) if each != path]
    )
    if len(found) != 1:
        raise InputError(f"{path}: holds {len(found)} recordings; name one, or {KNOWN}")
    return _only_recording(found[0]) if is_archive(found[0]) else found[0]


def is_recording(path: Path) -> bool:
    """Judged by the name alone."""
    main = _main_file(path)
    known = main.suffix in (".sigmf-meta", ".sigmf", _COLLECTION) or main.name == PROPERTIES
    return known or is_wav(main) or named_datatype(main) is not None


def format_name(path: Path) -> str:
    main = _main_file(path)
    if main.suffix.startswith(".sigmf"):
        return "SigMF recording"
    return "Digital RF" if main.name == PROPERTIES else "WAV" if is_wav(main) else "bare samples"


def is_wav(path: Path) -> bool:
    return _main_file(path).suffix.lower() == ".wav"


def files_of(path: Path) -> list[Path]:
    """The files that make up a recording, as far as its name tells."""
    main = _main_file(path)
    if archive := archive_of(main):
        return [archive]
    if main.name == PROPERTIES:
        return [main, *sample_files(main)]
    if main.suffix == _COLLECTION:
        return [main, *(file for member in collection_members(main) for file in files_of(member))]
    if main.suffix != ".sigmf-meta":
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
            for main in _recordings_in(file, named):
                main = spelling.setdefault(os.path.realpath(main), main)
                found[main] = named or found.get(main, False)
    collected = {os.path.realpath(member) for member in _collected(found)}
    return {path: found[path] for real, path in spelling.items() if real not in collected}


def _recordings_in(file: Path, named: bool) -> list[Path]:
    if is_archive(file):
        with suppress(InputError):  # which opening it will report
            return _archived(file) or [file]
    return [_main_file(file) if named or file.suffix in (".sigmf-data", ".h5") else file]


def _archived(archive: Path) -> list[Path]:
    listed = [path for path in members(archive) if path.suffix in (".sigmf-meta", _COLLECTION)]
    collected = _collected(listed)
    return [path for path in listed if path not in collected and not path.name.startswith(".")]


def _collected(paths: Iterable[Path]) -> set[Path]:
    """The recordings that are read through a collection, and so not on their own."""
    found: set[Path] = set()
    for path in paths:
        if path.suffix == _COLLECTION:
            with suppress(InputError):
                found.update(collection_members(path))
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
    if properties := properties_of(path):
        return properties
    by_stem = Path(f"{path}.sigmf-meta")
    return by_stem if os.path.lexists(by_stem) else path
