"""The RASS chain's config section."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import NonNegative, Positive, Section


class RassSettings(Section, frozen=True, kw_only=True):
    average_s: Annotated[float, Meta(ge=1, le=3600)] = 60.0
    """The window; at least five pings."""
    gate_spacing_m: Annotated[float, Meta(ge=15, le=200)] = 34.0
    """Between heights; it does not change a gate's depth."""
    false_alarm: Annotated[float, Meta(ge=1e-9, le=0.01)] = 1e-4
    """The chance that noise gives an echo."""
    max_error_k: Positive = 1.0
    """A larger error rejects the value."""

    correct_w: bool = True
    """Take `w` off the sound's speed; if off, it counts in the error, but rejects nothing."""
    unknown_w_m_s: NonNegative = 1.0
    """How large a window's mean `w` may be where it is not measured."""

    relative_humidity_percent: Annotated[float, Meta(ge=0, le=100)] | None = None
    """Gives `temperature`; at 20 °C, an error of 10 costs 0.26 K."""
    surface_pressure_hpa: Annotated[float, Meta(ge=400, le=1100)] | None = None
    """For `temperature`; unset, from the altitude."""
