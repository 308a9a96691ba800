"""One side of a comparison, whatever file it came from and whatever it measures."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import reduce
from pathlib import Path
from typing import Self

import numpy as np
import xarray as xr

from daq.formats.profiles import Platform, Profiles, counted
from daq.formats.psl import PslBlock, PslTemperatures
from daq.formats.scintec import ScintecProfile
from daq.formats.setups import by_setup, change_lines
from daq.formats.sheet.hints import SheetHints
from daq.time.utc import SECOND_NS

_MOST_CHANGES_TOLD = 5
_Block = PslBlock | PslTemperatures | ScintecProfile


@dataclass(frozen=True)
class Series:
    """One element for each time and height. Missing values stay in, as NaN, so that gaps show."""

    path: Path
    start_s: np.ndarray  # since 1970, UTC
    end_s: np.ndarray  # the same, for an instant
    height_m: np.ndarray
    values: np.ndarray  # (elements, components) that may be averaged; good where the first is finite
    altitude_m: float = np.nan  # of the instrument
    above_sea: bool = False  # what the heights count from
    sparse: bool = False  # whether a missing value may have no element at all
    stamp_unknown: bool = False  # whether the instants may really be the starts or ends of means
    notes: list[str] = field(default_factory=list)
    platform: Platform | None = None  # if the format says
    time_doubt_s: float = 0.0
    variables: tuple[str, ...] = ()  # the file's names for what was read

    @property
    def good(self) -> np.ndarray:
        return np.isfinite(self.values[:, 0])

    @property
    def centre_s(self) -> np.ndarray:
        return (self.start_s + self.end_s) / 2

    @property
    def period_s(self) -> float:
        return float(np.median(self.end_s - self.start_s))

    def take(self, which: np.ndarray) -> Self:
        return self._with_arrays(*(array[which] for array in self._arrays()))

    def plus(self, other: Self) -> Self:
        return self._with_arrays(*map(np.concatenate, zip(self._arrays(), other._arrays(), strict=True)))

    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self.start_s, self.end_s, self.height_m, self.values

    def _with_arrays(
        self, start_s: np.ndarray, end_s: np.ndarray, height_m: np.ndarray, values: np.ndarray
    ) -> Self:
        return replace(self, start_s=start_s, end_s=end_s, height_m=height_m, values=values)

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=[*self.notes, *notes])

    def without(self, which: np.ndarray, rule: str) -> Self:
        """Makes values missing, and says how many."""
        kept = replace(self, values=np.where(which[:, None], np.nan, self.values))
        return kept.noting(*counted(f"values left out {rule}", which & self.good))

    def span(self) -> str:
        good = self.take(self.good)
        return (
            f"{spell_time(good.start_s.min())} to {spell_time(good.end_s.max())} UTC, "
            f"{good.height_m.min():g} to {good.height_m.max():g} m"
        )


def from_product(path: Path, product: xr.Dataset, values_of: Callable[[xr.Dataset], np.ndarray]) -> Series:
    """`values_of` gives a row for each cell of a stretch that has the same gates throughout."""
    parts, rejected = [], []
    for part in by_setup(product):
        bounds_s = (part.time_bounds.values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        start_s, end_s = np.repeat(bounds_s, part.sizes["height"], axis=0).T
        height_m, altitude_m = (
            np.tile(part.height.values, part.sizes["time"]),
            float(part.get("altitude", np.nan)),
        )
        parts.append(Series(path, start_s, end_s, height_m, values_of(part), altitude_m))
        rejected.append(part.qc.values.ravel() != 0)
    whole = reduce(Series.plus, parts).without(np.concatenate(rejected), "because qc is not 0")
    return whole.noting(*list(change_lines(product))[:_MOST_CHANGES_TOLD])


def from_profiles(path: Path, read: Profiles, values: np.ndarray, hints: SheetHints) -> Series:
    are_instants = not (hints.stamp or hints.launch or read.platform) and np.array_equal(
        read.start_s, read.end_s
    )
    arrays = read.start_s, read.end_s, read.height_m, values
    facts = read.notes, read.platform, read.time_doubt_s, read.variables
    return Series(path, *arrays, read.altitude_m, read.above_sea, True, are_instants, *facts)


def from_blocks(path: Path, blocks: Sequence[_Block], values: np.ndarray, altitude_m: float) -> Series:
    """Of a profiler's file, which has a block of heights for each period."""
    periods_s = [(block.start_ns / SECOND_NS, block.end_ns / SECOND_NS) for block in blocks]
    start_s, end_s = np.repeat(periods_s, [len(block.height_m) for block in blocks], axis=0).T
    return Series(path, start_s, end_s, column_of(blocks, "height_m"), values, altitude_m)


def column_of(blocks: Sequence[_Block], name: str) -> np.ndarray:
    return np.concatenate([getattr(block, name) for block in blocks])


def spell_time(time_s: float) -> str:
    return f"{datetime.fromtimestamp(round(time_s), UTC):%Y-%m-%d %H:%M:%S}"


def typical_step(values: np.ndarray) -> float:
    """Between distinct values; infinite if there is only one."""
    steps = np.diff(np.unique(values))
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else np.inf
