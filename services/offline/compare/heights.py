"""A series at another's heights, with no gap bridged and nothing extrapolated."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from daq.formats.profiles import Platform
from services.offline.compare.series import Series, typical_step

_SAME_HEIGHT_M = 0.5
_MAX_STEP_M = 600
_MAX_LEVEL_STEP_M = 2000  # between significant levels; the standard pressure levels are about so far apart
_MAX_BALLOON_STEP_S = 300
_LEAST_LEVELS = 12  # at one time, to tell a sonde from a mast
_GATE_GAP = 1.75  # times the steps nearby; one missing gate makes 2
_BALLOON_GAP = 3  # a balloon rises unevenly


class Interpolator:
    """Takes a series in order of time, then height."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._joined = _neighbours(series)

    def at(self, height_m: float) -> Series:
        """In order of start. A balloon's time is when it passed the height."""
        series = self._series
        above_m = series.height_m - height_m
        side = np.sign(above_m) * (abs(above_m) > _SAME_HEIGHT_M)
        exact = np.flatnonzero(side == 0)
        crossing = np.flatnonzero(self._joined & (side[:-1] * side[1:] < 0))
        lower, upper = series.take(np.append(exact, crossing)), series.take(np.append(exact, crossing + 1))
        share = np.append(
            np.zeros(len(exact)), above_m[crossing] / (above_m[crossing] - above_m[crossing + 1])
        )
        level = replace(
            lower,
            start_s=lower.start_s + share * (upper.start_s - lower.start_s),
            end_s=lower.end_s + share * (upper.end_s - lower.end_s),
            height_m=np.full(len(share), height_m),
            values=lower.values + share[:, None] * (upper.values - lower.values),
        )
        return level.take(np.argsort(level.start_s, kind="stable"))


def platform_of(series: Series) -> Platform:
    """Where the format does not say: a profiler or a mast repeats its heights, and a sonde does not."""
    if series.platform or not series.sparse:
        return series.platform or "fixed"
    times, levels_m, size = len(np.unique(series.centre_s)), np.unique(series.height_m), len(series.height_m)
    if len(levels_m) > 0.6 * size and size >= _LEAST_LEVELS * times:
        is_uneven = len(np.unique(np.diff(levels_m).round())) > len(levels_m) / 4
        if is_uneven:
            return "significant levels"
    mostly_new = max(times, len(levels_m)) > 0.6 * size
    return (
        "balloon"
        if min(times, len(levels_m)) > 1 and mostly_new and len(levels_m) > 0.05 * times
        else "fixed"
    )


def height_step_m(series: Series) -> float:
    """Between significant levels a profile is straight, so they serve for any height, if they can be joined."""
    step_m = typical_step(series.height_m)
    return 0 if platform_of(series) == "significant levels" and step_m <= _MAX_STEP_M else step_m


def _neighbours(series: Series) -> np.ndarray:
    """Whether each element and the next have nothing missing between them."""
    step_m, step_s = abs(np.diff(series.height_m)), np.diff(series.centre_s)
    balloon = (platform := platform_of(series)) != "fixed"
    joined = step_s <= (_MAX_BALLOON_STEP_S if balloon else 0)
    if platform == "significant levels":
        return joined & (step_m <= _MAX_LEVEL_STEP_M) & (np.diff(series.height_m) > 0)
    nearby_m = median_filter(step_m[joined], size=5, mode="mirror")
    joined[joined] = step_m[joined] <= np.minimum(
        nearby_m * (_BALLOON_GAP if balloon else _GATE_GAP), _MAX_STEP_M
    )
    if series.sparse and not balloon:
        joined &= np.diff(np.unique(series.height_m, return_inverse=True)[1]) == 1
    return joined
