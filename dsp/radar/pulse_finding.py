"""Finds a radar's pulses in a stretch of its receiver's samples. Positions and lengths are in samples."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dsp.kernels import kernel
from dsp.radar.gating import matches, sample_chips, turn_of

LONGEST_HOLE = 4  # of pulses that a spike may hide within a train
LEAST_TRAIN = 8
_CONTRAST = 15.0  # of one chip's power over the usual; noise gets there once in 30 000 samples
_NEAR_CHIPS, _OUTSHINES = 16, 10.0
_GOES_ON = 0.85
MAX_DRIFT = 1e-3  # no crystal is further off


@dataclass(frozen=True)
class PulseShape:
    period: float
    chip: float
    codes: np.ndarray  # (codes, chips), sent in turn

    @property
    def chips(self) -> int:
        return self.codes.shape[1]

    @property
    def chip_delays(self) -> np.ndarray:
        return (np.arange(self.chips) - (self.chips - 1) / 2) * self.chip

    @property
    def length(self) -> float:
        return self.chip * self.chips

    @property
    def slack(self) -> float:
        """How far from its place a pulse may first be seen."""
        return 1.5 + self.chip


class Sighting(NamedTuple):
    """What a stretch of samples holds."""

    trains: list[np.ndarray]  # the middles of the pulses of each unbroken train
    period: float | None = None  # of pulses that are not the expected ones
    length: float | None = None


def find_trains(samples: np.ndarray, shape: PulseShape, near: float | None = None) -> Sighting:
    """With `near`, the place of one pulse, only the pulses in step with it are looked for."""
    power = samples.real**2 + samples.imag**2
    if not np.isfinite(power.sum()):
        power = np.nan_to_num(power, posinf=0)
    level = ndimage.uniform_filter1d(power, 2 * round(shape.length / 2 - 0.49) + 1)
    least = np.median(level[:: max(len(level) // 8000, 1) | 1]) * (1 + _CONTRAST / np.sqrt(shape.chips))
    if near is not None:
        apart = (np.arange(len(level)) - near + shape.period / 2) % shape.period - shape.period / 2
        level *= np.abs(apart) < min(
            shape.period / 4, shape.length + shape.slack + MAX_DRIFT / 3 * len(level)
        )
    least = float(max(least, 1e-6 * level.max()))
    nearest, span = round(shape.length) + 1, int(min(_NEAR_CHIPS * shape.chip, 0.3 * shape.period))
    tops = _tops(_after_quiet(level, least, nearest, nearest + span), max(0.4 * shape.period, 1), least)
    if len(tops) < LEAST_TRAIN:
        tops = _tops(level, max(0.4 * shape.period, 1), least)
    if len(tops) < LEAST_TRAIN:
        return Sighting([])
    usual = float(np.median(level[tops]))
    # Pulses that come more often than expected would hide each other.
    period = _spacing(_tops(level, 1.5 * shape.length + 2, usual / 2), shape.slack)
    if not period or period > 0.75 * shape.period:
        trains = [_timed(samples, each, shape) for each in _trains(tops, shape)]
        steps = [(each[-1] - each[0]) / (len(each) - 1) for each in trains]
        kept = [
            each
            for each, step in zip(trains, steps, strict=True)
            if abs(step - shape.period) < MAX_DRIFT * shape.period + 1 / len(each)
            and not _goes_on(samples, each, shape)
        ]
        if 2 * sum(map(len, kept)) >= len(tops):
            return Sighting(kept)
    period = period or _spacing(tops, shape.slack)
    length = float(np.sum(power > usual / 4) / len(tops))
    if rough := _spacing(tops, shape.slack + length):
        return Sighting([], period or rough, length * (period or rough) / rough)
    return Sighting([], period)


@kernel()
def _after_quiet(level: np.ndarray, least: float, nearest: int, farthest: int) -> np.ndarray:
    """A pulse follows the silence of far ranges. Near echoes may be stronger, but they follow the pulse."""
    kept = level.copy()
    for place in range(len(level)):
        if level[place] > least:
            for before in range(place - nearest, max(place - farthest, 0) - 1, -1):
                if level[before] >= max(level[place] / _OUTSHINES, least):
                    kept[place] = 0
                    break
    return kept


@kernel()
def _tops(level: np.ndarray, reach: float, least: float) -> np.ndarray:
    """Where the level is highest for so far on both sides. Of equal ones, the first."""
    tops, count = np.empty(int(len(level) / reach) + 2, np.int64), 0
    for place in range(1, len(level) - 1):
        here, apart = level[place], 1
        while here > least and apart <= reach:
            if level[min(place + apart, len(level) - 1)] > here or level[max(place - apart, 0)] >= here:
                break
            apart += 1
        if apart > reach:
            tops[count], count = place, count + 1
    return tops[:count]


def _spacing(tops: np.ndarray, slack: float) -> float | None:
    """The mean step, if most steps are alike."""
    if len(steps := np.diff(tops)) < LEAST_TRAIN - 1:
        return None
    alike = np.abs(steps - np.median(steps)) <= slack
    return float(steps[alike].mean()) if alike.mean() > 0.7 else None


def _trains(tops: np.ndarray, shape: PulseShape) -> list[np.ndarray]:
    follows = np.abs(np.diff(tops) - shape.period) <= shape.slack
    tops = tops[np.r_[follows, False] | np.r_[False, follows]]
    periods = np.diff(tops) / shape.period
    breaks = (np.abs(periods - np.rint(periods)) * shape.period > shape.slack) | (
        periods > LONGEST_HOLE + 1.5
    )
    return [each for each in np.split(tops, np.flatnonzero(breaks) + 1) if len(each) >= LEAST_TRAIN]


def _goes_on(samples: np.ndarray, middles: np.ndarray, shape: PulseShape) -> bool:
    """Whether the pulses are far longer than expected, so that only their beginning was found."""
    delays = shape.chip_delays[-1] + shape.chip * np.arange(2)
    last, after = np.median(np.abs(sample_chips(samples, middles, delays, shape.chip)), axis=0)
    return bool(after > _GOES_ON * last)


def _timed(samples: np.ndarray, tops: np.ndarray, shape: PulseShape) -> np.ndarray:
    """A straight line through a train's pulses, moved until they match as well half a chip early as late."""
    number = np.r_[0, np.cumsum(np.rint(np.diff(tops) / shape.period))]
    line, halves = np.polyfit(number, tops, 1), np.array([-0.5, 0.5])
    for step in range(5):
        middles = np.polyval(line, number)
        if step < 2 or shape.chips == 1:  # the two edges need no code
            early, late = np.abs(sample_chips(samples, middles, halves * shape.length, shape.chip)).T
        else:
            turn = turn_of(sample_chips(samples, middles, shape.chip_delays, shape.chip))
            heard = [
                sample_chips(samples, middles + each * shape.chip, shape.chip_delays, shape.chip)
                for each in halves
            ]
            early, late = (np.abs(matches(each, shape.codes, turn)).max(axis=1) for each in heard)
        line += np.polyfit(number, shape.chip / 2 * np.nan_to_num((late - early) / (late + early + 1e-30)), 1)
    return np.polyval(line, np.arange(number[-1] + 1))
