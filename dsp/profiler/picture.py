"""The peaks of some minutes' dwells side by side, and the means to compare them across beams, gates and time."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from dsp.core.peaks import Peaks
from dsp.kernels import kernel
from dsp.profiler.dwell import Dwell

_CELL_M_S = 0.2
_CELLS = (32, 256)


def ramp(values: ArrayLike, zero: float, one: float) -> np.ndarray:
    """Soft evidence: 0 at `zero` and 1 at `one`, and no further. NaN gives 0."""
    return np.fmin(np.fmax((np.asarray(values) - zero) / (one - zero), 0), 1)


def agreement(difference: np.ndarray, spread: np.ndarray | float) -> np.ndarray:
    """1 where two values are equal, falling to 0. NaN gives 0."""
    return np.exp(-np.fmin(0.5 * (difference / spread) ** 2, 50))


def mean(values: np.ndarray, weight: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """Weighted. NaN counts for nothing, and with next to no weight the mean is NaN."""
    weight = np.where(np.isfinite(values), weight, 0)
    total = weight.sum(axis=axis)
    return np.sum(np.where(weight > 0, values, 0) * weight, axis=axis) / np.where(total > 0.2, total, np.nan)


def along_range(values: np.ndarray, gates: int, axis: int = 0) -> np.ndarray:
    """The running mean over so many gates, of the values that are not NaN."""
    known = np.isfinite(values)
    total, count = (
        ndimage.uniform_filter1d(each, gates, axis) for each in (np.where(known, values, 0.0), known * 1.0)
    )
    return total / np.where(count > 0.1 / gates, count, np.nan)


@dataclass(frozen=True)
class Picture:
    """The dwells share their gates and their Nyquist velocity. Peaks are (dwells, gates, peaks).

    A map has cells round the circle of velocities on its last axis, in place of the peaks.
    """

    dwells: Sequence[Dwell]
    peaks: Peaks
    beam: np.ndarray  # of each dwell, numbered from 0
    is_vertical: np.ndarray
    time_s: np.ndarray
    height_m: np.ndarray  # (dwells, gates)

    @classmethod
    def of(cls, dwells: Sequence[Dwell]) -> "Picture":
        geometries = [each.geometry for each in dwells]
        pointings = sorted({each.pointing for each in geometries})
        return cls(
            dwells,
            Peaks(
                *(np.array([getattr(each.peaks, field.name) for each in dwells]) for field in fields(Peaks))
            ),
            np.array([pointings.index(each.pointing) for each in geometries]),
            np.array([each.pointing.is_vertical for each in geometries]),
            np.array([(each.time_ns - geometries[0].time_ns) / 1e9 for each in geometries]),
            np.array([each.height_m for each in geometries]),
        )

    @property
    def nyquist_m_s(self) -> float:
        return self.dwells[0].nyquist_m_s

    @property
    def range_m(self) -> np.ndarray:
        return self.dwells[0].geometry.range_m

    @cached_property
    def cells(self) -> int:
        return int(np.clip(2 * round(self.nyquist_m_s / _CELL_M_S), *_CELLS))

    @property
    def cell_m_s(self) -> float:
        return 2 * self.nyquist_m_s / self.cells

    @cached_property
    def power_db(self) -> np.ndarray:
        return 10 * np.log10(self.peaks.power)

    @cached_property
    def level_db(self) -> np.ndarray:
        """Over the noise of the dwell's quieter gates. A channel's gain leaves it alone, and so do clutter's skirts."""
        quiet = np.quantile(self.peaks.noise, 0.2, axis=1).reshape(-1, 1, 1)
        return self.power_db - 10 * np.log10(quiet + 1e-30)

    def of_dwells(self, name: str) -> np.ndarray:
        """An attribute of each dwell, in the shape of the peaks."""
        return np.array(
            [np.broadcast_to(getattr(each, name), each.peaks.power.shape) for each in self.dwells]
        )

    def by_beam(self, values: np.ndarray) -> np.ndarray:
        """The mean over each beam's dwells."""
        return np.array([values[self.beam == beam].mean(axis=0) for beam in range(self.beam.max() + 1)])

    def paint(
        self, velocity: np.ndarray, weight: np.ndarray | float, spread: np.ndarray | float
    ) -> np.ndarray:
        """A map in which each cell holds the most that any peak of its spectrum agrees with it."""
        place, height, reach = (
            np.array(np.broadcast_to(each, velocity.shape), float, order="C").reshape(-1, velocity.shape[-1])
            for each in (velocity / self.cell_m_s, weight, spread / self.cell_m_s)
        )
        canvas = np.zeros((len(place), self.cells), np.float32)
        _paint(place, height, reach, canvas)
        return canvas.reshape(*velocity.shape[:-1], self.cells)

    def read(self, painted: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        """A map's values at velocities of shape (dwells, gates, peaks). One map may serve all dwells."""
        is_known = np.isfinite(velocity)
        cell = np.rint(np.where(is_known, velocity, 0) / self.cell_m_s).astype(int) % self.cells
        rows = np.arange(0, painted.size, self.cells).reshape(*painted.shape[:-1], 1)
        return painted.reshape(-1).take(rows + cell) * is_known

    def recurrence(self, weight: np.ndarray | float, spread: np.ndarray | float) -> np.ndarray:
        """For each peak, the mean weight at its velocity over its beam's dwells and three gates."""
        painted = self.by_beam(self.paint(self.peaks.velocity, weight, spread))
        return self.read(ndimage.uniform_filter1d(painted, 3, axis=1)[self.beam], self.peaks.velocity)


@kernel()
def _paint(place: np.ndarray, height: np.ndarray, spread: np.ndarray, canvas: np.ndarray) -> None:
    cells = canvas.shape[1]
    for row in range(len(place)):
        for peak in range(place.shape[1]):
            centre, width = place[row, peak], max(spread[row, peak], 0.6)
            if height[row, peak] > 1e-3 and np.isfinite(centre + spread[row, peak]):
                reach = min(int(3 * width) + 1, cells // 2)
                for cell in range(round(centre) - reach, round(centre) + reach + 1):
                    value = height[row, peak] * np.exp(-0.5 * ((cell - centre) / width) ** 2)
                    canvas[row, cell % cells] = max(canvas[row, cell % cells], value)
