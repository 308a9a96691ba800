"""The meteor radar chain's config section."""

from typing import Annotated, Literal

from msgspec import Meta

from daq.config.radar import Antenna
from daq.config.section import Positive, Section

_Height = Annotated[float, Meta(ge=70_000, le=120_000)]


class MeteorRadarSettings(Section, frozen=True, kw_only=True):
    false_per_hour: Annotated[float, Meta(ge=1e-6, le=100)] = 0.01
    """Detections that noise alone may give."""
    max_speed_error_m_s: Positive = 600.0
    """A larger error, or one over 1.5 %, rejects the speed."""
    max_drift_error_m_s: Positive = 3.0
    """The same for the drift."""

    antennas: tuple[Antenna, ...] = ()
    """In place of those recorded; each has `east_m`, `north_m` and `phase_deg`."""
    direction_form: Literal["exact", "fast"] = "exact"
    """The fast form needs no eigenvectors."""
    phase_error_deg: Annotated[float, Meta(ge=0.1, le=30)] = 5.0
    """How well each antenna's phase is known."""

    average_s: Annotated[float, Meta(ge=10, le=86_400)] = 3600.0
    """The wind's window."""
    lowest_m: _Height = 85_000.0
    """The bottom of the wind's layers."""
    highest_m: _Height = 105_000.0
    """The top of the wind's layers."""
    layers: Annotated[int, Meta(ge=1, le=50)] = 5
    """How many there are."""
    max_zenith_deg: Annotated[float, Meta(ge=10, le=85)] = 70.0
    """Lower echoes give no wind."""
    min_echoes: Annotated[int, Meta(ge=5)] = 10
    """For a layer's wind."""
    max_error_m_s: Positive = 5.0
    """A larger vector error rejects the wind."""

    def __post_init__(self) -> None:
        if self.highest_m <= self.lowest_m:
            raise ValueError("highest_m: it must lie above lowest_m")
