"""A stream's recordings at the station, read by sample index, while the last of them is still being written.

A series is all that a folder has held since it was last emptied. Its index only rises, so that gives the order of
recording, whatever the clock did. Its name ends in the index at which it began.
"""

import json
import logging
import os
import re
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq.block import Block, Header
from daq.errors import InputError
from daq.formats.facts import NO_HINTS
from daq.formats.sigmf_meta import Metadata
from daq.formats.sigmf_writer import OPEN_FOLDER, sealed_path, sync_open

_log = logging.getLogger(__name__)
_NAME = re.compile(r"([^_]+_\d{8}T\d{12}Z_\w+-(\d+))\.(?:journal|sigmf-meta)")
_BLOCK_SAMPLES = 2**20


class SeriesEnd(NamedTuple):
    series: str  # empty if the recording belongs to none
    next_sample: int
    header: Header  # of the last capture


def series_name(first: Header) -> str:
    return f"{first.run_id}-{first.first_sample}"


def series_start(series: str) -> int:
    return int(series.rpartition("-")[2] or 0)


def series_end(folder: Path) -> SeriesEnd | None:
    for _, name in reversed(_listed(folder)):
        with suppress(OSError, InputError), closing(_SeriesFile(folder, name)) as file:
            if runs := list(file.runs(0)):
                header, _, samples = runs[-1]
                return SeriesEnd(file.meta.series, header.first_sample + samples, header)
    return None


class SeriesReader:
    """Gives each recorded sample once, in order, from `next_sample` on. What is missing is passed over."""

    def __init__(self, folder: Path, next_sample: int) -> None:
        self._folder, self.next_sample = folder, next_sample
        self._file: _SeriesFile | None = None
        self._opened = -1  # the index of the last file that was tried
        self._upcoming: deque[tuple[int, str]] = deque()

    def read(self, until_sample: int) -> tuple[Block, Metadata] | None:
        """The next block. All that will ever be recorded before `until_sample` must have been written."""
        while self.next_sample < until_sample:
            try:
                if self._file and (block := self._file.read(self.next_sample, until_sample)):
                    self.next_sample = block.end_sample
                    return block, self._file.meta
                if not self._open_next(until_sample):
                    self.next_sample = until_sample
            except (OSError, InputError) as error:
                _log.warning("a recording is passed over: %s", error)
                self.close()
        return None

    def sync(self) -> None:
        """Makes what has been read outlast a power cut."""
        if self._file:
            with suppress(OSError):
                sync_open(self._folder, self._file.meta.path.stem)

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()

    def _open_next(self, until_sample: int) -> bool:
        if not self._upcoming:
            # The usual case needs no look at the day folders.
            files = [each for each in _named(self._folder / OPEN_FOLDER) if each[0] == self.next_sample]
            if not files or self._opened == self.next_sample:
                files = _listed(self._folder)
            holding = max(bisect_right(files, self.next_sample, key=lambda each: each[0]) - 1, 0)
            self._upcoming = deque(each for each in files[holding:] if each[0] > self._opened)
        if not self._upcoming or self._upcoming[0][0] >= until_sample:
            self._upcoming.clear()  # an earlier one may yet be written
            return False
        self.close()
        self._opened, name = self._upcoming.popleft()
        self._file = _SeriesFile(self._folder, name)
        if not self._file.meta.series:  # such files come first, and their index may mean something else
            self.close()
            for _skipped in range(bisect_left(self._upcoming, True, key=self._has_series)):
                self._opened, _ = self._upcoming.popleft()
        return True

    def _has_series(self, listed: tuple[int, str]) -> bool:
        with suppress(OSError, InputError), closing(_SeriesFile(self._folder, listed[1])) as file:
            return bool(file.meta.series)
        return True


class _SeriesFile:
    """Once open, it stays readable when it is sealed or deleted."""

    def __init__(self, folder: Path, name: str) -> None:
        path, hidden = sealed_path(folder, name), folder / OPEN_FOLDER / f"{name}.journal"
        self._journal, self._journal_bytes, self._capture = None, 0, 0
        with ExitStack() as files:
            try:
                self._data = files.enter_context(hidden.with_suffix(".data").open("rb", buffering=0))
            except FileNotFoundError:
                self._data = files.enter_context(path.with_suffix(".sigmf-data").open("rb", buffering=0))
            try:
                self._journal = files.enter_context(hidden.open("rb", buffering=0))
            except FileNotFoundError:
                self.meta = Metadata(path, NO_HINTS)
            else:
                if len(lines := self._new_lines()) < 2:
                    raise InputError(f"{hidden}: holds no capture")
                self.meta = Metadata(path, NO_HINTS, {"global": lines[0], "captures": lines[1:]})
            self._files = files.pop_all()

    def runs(self, first_capture: int) -> Iterator[tuple[Header, int, int]]:
        """Each capture's header, its place in the file, and how many of its samples are there."""
        size = os.fstat(self._data.fileno()).st_size  # first, since a capture is noted before it is written
        self.meta.extend(self._new_lines())
        captures = self.meta.captures
        for index in range(first_capture, len(captures)):
            start = captures[index].byte_offset
            end = min(captures[index + 1].byte_offset, size) if index + 1 < len(captures) else size
            if end <= start:
                return
            self._capture = index
            yield captures[index].header, start, (end - start) // self.meta.sample_type.itemsize

    def read(self, first_sample: int, until_sample: int) -> Block | None:
        kind = self.meta.sample_type
        for header, offset, samples in self.runs(self._capture):
            first = max(first_sample - header.first_sample, 0)
            if first >= samples:
                continue
            count = min(samples, until_sample - header.first_sample) - first
            if count <= 0:
                break
            values = np.empty(count if header.capture_samples else min(count, _BLOCK_SAMPLES), kind)
            if os.preadv(self._data.fileno(), [values.data], offset + first * kind.itemsize) < values.nbytes:
                break  # a torn end has just been cut off
            return Block(header.advanced(first), values)
        return None

    def close(self) -> None:
        self._files.close()

    def _new_lines(self) -> list[dict]:
        lines: list[dict] = []
        if self._journal:
            self._journal.seek(self._journal_bytes)
            with suppress(ValueError):  # torn by a power cut
                for line in self._journal.readall().split(b"\n")[:-1]:
                    lines.append(json.loads(line))
                    self._journal_bytes += len(line) + 1
        return lines


def _listed(folder: Path) -> list[tuple[int, str]]:
    """Index and name. The open ones are listed first, so that none is missed while it is being sealed."""
    found = set(_named(folder / OPEN_FOLDER))
    with suppress(OSError):
        found.update(each for day in folder.glob("[0-9]*") for each in _named(day))
    return sorted(found)


def _named(folder: Path) -> list[tuple[int, str]]:
    try:
        return [(int(name[2]), name[1]) for each in folder.iterdir() if (name := _NAME.fullmatch(each.name))]
    except OSError:
        return []
