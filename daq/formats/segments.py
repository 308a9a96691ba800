"""What readers share: a recording as unbroken runs of samples, and how these are cut into blocks."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from daq.block import Block, Header, Settings
from daq.errors import InputError
from daq.formats.facts import Fact
from daq.time.utc import SECOND_NS

_MAX_VALUES = 2**22  # in one block, over all channels


class Segment(NamedTuple):
    header: Header
    position: int  # where its reader finds it
    samples: int

    @property
    def end_ns(self) -> int:
        return self.header.advanced(self.samples).time_ns

    def samples_before(self, time_ns: int) -> int:
        exact = (time_ns - self.header.time_ns) * self.header.rate_hz / SECOND_NS
        return min(max(math.ceil(exact), 0), self.samples)


class SegmentedRecording(ABC):
    stream = "recording"
    chain: str | None = None
    config: dict[str, Any] = {}

    def __init__(self, path: Path, segments: list[Segment], origins: dict[str, Fact]) -> None:
        self.path, self.origins = path, origins
        self._segments = [segment for segment in segments if segment.samples]
        if not self._segments:
            raise InputError(f"{path}: holds no samples; copy it again")
        self.total_samples = sum(segment.samples for segment in self._segments)
        self.start_ns = min(segment.header.time_ns for segment in self._segments)
        # The latest end so far, and the earliest start to come, both rise even if the clock goes back.
        self._ends_ns = list(accumulate((segment.end_ns for segment in self._segments), max))
        self._starts_ns = list(accumulate((each.header.time_ns for each in reversed(self._segments)), min))[
            ::-1
        ]
        self.end_ns = self._ends_ns[-1]
        if not 0 <= self.start_ns <= self.end_ns < 2**63:
            raise InputError(f"{path}: its times lie outside 1970 to 2262; correct --rate or --start")

    def headers(self) -> list[Header]:
        return [segment.header for segment in self._segments]

    def blocks(
        self, start_ns: int | None = None, end_ns: int | None = None, max_samples: int = 2**20
    ) -> Iterator[Block]:
        """Dwells and pings that overlap the span come whole; continuous data is cut to it."""
        first_segment = 0 if start_ns is None else bisect_right(self._ends_ns, start_ns)
        end_segment = len(self._segments) if end_ns is None else bisect_left(self._starts_ns, end_ns)
        for segment in map(self._segments.__getitem__, range(first_segment, end_segment)):
            header = segment.header
            if start_ns is not None and segment.end_ns <= start_ns:
                continue
            if end_ns is not None and header.time_ns >= end_ns:
                continue
            first, stop = 0, segment.samples
            if not header.capture_samples and "gates" not in header.settings:
                first = first if start_ns is None else segment.samples_before(start_ns)
                stop = stop if end_ns is None else segment.samples_before(end_ns)
            step = min(max_samples, _MAX_VALUES // int(header.settings.get("channels", 1)))
            for start in range(first, stop, step):
                yield Block(header.advanced(start), self._read(segment, start, min(step, stop - start)))

    @abstractmethod
    def _read(self, segment: Segment, first: int, count: int) -> np.ndarray:
        """`first` counts from the segment's start."""


def tuning(frequencies_hz: list[float | None]) -> Settings:
    """The block settings for channels with these frequencies."""
    settings: Settings = {"channels": len(frequencies_hz)} if len(frequencies_hz) > 1 else {}
    known = [each for each in frequencies_hz if each is not None]
    if len(known) < len(frequencies_hz):
        return settings
    if len(set(known)) == 1:
        return settings | {"frequency_hz": known[0]}
    return settings | {"channel_frequencies_hz": ",".join(f"{each:.15g}" for each in known)}
