"""Continuity checks of a wind profile (Weber and Wuertz, 1991). They only reject; nothing is filled in."""

from itertools import pairwise

import numpy as np

_MAX_GAP_LEVELS = 2  # by trial; levels further apart say nothing of each other
_MIN_RUN_LEVELS = 3  # by trial
_BELIEVABLE_JUMP = 2.0  # by trial; times the unusual one
_SURE = 0.85  # by trial


def find_spikes(wind: np.ndarray, error: np.ndarray, good: np.ndarray, allowance: float) -> np.ndarray:
    """Levels that stand out from both neighbours by more than errors and `allowance` explain.

    `wind` is u + jv. A level between its neighbours is never a spike, however strong the shear.
    """
    spikes = np.zeros(len(wind), bool)
    while len(levels := np.flatnonzero(good & ~spikes)) >= 3:
        below, here, above = levels[:-2], levels[1:-1], levels[2:]
        detour = (
            abs(wind[here] - wind[below]) + abs(wind[here] - wind[above]) - abs(wind[above] - wind[below])
        ) / 2
        limit = allowance + 2 * np.sqrt(error[here] ** 2 + (error[below] ** 2 + error[above] ** 2) / 4)
        excess = np.where(above - below <= 2 * _MAX_GAP_LEVELS, detour / limit, 0)
        if excess.max() <= 1:
            break
        spikes[here[excess.argmax()]] = True
    return spikes


def find_breaks(
    wind: np.ndarray, height: np.ndarray, confidence: np.ndarray, max_shear: float, allowance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Cuts the levels with any confidence into runs, at gaps and at unusual shear. Returns (sheared, isolated).

    At such shear the run with the poorer evidence goes, or both if neither's is clearly better. But where both are
    beyond doubt the shear is real, as at a front, unless it is past all belief.
    """
    sheared, isolated = np.zeros((2, len(wind)), bool)
    levels = np.flatnonzero(confidence > 0)
    if len(wind) < _MIN_RUN_LEVELS or not len(levels):
        return sheared, isolated
    gap = np.diff(levels) > _MAX_GAP_LEVELS
    jump = np.abs(np.diff(wind[levels])) / (allowance + max_shear * np.diff(height[levels]))
    cuts = np.flatnonzero(gap | (jump > 1))
    runs = np.split(levels, cuts + 1)
    # A few levels bear each other out. More add nothing, since one mistake can fill many.
    doubts = [(1.01 - confidence[run].mean()) * max(_MIN_RUN_LEVELS / len(run), 1) ** 3 for run in runs]
    for cut, (lower, upper), (below, above) in zip(cuts, pairwise(runs), pairwise(doubts), strict=True):
        is_real = jump[cut] < _BELIEVABLE_JUMP and _is_sure(lower, confidence) and _is_sure(upper, confidence)
        if jump[cut] > 1 and not is_real:
            sheared[lower] |= above < 3 * below
            sheared[upper] |= below < 3 * above
    if sheared.any():  # what is left on both sides may disagree too
        more, isolated = find_breaks(wind, height, confidence * ~sheared, max_shear, allowance)
        return sheared | more, isolated
    for run in runs:
        isolated[run] = len(run) == 1
    for cut in cuts[~gap[cuts]]:
        isolated[levels[cut : cut + 2]] = False
    return sheared, isolated


def _is_sure(run: np.ndarray, confidence: np.ndarray) -> bool:
    """A lone level beside a gap has nothing on that side to bear it out."""
    beside = confidence[max(run[0] - 1, 0) : run[0] + 2]
    return confidence[run].mean() > _SURE and (len(run) > 1 or bool(beside.all()))
