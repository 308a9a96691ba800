"""What the blocks of any pulsed radar say of its pulses and gates."""

from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from daq.config.radar import SPEED_OF_LIGHT_M_S, CodeName, code_chips
from daq.config.section import NonNegative, Positive, PositiveInt


class Pulses(msgspec.Struct, frozen=True):
    """A radar block's settings. `gates` and the range keys describe the samples of one row."""

    frequency_hz: Annotated[float, Meta(ge=1e6, le=1e12)]
    azimuth_deg: Annotated[float, Meta(ge=-360, le=720)]
    zenith_deg: Annotated[float, Meta(ge=-80, le=80)]
    gates: Annotated[int, Meta(ge=1, le=65_536)]
    first_range_m: NonNegative
    gate_spacing_m: Positive
    row_interval_s: Positive
    pulse_code: CodeName = "none"
    samples_per_gate: PositiveInt = 1
    if_hz: Positive | None = None
    beam_width_deg: Positive | None = None

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.frequency_hz

    @property
    def chips(self) -> np.ndarray:
        """Of shape (codes, chips)."""
        return np.array(code_chips(self.pulse_code))
