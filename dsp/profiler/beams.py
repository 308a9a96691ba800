"""The geometry of some dwells: which beams lie in line, and which gate of each is at which height."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.core.quality import Remark
from dsp.profiler.consensus import median, pool
from dsp.profiler.dwell import BeamGeometry
from dsp.wind import beam_vectors, solve_wind

_SAME_LINE, _SAME_PLANE = 0.02, 0.14  # differences of two beams' leans, and of those leans at unit length
_LASTING, _FEW_DWELLS = Remark.CLUTTER | Remark.IMBALANCE_CORRECTED, 6


class Line(NamedTuple):
    """A tilted beam and its opposite, which measure the same component of the wind."""

    members: np.ndarray  # indices
    signs: np.ndarray  # of each member's lean
    lean: np.ndarray  # the horizontal part of a unit vector


def find_lines(leans: np.ndarray, is_tilted: np.ndarray, *, any_tilt: bool = False) -> list[Line]:
    """`leans` are those of beams or of dwells. With `any_tilt`, it is enough that they lie in one upright plane."""
    if any_tilt:
        leans = leans / np.maximum(np.linalg.norm(leans, axis=1, keepdims=True), 1e-9)
    most = _SAME_PLANE if any_tilt else _SAME_LINE
    left, lines = is_tilted.copy(), []
    while left.any():
        lean = np.array(max(leans[left].tolist()))  # the same way round, whichever beam comes first
        signs = np.sign(leans @ lean)
        members = np.flatnonzero(left & (np.linalg.norm(signs[:, None] * leans - lean, axis=1) < most))
        left[members] = False
        lines.append(Line(members, signs[members], lean))
    return lines


class Beams:
    """The geometry of a window's dwells."""

    def __init__(self, geometries: Sequence[BeamGeometry], heights: np.ndarray) -> None:
        pointings = sorted({geometry.pointing for geometry in geometries})
        self.azimuth, self.zenith = np.array(pointings).T
        self.of_dwell = np.array([pointings.index(geometry.pointing) for geometry in geometries])
        self.heights = heights
        self.time_s = np.array([(geometry.time_ns - geometries[0].time_ns) / 1e9 for geometry in geometries])
        axes = beam_vectors(self.azimuth, self.zenith)
        self.vectors = axes[self.of_dwell]
        self._in_line = np.eye(len(axes), dtype=bool)
        for line in find_lines(axes[:, :2], self.zenith >= 1, any_tilt=True):
            self._in_line[np.ix_(line.members, line.members)] = True
        unit = solve_wind(self.azimuth, self.zenith, np.zeros(len(axes)), 1.0)
        self.dilution = np.hypot(unit.u_err, unit.v_err)  # the horizontal error, for 1 m/s in each radial
        self.gate_heights = np.array(
            [geometries[each].height_m for each in np.unique(self.of_dwell, return_index=True)[1]]
        )
        self._nearest = np.abs(self.gate_heights[:, None, :] - heights[:, None]).argmin(axis=-1)

    def at_heights(self, values: np.ndarray) -> np.ndarray:
        """From (dwells, gates) to (dwells, heights), by the nearest gate."""
        return np.take_along_axis(values, self._nearest[self.of_dwell], axis=1)

    def at_beam_heights(self, values: np.ndarray) -> np.ndarray:
        """The same from (beams, gates)."""
        return np.take_along_axis(values, self._nearest, axis=1)

    def interpolated(self, values: np.ndarray) -> np.ndarray:
        """From (gates,) to (heights,)."""
        return np.interp(self.heights, self.gate_heights.min(axis=0), values)

    def best_in_line(self, values: np.ndarray) -> np.ndarray:
        """For (beams, gates): the largest of each beam and its opposite."""
        return np.max(self._in_line[..., None] * values, axis=1)

    def gusts(self, velocity: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """How much the chosen beams' radials vary from dwell to dwell, at each gate."""
        squares, freedom = np.zeros((2, velocity.shape[1]))
        for own in (velocity[self.of_dwell == beam] for beam in np.flatnonzero(chosen)):
            squares += np.nansum(np.minimum((own - median(own)) ** 2, 4), axis=0)
            freedom += np.maximum(np.isfinite(own).sum(axis=0) - 1, 0)
        return np.sqrt(pool(squares) / (pool(freedom) + 1e-9))

    def flags(self, flags: np.ndarray) -> np.ndarray:
        return np.bitwise_or.reduce(self.at_heights(flags))

    def remarks(self, remarks: np.ndarray) -> np.ndarray:
        """What would last, but shows in just one of many dwells, was chance."""
        remarks = self.at_heights(remarks)
        repeated = np.bitwise_or.reduce(np.bitwise_or.accumulate(remarks)[:-1] & remarks[1:])
        return np.bitwise_or.reduce(remarks) & ~np.where(len(remarks) > _FEW_DWELLS, _LASTING & ~repeated, 0)
