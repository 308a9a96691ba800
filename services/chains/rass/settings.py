"""The RASS chain's config section."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import NonNegative, Positive, Section


class RassSettings(Section, frozen=True, kw_only=True):
    average_s: Annotated[float, Meta(ge=1, le=3600)] = 60.0
    gate_spacing_m: Annotated[float, Meta(ge=15, le=200)] = 34.0
    false_alarm: Annotated[float, Meta(ge=1e-9, le=0.01)] = 1e-4  # of one averaged spectrum
    max_error_k: Positive = 1.0

    correct_w: bool = True
    unknown_w_m_s: NonNegative = 1.0  # how large the window's mean w may be where it is not measured

    relative_humidity_percent: Annotated[float, Meta(ge=0, le=100)] | None = None  # gives true temperature
    surface_pressure_hpa: Annotated[float, Meta(ge=400, le=1100)] | None = None  # unset: from the altitude
