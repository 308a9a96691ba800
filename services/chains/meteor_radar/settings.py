"""The meteor radar chain's config section."""

from typing import Annotated, Literal

from msgspec import Meta

from daq.config.radar import Antenna
from daq.config.section import Positive, Section

_Height = Annotated[float, Meta(ge=70_000, le=120_000)]


class MeteorRadarSettings(Section, frozen=True, kw_only=True):
    false_per_hour: Annotated[float, Meta(ge=1e-6, le=100)] = 0.01  # detections that noise alone may open
    max_speed_error_m_s: Positive = 600.0
    max_drift_error_m_s: Positive = 3.0

    antennas: tuple[Antenna, ...] = ()  # in place of those that the samples name
    direction_form: Literal["exact", "fast"] = "exact"
    phase_error_deg: Annotated[float, Meta(ge=0.1, le=30)] = 5.0  # of each antenna's calibration

    average_s: Annotated[float, Meta(ge=10, le=86_400)] = 3600.0
    lowest_m: _Height = 85_000.0
    highest_m: _Height = 105_000.0
    layers: Annotated[int, Meta(ge=1, le=50)] = 5
    max_zenith_deg: Annotated[float, Meta(ge=10, le=85)] = 70.0
    min_echoes: Annotated[int, Meta(ge=5)] = 10
    max_error_m_s: Positive = 5.0  # of the horizontal vector

    def __post_init__(self) -> None:
        if self.highest_m <= self.lowest_m:
            raise ValueError("highest_m: it must lie above lowest_m")
