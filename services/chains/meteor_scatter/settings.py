"""The meteor scatter chain's config section."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import Positive, Section


class MeteorScatterSettings(Section, frozen=True, kw_only=True):
    average_s: Annotated[float, Meta(ge=1, le=86_400)] = 3600.0  # of the counts
    frequency_hz: Positive | None = None  # the middle of the band to search; unset: the receiver's
    bandwidth_hz: Annotated[float, Meta(ge=500, le=200_000)] = 48_000.0
    channel: Annotated[int, Meta(ge=0)] = 0
    threshold_db: Annotated[float, Meta(ge=10, le=25)] = 13.8  # over the noise in one bin
    max_doppler_hz: Positive = 150.0
    snippets_per_window: Annotated[int, Meta(ge=0, le=10_000)] = 300
