"""Finds a tilted beam that points straight up, as when its switch has failed. It shows `w` at every range."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.core.spectra import fold
from dsp.profiler.beams import find_lines
from dsp.profiler.consensus import median
from dsp.profiler.dwell import Pointing
from dsp.profiler.picture import Picture, mean

_MIN_GATES = 3
_MIN_SHARE = 0.4  # by trial; of a beam's dwells, that must hold an echo at a gate
_CHANCE_SIGMAS = 3.2  # by trial
_SAME_M_S = 0.05  # by trial; the least by which two means of one beam differ
_WIND_M_S = 0.45  # by trial; a radial wind that cannot be chance
_STRAY_M_S = 2.5  # by trial; from the median of a beam's dwells
_TURNING_M = 1000.0  # over such a depth the wind turns, so it cannot blow across a beam at all heights
_TURNING_INTERVALS = 4  # and so it does in time
_MOST = 0.5  # by trial; chance hides the likeness in some sub-intervals
_CLEAR_WIND_M_S = 1.0  # by trial; a radial wind that seldom dies at all heights within minutes


class StuckBeams(NamedTuple):
    suspected: frozenset[Pointing]  # they see no horizontal wind at any height
    evident: frozenset[Pointing]  # proved, or suspected over a great depth
    doubted: frozenset[Pointing]  # evident, or suspected so long or suddenly; their radials are left out
    proved: frozenset[Pointing]  # by an opposite beam that sees the wind
    windy: frozenset[Pointing]  # they saw a clear wind


class _Comparison(NamedTuple):
    """Of a tilted beam with the vertical one, in one kind of echo."""

    apart: np.ndarray  # (gates,)
    offset: np.ndarray  # for each third of the gates where it is known
    chance: np.ndarray  # the offset that chance may give there

    @property
    def gates(self) -> int:
        return int(np.isfinite(self.apart).sum())

    @property
    def is_alike(self) -> bool:
        return bool(np.all(self.offset < self.chance))

    @property
    def is_telling(self) -> bool:
        return bool(self.chance.min() < 2 * _WIND_M_S)


def find_stuck_beams(
    picture: Picture, as_air: np.ndarray, as_rain: np.ndarray, lean: np.ndarray, earlier: Sequence[StuckBeams]
) -> StuckBeams:
    """`lean` is the horizontal part of each dwell's unit vector."""
    kinds = [_compare(picture, weight) for weight in (as_air, as_rain)]
    either = _compare(picture, as_air + as_rain)
    if _gates_in(either) > 2 * max(map(_gates_in, kinds)):  # as when a downdraught may or may not be snow
        kinds.append(either)
    # A few gates of one kind of echo, beside many of the other, may be the same echo in another class.
    most = {beam: max(kind[beam].gates for kind in kinds if beam in kind) for kind in kinds for beam in kind}
    ample = [(beam, each) for kind in kinds for beam, each in kind.items() if 2 * each.gates >= most[beam]]
    moving = {beam for beam, each in ample if not each.is_alike}
    alike = {beam for beam, each in ample if each.is_telling} - moving
    suspected, evident, proved, windy, still = (set[Pointing]() for _ in range(5))
    firsts = np.unique(picture.beam, return_index=True)[1]
    lines = find_lines(lean[firsts], ~picture.is_vertical[firsts], any_tilt=True)
    pairs = [line.members.tolist() for line in lines if sorted(line.signs) == [-1, 1]]
    for beam, first in enumerate(firsts):
        pointing, seen = picture.dwells[first].geometry.pointing, [kind for kind in kinds if beam in kind]
        is_near = all(np.sum(kind[beam].offset < 1.5 * kind[beam].chance + 0.15) > 1 for kind in seen)
        if is_near and any(_misses_wind(kind, beam, pairs) for kind in seen):
            proved.add(pointing)
        if any(np.median(kind[beam].offset) > _CLEAR_WIND_M_S for kind in seen):
            windy.add(pointing)
        if seen and all(np.max(kind[beam].offset) < _WIND_M_S for kind in seen):
            still.add(pointing)
        # Only an opposite beam that is seen over the same depth can clear it, unless the switch leaves all upright.
        opposites = [sum(pair) - beam for pair in pairs if beam in pair]
        is_alone = all(2 * most.get(other, 0) < most.get(beam, 0) for other in opposites)
        if beam in alike and (is_alone or (len(alike) > 1 and not moving)):
            suspected.add(pointing)
            if max(np.ptp(picture.range_m[np.isfinite(kind[beam].apart)]) for kind in seen) > _TURNING_M:
                evident.add(pointing)
    # Chance may hide the likeness, so a beam that was suspected comes back only when it sees some wind.
    lingering = {pointing for pointing in still if any(pointing in each.suspected for each in earlier)}
    borne_out = {pointing for pointing in suspected | lingering if _is_borne_out(pointing, earlier)}
    return StuckBeams(
        suspected=frozenset(suspected | proved),
        evident=frozenset(evident | proved),
        doubted=frozenset(evident | proved | borne_out),
        proved=frozenset(proved),
        windy=frozenset(windy),
    )


