"""How a dwell is to be processed: what follows from its block's settings and the chain's."""

import math
from dataclasses import dataclass
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from daq.block import Settings
from daq.config.radar import SPEED_OF_LIGHT_M_S, CodeName, code_chips
from daq.config.section import NonNegative, Positive, PositiveInt
from daq.errors import InputError
from dsp.pulses import MAX_COHERENT_PULSES
from services.chains.radar.settings import RadarSettings

_MIN_ROWS = 16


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


@dataclass(frozen=True)
class Plan:
    pulses: Pulses
    chips: np.ndarray  # (codes, chips)
    coherent_pulses: int
    rows: int  # after summing
    points: int

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.pulses.frequency_hz

    @property
    def interval_s(self) -> float:
        return self.pulses.row_interval_s * self.coherent_pulses

    @property
    def nyquist_m_s(self) -> float:
        return self.wavelength_m / (4 * self.interval_s)

    @property
    def range_m(self) -> np.ndarray:
        pulses = self.pulses
        gates = pulses.gates // pulses.samples_per_gate - self.chips.shape[1] + 1
        return pulses.first_range_m + np.arange(gates) * pulses.gate_spacing_m * pulses.samples_per_gate


def make_plan(block_settings: Settings, samples: int, settings: RadarSettings) -> Plan:
    pulses = _read_pulses(block_settings)
    chips = np.array(code_chips(pulses.pulse_code))
    codes, count = len(chips), samples // pulses.gates
    if samples % pulses.gates or pulses.gates % pulses.samples_per_gate:
        raise InputError(
            f"a dwell of {samples} samples is not whole rows of {pulses.gates} gates; correct gates"
        )
    if pulses.gates // pulses.samples_per_gate < chips.shape[1]:
        raise InputError(f"a row of {pulses.gates} gates is shorter than its code; correct pulse_code")
    summed = settings.coherent_pulses or _most_coherent_pulses(pulses, settings, codes, count)
    if summed % codes:
        raise InputError("coherent_pulses: complementary codes come in pairs; use an even number")
    rows = count // summed
    if rows < (settings.fft_points or _MIN_ROWS):
        raise InputError(
            f"a dwell of {count} pulses gives {rows} points, and a spectrum needs "
            f"{settings.fft_points or _MIN_ROWS}; lengthen the dwell, or lower coherent_pulses or fft_points"
        )
    # Three segments' length or more gives enough averages; 64 points resolve a clear-air echo.
    points = min(max(_power_of_two_below(rows / 3), 64), 256, _power_of_two_below(rows))
    return Plan(pulses, chips, summed, rows, settings.fft_points or points)


def _read_pulses(block_settings: Settings) -> Pulses:
    try:
        return msgspec.convert(block_settings, Pulses)
    except msgspec.ValidationError as error:
        raise InputError(
            f"the radar chain cannot use these samples: {error}; a radar recording needs core:frequency and the "
            "aerodaq: keys gates, first_range_m, gate_spacing_m, row_interval_s, azimuth_deg and zenith_deg"
        ) from None


def _most_coherent_pulses(pulses: Pulses, settings: RadarSettings, codes: int, count: int) -> int:
    wavelength_m = SPEED_OF_LIGHT_M_S / pulses.frequency_hz
    fitting = wavelength_m / (4 * pulses.row_interval_s * settings.min_nyquist_m_s)
    limit = min(fitting, count / (settings.fft_points or _MIN_ROWS), MAX_COHERENT_PULSES)
    return max(_power_of_two_below(limit), codes)


def _power_of_two_below(value: float) -> int:
    return 1 << int(math.log2(max(value, 1)))
