"""The settings of a pulsed radar in the simulated band."""

from typing import Annotated

from msgspec import Meta

from daq.config.pulses import Pulses
from daq.config.section import NonNegative
from hardware_sim.radar.settings import RadarSimulation
from hardware_sim.radio.signal import Signal


class RadarSignal(Signal, frozen=True, kw_only=True):
    """`level_db` is that of the pulse as it leaks into the receiver. Echoes are set against the band's noise."""

    pulses: Pulses | None = None
    """Unset, the instrument's own."""
    delay_s: NonNegative | None = None
    """From a turn's start to its first pulse; unset, half the pause."""
    clock_ppm: Annotated[float, Meta(ge=-500, le=500)] = 12.0
    """By which the receiver samples too slowly."""
    offset_hz: Annotated[float, Meta(ge=-50_000, le=50_000)] = 400.0
    """Between the two oscillators."""
    wander_hz: NonNegative = 30.0
    """Of that offset."""
    sky: RadarSimulation = RadarSimulation()
    """A radar's keys, as above; without interferers or meteors."""
