"""A distant HF carrier that arrives by two rays, whose Doppler shifts swing with a travelling disturbance."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from daq.config.section import Positive
from hardware_sim.radio.signal import Signal

_Shift = Annotated[float, Meta(ge=-100, le=100)]


class HfPath(Signal, frozen=True, kw_only=True):
    """`level_db` is that of the first ray."""

    doppler_hz: _Shift = 0.0
    """The first ray's mean shift."""
    separation_hz: _Shift = 0.8
    """Of the second ray."""
    second_ray_db: Annotated[float, Meta(le=20)] = -6.0
    """Against the first."""
    swing_hz: _Shift = 0.3
    """A sine that moves both."""
    period_s: Positive = 600.0
    """Of that sine."""

    @property
    def envelope_rate_hz(self) -> float:
        return 8 * (abs(self.doppler_hz) + abs(self.separation_hz) + abs(self.swing_hz) + 1 / self.period_s)

    def envelope(self, time_s: np.ndarray) -> np.ndarray:
        swing = -self.swing_hz * self.period_s * np.cos(2 * np.pi * (time_s % self.period_s) / self.period_s)
        first = np.exp(1j * (2 * np.pi * (self.doppler_hz * time_s % 1) + swing))
        beat = np.exp(2j * np.pi * (self.separation_hz * time_s % 1))
        return first * (1 + 10 ** (self.second_ray_db / 20) * beat)
