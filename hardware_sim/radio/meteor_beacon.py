"""A beacon beyond the horizon: a weak direct carrier, meteor echoes, aircraft traces and lightning."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from hardware_sim.radio.signal import Signal

_SLOT_S = 60  # each has its own random numbers, so any time can be asked for
_LONGEST_S = 120
_BAUD = 2000
_Rate = Annotated[float, Meta(ge=0, le=3600)]
_Level = Annotated[float, Meta(ge=-200, le=60)]
_Shape = Callable[[np.ndarray], np.ndarray]


class EchoBurst(NamedTuple):
    """The truth. `level_db` is the peak against the signal's own level."""

    kind: str
    start_s: float
    length_s: float
    level_db: float
    doppler_hz: float
    shape: _Shape  # of the seconds since its start

    @property
    def is_meteor(self) -> bool:
        return self.kind not in ("aircraft", "lightning")


class MeteorBeacon(Signal, frozen=True, kw_only=True):
    """`level_db` is that of the weakest echo; the other levels count from it."""

    direct_db: _Level = -10.0
    """The carrier, against the weakest echo, which has `level_db`."""
    echo_range_db: Annotated[float, Meta(ge=0, le=60)] = 25.0
    """Up to the strongest echo."""
    underdense_per_hour: _Rate = 100.0
    """Brief echoes."""
    overdense_per_hour: _Rate = 10.0
    """Long ones."""
    pings_per_hour: _Rate = 0.0
    """Wide-band ones."""
    aircraft_per_hour: _Rate = 10.0
    """Gliding traces."""
    lightning_per_hour: _Rate = 20.0
    """Crashes of static."""
    seed: Annotated[int, Meta(ge=0)] = 0
    """Of the events."""

    @property
    def envelope_rate_hz(self) -> float:
        return 12_000.0 if self.pings_per_hour or self.lightning_per_hour else 4000.0

    def bursts(self, start_s: float, end_s: float) -> list[EchoBurst]:
        """Those that sound between two times, in the order of their starts."""
        slots = range(max(math.floor((start_s - _LONGEST_S) / _SLOT_S), 0), math.floor(end_s / _SLOT_S) + 1)
        bursts = (each for slot in slots for each in _slot(self, slot))
        return [each for each in bursts if start_s - each.length_s < each.start_s < end_s]

    def envelope(self, time_s: np.ndarray) -> np.ndarray:
        total = np.full(len(time_s), 10 ** (self.direct_db / 20), complex)
        for burst in self.bursts(time_s[0], time_s[-1]):
            own = slice(*np.searchsorted(time_s, [burst.start_s, burst.start_s + burst.length_s]))
            age_s = time_s[own] - burst.start_s
            turning = np.exp(2j * np.pi * burst.doppler_hz * age_s)
            total[own] += 10 ** (burst.level_db / 20) * burst.shape(age_s) * turning
        return total


@lru_cache(maxsize=16)
def _slot(beacon: MeteorBeacon, slot: int) -> list[EchoBurst]:
    rng, bursts = np.random.default_rng([beacon.seed, slot]), []
    for kind, per_hour, make, more_db in (
        ("underdense", beacon.underdense_per_hour, _underdense, 0),
        ("overdense", beacon.overdense_per_hour, _overdense, 10),
        ("ping", beacon.pings_per_hour, _ping, 16),  # its power is spread over a wide band
        ("aircraft", beacon.aircraft_per_hour, _aircraft, -5),
        ("lightning", beacon.lightning_per_hour, _lightning, 30),
    ):
        for _ in range(rng.poisson(per_hour * _SLOT_S / 3600)):
            start_s, level_db = _SLOT_S * (slot + rng.random()), beacon.echo_range_db * rng.random() ** 2
            length_s, shape = make(rng)
            bursts.append(EchoBurst(kind, start_s, length_s, level_db + more_db, rng.normal(0, 8), shape))
    return sorted(bursts, key=lambda each: each.start_s)


def _underdense(rng: np.random.Generator) -> tuple[float, _Shape]:
    decay_s = 0.08 * 6 ** rng.random()
    return 7 * decay_s, lambda t: np.minimum(t / 0.02, 1) * np.exp(-np.maximum(t - 0.02, 0) / decay_s)


def _overdense(rng: np.random.Generator) -> tuple[float, _Shape]:
    """A head echo glides down to the trail, whose glints then beat as the wind twists it."""
    length_s, glide_hz = 2 * 10 ** rng.random(), rng.uniform(100, 400)
    glints_hz, phases = rng.normal(0, 1.5, (3, 1)), rng.random((3, 1))

    def shape(t: np.ndarray) -> np.ndarray:
        plateau = np.minimum(t / 0.15, 1) * np.minimum(4 * (1 - t / length_s), 1)
        glints = np.exp(2j * np.pi * (glints_hz * t + phases)).mean(axis=0)
        twisted = np.minimum(t / 1.5, 1)
        head = 0.2 * (t < 0.1) * np.exp(-1j * np.pi * glide_hz * (t - 0.1) ** 2 / 0.1)
        return plateau * (1 - twisted + twisted * glints) + head

    return length_s, shape


def _ping(rng: np.random.Generator) -> tuple[float, _Shape]:
    length_s, trail = _underdense(rng)
    turns = np.cumsum(rng.choice([-0.25, 0.25], math.ceil(length_s * _BAUD) + 1))
    return (
        length_s,
        lambda t: trail(t) * np.exp(2j * np.pi * np.interp(t * _BAUD, np.arange(len(turns)), turns)),
    )


def _aircraft(rng: np.random.Generator) -> tuple[float, _Shape]:
    """Its path shortens and then lengthens, so that its Doppler shift falls along an S."""
    length_s, most_hz, passing_s = rng.uniform(30, _LONGEST_S), rng.uniform(30, 120), rng.uniform(15, 60)
    nearest_s = length_s * rng.uniform(0.2, 0.8)
    return (
        length_s,
        lambda t: (
            np.sin(np.pi * t / length_s) ** 2
            * np.exp(-2j * np.pi * most_hz * np.hypot(t - nearest_s, passing_s))
        ),
    )


def _lightning(rng: np.random.Generator) -> tuple[float, _Shape]:
    """Strokes of a few milliseconds, each a burst of noise."""
    strokes_s = np.cumsum([0, *rng.exponential(0.06, rng.integers(0, 8))])
    decay_s, hiss = rng.uniform(0.0005, 0.006), rng.normal(0, 0.7, 2 * 4096).view(complex)

    def shape(t: np.ndarray) -> np.ndarray:
        since_s = t - strokes_s[np.searchsorted(strokes_s, t, "right") - 1]
        return np.exp(-since_s / decay_s) * hiss[(t * 48_000).astype(int) % len(hiss)]

    return strokes_s[-1] + 0.05, shape
