"""A wireless thermometer of the Nexus kind, as on 433.92 MHz: an interferer that other programs can decode."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from hardware_sim.radio.signal import Signal

_SLOT_S = 500e-6  # a pulse lasts one; the pause after it tells the bit
_PAUSE_SLOTS = {"0": 2, "1": 4, " ": 8}
_REPEATS = 10
_ID = 0xA7


class Thermometer(Signal, frozen=True, kw_only=True):
    temperature_c: Annotated[float, Meta(ge=-50, le=70)] = 15.0
    """As sent."""
    humidity_percent: Annotated[int, Meta(ge=1, le=99)] = 60
    """As sent."""
    interval_s: Annotated[float, Meta(ge=1.5)] = 57.0
    """Between messages."""

    @property
    def envelope_rate_hz(self) -> float:
        return 10 / _SLOT_S

    def envelope(self, time_s: np.ndarray) -> np.ndarray:
        row = f"{_ID:08b}1000{round(10 * self.temperature_c) % 4096:012b}1111{self.humidity_percent:08b} "
        pulse_slots = np.cumsum([0, *(1 + _PAUSE_SLOTS[symbol] for symbol in row * _REPEATS)])
        return np.isin((time_s % self.interval_s / _SLOT_S).astype(int), pulse_slots).astype(float)
