"""The sample block: what a driver produces, a recording stores and a chain consumes."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntFlag
from fractions import Fraction
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct, structs

from daq.time.utc import SECOND_NS

MAX_BLOCK_BYTES = 128 * 2**20

Settings = dict[str, bool | int | float | str]
_Count = Annotated[int, Meta(ge=0)]
_Positive = Annotated[int, Meta(gt=0)]


class Flag(IntFlag):
    CLIPPED = 1
    GAP_BEFORE = 2
    CLOCK_STEP = 4
    CLOCK_IMPLAUSIBLE = 8


class ClockQuality(Struct, frozen=True, omit_defaults=True):
    """How far a block's time can be trusted. None stands for not known."""

    synchronised: bool | None = None
    error_s: float | None = None
    drift_ppm: float | None = None  # of the instrument against the host
    drift_err_ppm: float | None = None
    offset_s: float | None = None  # of the host's clock, ahead of that of the link's base


class Header(Struct, frozen=True):
    """Places samples in their stream and in time.

    A capture is a run of samples that belongs together, such as one dwell. `capture_offset` counts its
    samples before this block; `capture_samples` is its length, or 0 where the stream is continuous.
    """

    stream: str
    run_id: str
    first_sample: _Count
    rate_ratio: tuple[_Positive, _Positive]
    time_ns: int
    settings: Settings
    clock: ClockQuality = ClockQuality()
    flags: _Count = 0
    capture_offset: _Count = 0
    capture_samples: _Count = 0

    @property
    def rate_hz(self) -> Fraction:
        return Fraction(*self.rate_ratio)

    def elapsed_ns(self, samples: int) -> int:
        """Time from a capture's start to one of its samples. Gated data advances row by row."""
        if "row_interval_s" in self.settings:
            rows = samples // int(self.settings["gates"])
            return round(rows * float(self.settings["row_interval_s"]) * SECOND_NS)
        return samples * self.rate_ratio[1] * SECOND_NS // self.rate_ratio[0]

    def advanced(self, samples: int) -> "Header":
        """The header of the data that starts so many samples later in the same capture."""
        if not samples:
            return self
        offset = self.capture_offset + samples
        return structs.replace(
            self,
            first_sample=self.first_sample + samples,
            time_ns=self.time_ns + self.elapsed_ns(offset) - self.elapsed_ns(self.capture_offset),
            flags=self.flags & ~int(Flag.GAP_BEFORE | Flag.CLOCK_STEP),
            capture_offset=offset,
        )


@dataclass(frozen=True, slots=True)
class Block:
    """Samples have shape (n,) if real or complex, and (n, 2) if they are integer pairs of I and Q.

    Where the settings have `channels`, which is then 2 or more, that axis comes second: (n, channels, ...).
    """

    header: Header
    samples: np.ndarray

    @property
    def end_sample(self) -> int:
        return self.header.first_sample + len(self.samples)

    @property
    def end_ns(self) -> int:
        return self.header.advanced(len(self.samples)).time_ns

    @property
    def are_pairs(self) -> bool:
        """Whether the last axis holds I and Q, and not two channels."""
        return self.samples.ndim == 2 + ("channels" in self.header.settings)

    def split(self, max_samples: int) -> Iterator["Block"]:
        for start in range(0, len(self.samples), max_samples):
            yield Block(self.header.advanced(start), self.samples[start : start + max_samples])