def _gates_in(kind: dict[int, _Comparison]) -> int:
    return sum(each.gates for each in kind.values())


def _is_borne_out(pointing: Pointing, earlier: Sequence[StuckBeams]) -> bool:
    """Whether the beam lost a clear wind from one sub-interval to the next, or has long been suspected."""
    suspected = [pointing in each.suspected for each in earlier]
    since = max((index + 1 for index, each in enumerate(earlier) if pointing in each.windy), default=0)
    if since:  # the sub-interval in which it failed may show a mixture
        return sum(suspected[since + 1 :]) >= _MOST * len(suspected[since + 1 :])
    return len(earlier) >= _TURNING_INTERVALS and sum(suspected) >= _MOST * len(suspected)


def _misses_wind(kind: dict[int, _Comparison], beam: int, pairs: list[list[int]]) -> bool:
    """Whether the opposite beam sees a wind that this one misses.

    Once `w` is taken off, opposite beams add up to zero. If another pair has the same sum, it is `w` that is wrong.
    """
    sums = [
        (beam in pair, kind[pair[0]].apart + kind[pair[1]].apart) for pair in pairs if set(pair) <= set(kind)
    ]
    sums = [(is_own, each) for is_own, each in sums if np.isfinite(each).sum() >= _MIN_GATES]
    shared = [0.0, *(np.nan_to_num(each) for is_own, each in sums if not is_own)]
    least = max(_WIND_M_S, 2 * np.median(kind[beam].offset), np.median(kind[beam].chance))
    return any(all(median(np.abs(each - over)) > least for over in shared) for is_own, each in sums if is_own)


def _compare(picture: Picture, weight: np.ndarray) -> dict[int, _Comparison]:
    """For each tilted beam that has enough of the peaks that `weight` marks."""
    power = np.where(weight > 0.7, picture.peaks.power, 0)
    if not power[picture.is_vertical].any():
        return {}
    strongest = np.take_along_axis(picture.peaks.velocity, power.argmax(axis=-1)[..., None], -1)[..., 0]
    velocity = np.where(power.any(axis=-1), strongest, np.nan)
    apart = fold(velocity - median(velocity[picture.is_vertical]), picture.nyquist_m_s)
    compared = {}
    for beam in np.unique(picture.beam[~picture.is_vertical]):
        own = apart[picture.beam == beam]
        typical = np.where(np.isfinite(own).mean(axis=0) < _MIN_SHARE, np.nan, median(own))
        if len(gates := np.flatnonzero(np.isfinite(typical))) >= _MIN_GATES:
            compared[beam] = _Comparison(typical, *_offsets(picture, apart, beam, gates))
    return compared


def _offsets(
    picture: Picture, apart: np.ndarray, beam: int, gates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each third of a beam's gates: how far it lies from the vertical beam, and how far chance might put it."""
    thirds = np.array([median(apart[:, part].T) for part in np.array_split(gates, 3)]).T
    own, vertical = (
        # A dwell that took a shower or a bird for the air would make any offset look like chance.
        np.where(np.abs(each - median(each)) < _STRAY_M_S, each, np.nan)
        for each in (thirds[picture.beam == beam], thirds[picture.is_vertical])
    )
    means = [mean(each, np.ones(each.shape), 0) for each in (own, vertical)]
    squares = sum(
        np.nansum((each - middle) ** 2, axis=0) for each, middle in zip((own, vertical), means, strict=True)
    )
    variance = squares / max(len(own) + len(vertical) - 2, 1)
    chance = _SAME_M_S + _CHANCE_SIGMAS * np.sqrt(variance * (1 / len(own) + 1 / len(vertical)))
    return np.abs(means[0] - means[1]), chance
