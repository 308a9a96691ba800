"""Pairs two series in height and time."""

from dataclasses import dataclass, replace

import numpy as np

from daq.errors import InputError
from daq.formats.profiles import counted
from services.offline.compare.heights import Interpolator, height_step_m, platform_of
from services.offline.compare.series import Series, typical_step

_MIN_COVERAGE = 0.5
_SAME_WINDOW = 0.05  # of its length, at each end
_MAX_WORK = 2e9  # heights times elements


@dataclass(frozen=True)
class Pairs:
    a: Series  # as read
    b: Series
    time_s: np.ndarray
    height_m: np.ndarray
    values_a: np.ndarray  # (pairs, components)
    values_b: np.ndarray
    method: list[str]  # how they were matched, in words
    left_out: list[str]


def match(a: Series, b: Series, tolerance_s: float) -> Pairs:
    sides, tolerance_s = {"A": a, "B": b}, tolerance_s + max(a.time_doubt_s, b.time_doubt_s)
    coarse, fine = sorted(sides, key=lambda name: -sides[name].period_s)
    sides[fine], averaged, in_time = _plan_times(sides[coarse], sides[fine], coarse, fine, tolerance_s)
    at_height = {name: Interpolator(series) for name, series in sides.items()}
    for grid in sorted(sides, key=lambda name: -height_step_m(sides[name])):
        found, beyond, lonely = [], 0, 0
        for height_m in _levels(sides[grid], a, b):
            windows, samples = at_height[coarse].at(height_m), at_height[fine].at(height_m)
            if not (windows.good.any() and samples.good.any()):
                beyond += int((windows if grid == coarse else samples).good.sum())
            else:
                values = _average(windows, samples) if averaged else _nearest(windows, samples, tolerance_s)
                both = windows.good & np.isfinite(values[:, 0])
                lonely += int(np.sum(windows.good & ~both))
                found.append(
                    (windows.centre_s[both], windows.height_m[both], windows.values[both], values[both])
                )
        if any(len(times) for times, *_ in found):
            time_s, heights_m, of_coarse, of_fine = map(np.concatenate, zip(*found, strict=True))
            values_a, values_b = (of_coarse, of_fine) if coarse == "A" else (of_fine, of_coarse)
            in_height = f"at the heights of {grid}, interpolating the other only between good neighbours"
            left_out = counted(f"values of {grid} at heights where the other has none", beyond)
            left_out += counted(f"values of {coarse} with no partner in time", lonely)
            left_out += _beyond(sides, "B" if grid == "A" else "A", grid, "height_m", "heights", 0.5)
            left_out += _beyond(
                sides,
                fine,
                coarse,
                "centre_s",
                "times",
                tolerance_s * (not averaged) + sides[coarse].period_s / 2,
            )
            return Pairs(a, b, time_s, heights_m, values_a, values_b, [in_time, in_height], left_out)
    raise InputError(
        f"no overlap: no good values match in time and height ({in_time}).\n"
        + "".join(f"  {side.path}: {'; '.join([side.span(), *side.notes])}\n" for side in (a, b))
        + "Check --utc-offset, --date-order, --height-unit, --height-offset and --tolerance."
    )


def _beyond(
    sides: dict[str, Series], name: str, other: str, axis: str, words: str, slack: float
) -> list[str]:
    own, others = (getattr(sides[each], axis)[sides[each].good] for each in (name, other))
    is_outside = (own < others.min() - slack) | (own > others.max() + slack)
    return counted(f"values of {name} beyond the {words} of {other}", is_outside)


def _levels(grid: Series, a: Series, b: Series) -> np.ndarray:
    levels_m = np.unique(grid.height_m[grid.good])
    if len(levels_m) * (len(a.height_m) + len(b.height_m)) > _MAX_WORK:
        raise InputError(f"{grid.path}: {len(levels_m)} heights are too many for files this long; split them")
    return levels_m


