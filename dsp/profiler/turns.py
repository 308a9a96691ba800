"""Tells when beams that are known only by the clock have been taken for each other."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from dsp.profiler.consensus import median
from dsp.profiler.dwell import Pointing, Radials

_STILL_M_S = 0.4  # by trial; the air seldom rises or sinks faster at most heights
_STILLER, _MOVING_M_S = 1.5, 0.25  # by trial
_LEAST_GATES = 4


def is_out_of_turn(radials: Sequence[Radials]) -> bool:
    """Whether a tilted beam is nearly still at most heights, where the vertical one is not."""
    seen: defaultdict[Pointing, list[np.ndarray]] = defaultdict(list)
    for each in radials:
        falling = np.where(each.rain_confidence > 0, each.rain.velocity, np.nan)  # a wind may pass for rain
        seen[each.geometry.pointing].append(np.where(each.air_confidence > 0, each.air.velocity, falling))
    profiles = {beam: np.abs(median(np.array(each))) for beam, each in seen.items()}
    speeds = {
        beam: float(median(each))
        for beam, each in profiles.items()
        if np.isfinite(each).sum() >= _LEAST_GATES
    }
    vertical = max((speed for beam, speed in speeds.items() if beam.is_vertical), default=0)
    return (
        any(speed < min(_STILL_M_S, vertical / _STILLER) for speed in speeds.values())
        and vertical > _MOVING_M_S
    )
