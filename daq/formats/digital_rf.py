"""One channel folder of Digital RF, with its subchannels, as continuous blocks."""

import logging
import math
import os
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec import structs

from daq.block import Block, Flag, Header
from daq.errors import InputError
from daq.formats.facts import Fact, Facts, Hints
from daq.formats.segments import Segment, SegmentedRecording, tuning
from daq.time.utc import SECOND_NS

_log = logging.getLogger(__name__)
PROPERTIES = "drf_properties.h5"
_MAX_SUBCHANNELS = 1024
_MEGAHERTZ_BELOW = 1000.0  # a Grape gives its frequencies in MHz, and other recorders in Hz


class _DrfRun(NamedTuple):
    """Unbroken samples in one file."""

    first_sample: int  # since 1970
    samples: int
    file: Path
    row: int
    channels: int


def properties_of(path: Path) -> Path | None:
    """The properties file of the channel to which a file belongs."""
    if path.suffix != ".h5":
        return None
    folders = Path(os.path.abspath(path)).parents[:3]  # noqa: PTH100
    return next(filter(os.path.isfile, (folder / PROPERTIES for folder in folders)), None)


def sample_files(properties: Path) -> list[Path]:
    return sorted(properties.parent.glob("*/rf@*.h5"))


class DigitalRfRecording(SegmentedRecording):
    """`path` is the channel's properties file. Samples are numbered from the channel's first."""

    def __init__(self, path: Path, hints: Hints) -> None:
        self.stream, facts = path.parent.name, Facts(path, hints)
        with _opened(path) as file:
            keys = {key: np.asarray(value).ravel()[0] for key, value in file.attrs.items()}
            stated_hz = Fraction(int(keys["sample_rate_numerator"]), int(keys["sample_rate_denominator"]))
            self._channels, self._padded = int(keys["num_subchannels"]), bool(keys["is_continuous"])
            if not (stated_hz > 0 and 0 < self._channels <= _MAX_SUBCHANNELS):
                raise ValueError(f"{self._channels} subchannels at {stated_hz} Hz")
        self._runs = _index(tuple((each, each.stat().st_mtime_ns) for each in sample_files(path)))
        if not self._runs:
            raise InputError(f"{path.parent}: holds no samples; copy its dated folders too")
        if odd := next((run for run in self._runs if run.channels != self._channels), None):
            if len({run.channels for run in self._runs}) > 1:
                raise InputError(
                    f"{odd.file}: it has {odd.channels} subchannel(s), unlike other files; move it away"
                )
            _log.warning(
                "%s: it says %d subchannels, but the files are sound and have %d; they are read as they are",
                *(path, self._channels, odd.channels),
            )
            self._channels = odd.channels
        origin = self._runs[0].first_sample
        rate_hz = facts.rate_hz(Fact(stated_hz, PROPERTIES))
        tunings = _tunings(path.parent, self._channels) if hints.frequency_hz is None else []
        if tunings:
            listed = ", ".join(f"{each:.12g}" for each in tunings[0][1])
            facts.origins["frequency"] = Fact(f"{listed} Hz", "its metadata")
        else:
            tunings = [(0, [facts.frequency_hz()] * self._channels)]
        start_ns = facts.start_ns(Fact(origin * SECOND_NS // stated_hz, "its sample index"))
        first = Header(self.stream, f"{self.stream}-{origin}", 0, rate_hz.as_integer_ratio(), start_ns, {})
        super().__init__(path, list(_segments(self._runs, tunings, first)), facts.origins)

    def blocks(
        self, start_ns: int | None = None, end_ns: int | None = None, max_samples: int = 2**20
    ) -> Iterator[Block]:
        """The filling that stands for missing samples in a continuous channel becomes a gap."""
        expected = None
        for block in super().blocks(start_ns, end_ns, max_samples):
            for start, stop in _unfilled(block.samples) if self._padded else [(0, len(block.samples))]:
                header = block.header.advanced(start)
                if expected not in (None, header.first_sample):
                    header = structs.replace(header, flags=header.flags | int(Flag.GAP_BEFORE))
                expected = header.first_sample + stop - start
                yield Block(header, block.samples[start:stop])

    def _read(self, segment: Segment, first: int, count: int) -> np.ndarray:
        sample, parts = segment.position + first, []
        while count:
            run = self._runs[bisect_right(self._runs, sample, key=lambda each: each.first_sample) - 1]
            skipped = sample - run.first_sample
            taken = min(count, run.samples - skipped)
            with _opened(run.file) as file:
                rows = file["rf_data"][run.row + skipped : run.row + skipped + taken]
                rows = rows.reshape(taken, self._channels)
                parts.append(np.stack([rows["r"], rows["i"]], -1) if rows.dtype.names else rows)
            sample, count = sample + taken, count - taken
        samples = np.concatenate(parts, dtype=parts[0].dtype.newbyteorder("="))
        return samples[:, 0] if self._channels == 1 else samples


def _segments(runs: list[_DrfRun], tunings: list[tuple[int, list[Any]]], first: Header) -> Iterator[Segment]:
    """A new one begins at each gap and each retuning."""
    spans: list[list[int]] = []
    for run in runs:
        if not spans or spans[-1][1] != run.first_sample:
            spans.append([run.first_sample, run.first_sample])
        spans[-1][1] += run.samples
    retuned = [sample for sample, _ in tunings]
    for begin, end in spans:
        for start, stop in pairwise([begin, *(each for each in retuned if begin < each < end), end]):
            header = structs.replace(
                first.advanced(start - spans[0][0]),
                settings=tuning(tunings[max(bisect_right(retuned, start) - 1, 0)][1]),
                flags=int(Flag.GAP_BEFORE) * (start == begin != spans[0][0]),
            )
            yield Segment(header, start, stop - start)


def _unfilled(samples: np.ndarray) -> list[list[int]]:
    """Start and stop of each run of true samples. Filling is NaN, or the lowest integer, in every value."""
    lowest = np.iinfo(samples.dtype).min if samples.dtype.kind in "iu" else None
    filled = np.isnan(samples) if lowest is None else samples == lowest
    true = ~filled.reshape(len(samples), -1).all(axis=1)
    return np.flatnonzero(np.diff(true, prepend=False, append=False)).reshape(-1, 2).tolist()


@lru_cache(maxsize=2)  # every task opens its recording anew
def _index(files: tuple[tuple[Path, int], ...]) -> list[_DrfRun]:
    runs: list[_DrfRun] = []
    for path, _ in files:
        try:
            with _opened(path) as file:
                starts = [*file["rf_data_index"][:].tolist(), (0, len(file["rf_data"]))]
                channels = math.prod(file["rf_data"].shape[1:])
                runs += [
                    _DrfRun(at, end - row, path, row, channels)
                    for (at, row), (_, end) in pairwise(starts)
                    if end > row
                ]
        except InputError as error:
            _log.warning("%s (its samples count as lost)", error)
    runs.sort()
    for before, run in pairwise(runs):
        if run.first_sample < before.first_sample + before.samples:
            raise InputError(f"{run.file}: it overlaps {before.file}; remove one of them")
    return runs


def _tunings(folder: Path, channels: int) -> list[tuple[int, list[Any]]]:
    """From which sample on the subchannels have which frequencies."""
    found = {}
    for path in folder.glob("metadata/*/*@*.h5"):
        with _opened(path) as file:
            for sample, keys in file.items():
                values = np.ravel(keys.get("center_frequencies", ())).astype(float)
                if len(values) == channels and np.isfinite(values).all():
                    scale = 1e6 if np.abs(values).max() < _MEGAHERTZ_BELOW else 1
                    found[int(sample)] = np.round(values * scale, 3).tolist()
    ordered = sorted(found.items())
    return ordered[:1] + [after for before, after in pairwise(ordered) if after[1] != before[1]]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        import h5py
    except ImportError:
        raise InputError(f"{path}: Digital RF needs an extra; run pip install 'aerodaq[drf]'") from None
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, LookupError, ValueError, TypeError, AttributeError, ZeroDivisionError) as error:
        raise InputError(f"{path}: not readable as Digital RF ({error}); copy it again") from None