def _plan_times(
    windows: Series, samples: Series, coarse: str, fine: str, tolerance_s: float
) -> tuple[Series, bool, str]:
    """The finer series as it is to be used, whether to average it, and the words for that."""
    period_s = windows.period_s
    averaging = f"{fine} averaged over the {period_s:g} s windows of {coarse}, where it covers half or more"
    if samples.period_s > 0:
        return samples, True, averaging
    step_s = np.inf if platform_of(samples) != "fixed" else typical_step(samples.centre_s)
    doubt = "; a time is taken as an instant (--stamp)" * bool(samples.stamp_unknown and step_s < np.inf)
    if step_s < 0.99 * period_s:
        widened = replace(samples, start_s=samples.start_s - step_s / 2, end_s=samples.end_s + step_s / 2)
        return widened, True, averaging + doubt
    on_edges = np.isin(np.round(samples.centre_s), np.round([windows.start_s, windows.end_s])).any()
    if samples.stamp_unknown and on_edges and abs(step_s - period_s) < 0.01 * period_s:
        raise InputError(
            f"{samples.path}: its times fall between the {period_s:g} s windows of {windows.path}, so each may "
            "belong to the one before or after; give --stamp start, end, centre or instant"
        )
    return (
        samples,
        False,
        f"each instant of {fine} with the nearest value of {coarse} within {tolerance_s:g} s{doubt}",
    )


def _average(windows: Series, samples: Series) -> np.ndarray:
    """Weighted by overlap. A sample with the very same window stands alone, even if its neighbours overlap it."""
    size, length_s = len(windows.start_s), windows.end_s - windows.start_s
    first = np.searchsorted(np.maximum.accumulate(samples.end_s), windows.start_s, side="right")
    counts = np.maximum(np.searchsorted(samples.start_s, windows.end_s) - first, 0)
    window = np.repeat(np.arange(size), counts)
    sample = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
    start_s, end_s = windows.start_s[window], windows.end_s[window]
    mismatch_s = np.maximum(abs(samples.start_s[sample] - start_s), abs(samples.end_s[sample] - end_s))
    same = mismatch_s <= _SAME_WINDOW * length_s[window]
    used = samples.good[sample] & (same | (np.bincount(window, same, size) == 0)[window])
    window, sample = window[used], sample[used]
    start_s = np.maximum(start_s[used], samples.start_s[sample])
    end_s = np.maximum(np.minimum(end_s[used], samples.end_s[sample]), start_s)
    counted_to_s = np.where(np.diff(window, prepend=-1) == 0, np.roll(end_s, 1), -np.inf)
    covered_s = np.bincount(window, np.maximum(end_s - np.maximum(start_s, counted_to_s), 0), size)
    enough = (covered_s >= _MIN_COVERAGE * length_s) & (covered_s > 0)
    total_s = np.where(enough, np.bincount(window, end_s - start_s, size), np.nan)
    sums = [
        np.bincount(window, (end_s - start_s) * component, size) for component in samples.values[sample].T
    ]
    return np.column_stack(sums) / total_s[:, None]


def _nearest(windows: Series, instants: Series, tolerance_s: float) -> np.ndarray:
    """Each instant goes to the nearest window, and each window keeps the nearest instant that came to it."""
    instants = instants.take(instants.good)
    order = np.argsort(windows.centre_s)
    centres_s, time_s = windows.centre_s[order], instants.centre_s
    window = order[np.searchsorted((centres_s[1:] + centres_s[:-1]) / 2, time_s, side="right")]
    outside_s = np.maximum(windows.start_s[window] - time_s, time_s - windows.end_s[window])
    closest_first = np.argsort(abs(time_s - windows.centre_s[window]), kind="stable")
    closest_first = closest_first[outside_s[closest_first] <= tolerance_s]
    taken, winner = np.unique(window[closest_first], return_index=True)
    values = np.full_like(windows.values, np.nan)
    values[taken] = instants.values[closest_first[winner]]
    return values
