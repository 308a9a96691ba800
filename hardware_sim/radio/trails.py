"""The meteor trails that join two stations: when they come, how long they last, and how strong they are."""

import cmath
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, overload

import numpy as np
from msgspec import Meta

from daq.config.section import NonNegative, Positive, Section, Share

_DAY_S = 86400.0
_YEAR_S = 365.2425 * _DAY_S
_BEST_HOUR = 6  # at dawn the station is on the side of the Earth that runs into the meteors
_BEST_DAY = 196  # mid-July, in the north
_Ratio = Annotated[float, Meta(ge=1, le=100)]


class TrailSettings(Section, frozen=True, kw_only=True):
    open_share: Annotated[float, Meta(gt=0, lt=1)] = 0.01
    """Of the time."""
    mean_duration_s: Annotated[float, Meta(ge=0.001)] = 0.5
    """Durations and waits are exponential."""
    end_snr_db: float = 15.0
    """A trail ends here."""
    decay_db_per_s: NonNegative = 17.4
    """Of a trail."""
    fading_depth: Share = 0.3
    """A second reflection's amplitude."""
    fading_hz: Positive = 5.0
    """Its fastest beat."""
    morning_to_evening: _Ratio = 1.0
    """Of the rates; about 5 in nature."""
    summer_to_winter: _Ratio = 1.0
    """About 2 in nature."""
    longitude_deg: float = 0.0
    """Sets the local morning."""


@dataclass(frozen=True)
class PathTrail:
    start_s: float
    end_s: float
    end_snr_db: float
    decay_db_per_s: float
    glint: complex  # the second reflection against the first, at the start
    beat_hz: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @overload
    def snr_db(self, time_s: float) -> float: ...
    @overload
    def snr_db(self, time_s: np.ndarray) -> np.ndarray: ...
    def snr_db(self, time_s: float | np.ndarray) -> float | np.ndarray:
        """Minus infinity outside the trail."""
        age_s = np.asarray(time_s) - self.start_s
        fading = np.abs(1 + self.glint * np.exp(2j * np.pi * self.beat_hz * age_s))
        level_db = self.end_snr_db + self.decay_db_per_s * (self.duration_s - age_s) + 20 * np.log10(fading)
        return np.where((age_s >= 0) & (age_s < self.duration_s), level_db, -np.inf)[()]


def _relative_rate(settings: TrailSettings, time_s: float) -> float:
    """The rate of trails at a Unix time, as a multiple of its mean over the year."""
    hour = time_s / 3600 + settings.longitude_deg / 15
    daily = _swing(settings.morning_to_evening) * math.cos(math.tau * (hour - _BEST_HOUR) / 24)
    yearly = _swing(settings.summer_to_winter) * math.cos(math.tau * (time_s - _BEST_DAY * _DAY_S) / _YEAR_S)
    return (1 + daily) * (1 + yearly)


def trails(settings: TrailSettings, seed: int, start_s: float = 0.0) -> Iterator[PathTrail]:
    """Endless, in order, and never overlapping. Times are Unix times."""
    draw = random.Random(seed)
    mean_wait_s = settings.mean_duration_s * (1 - settings.open_share) / settings.open_share
    peak = (1 + _swing(settings.morning_to_evening)) * (1 + _swing(settings.summer_to_winter))
    time_s = start_s
    while True:
        # Drawn at the peak rate and thinned, which is exact for a rate that varies.
        time_s += draw.expovariate(peak / mean_wait_s)
        if draw.random() * peak > _relative_rate(settings, time_s):
            continue
        end_s = time_s + draw.expovariate(1 / settings.mean_duration_s)
        glint = cmath.rect(settings.fading_depth, draw.uniform(0, math.tau))
        beat_hz = draw.uniform(0, settings.fading_hz)
        yield PathTrail(time_s, end_s, settings.end_snr_db, settings.decay_db_per_s, glint, beat_hz)
        time_s = end_s


def _swing(ratio: float) -> float:
    return (ratio - 1) / (ratio + 1)
