"""What a driver's self-test brings back from a device."""

import time
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

LISTENING_S = 2.0
_JITTER_S = 0.002  # of the promptest delivery among several


@dataclass
class Trial:
    """`heard` has shape (samples, inputs), with zero as zero. It was taken with no transmitter on."""

    identity: str
    heard: np.ndarray
    inputs: list[str]  # an I is followed by its Q
    full_scale: float | None  # None if the device tells of overload by itself, or not at all
    rate_hz: Fraction
    measured_hz: tuple[float, float] | None  # the least and the most that the host's clock allows
    is_whole: bool = True  # whether it is in whole counts
    was_clipped: bool = False
    findings: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Deliveries:
    """The deliveries of an unbroken stream, on the host's clock."""

    def __init__(self) -> None:
        self._times_s: list[float] = []
        self._samples: list[int] = []

    def add(self, samples: int) -> None:
        self._times_s.append(time.monotonic())
        self._samples.append(samples)

    def rate_hz(self) -> tuple[float, float] | None:
        """The least and the most. Samples come late but never early, so the promptest deliveries tell it."""
        if not (third := len(self._samples) // 3):
            return None
        time_s, count = np.array(self._times_s), np.cumsum(self._samples)
        late_s = time_s - np.polyfit(count, time_s, 1)[0] * count
        first, last = np.argmin(late_s[:third]), np.argmin(late_s[-third:]) - third
        samples, span_s = float(count[last] - count[first]), float(time_s[last] - time_s[first])
        doubt_s = _JITTER_S + float(np.median(late_s) - late_s.min())
        return (samples / (span_s + doubt_s), samples / (span_s - doubt_s)) if span_s > 2 * doubt_s else None
