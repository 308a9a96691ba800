"""The meteor scatter chain's config section."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import Positive, Section


class MeteorScatterSettings(Section, frozen=True, kw_only=True):
    average_s: Annotated[float, Meta(ge=1, le=86_400)] = 3600.0
    """The window of the counts."""
    frequency_hz: Positive | None = None
    """The middle of the searched band; unset, the receiver's."""
    bandwidth_hz: Annotated[float, Meta(ge=500, le=200_000)] = 48_000.0
    """Its width."""
    channel: Annotated[int, Meta(ge=0)] = 0
    """Of a stream with several."""
    threshold_db: Annotated[float, Meta(ge=10, le=25)] = 13.8
    """Over the noise in one bin; each dB less gives some hundred times more false events."""
    max_doppler_hz: Positive = 150.0
    """A line further from the beacon is another transmitter's."""
    snippets_per_window: Annotated[int, Meta(ge=0, le=10_000)] = 300
    """Later echoes get none."""
