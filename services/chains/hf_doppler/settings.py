"""The HF Doppler chain's config section."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import Positive, Section


class HfDopplerSettings(Section, frozen=True, kw_only=True):
    average_s: Annotated[float, Meta(ge=1, le=3600)] = 60.0
    """The window."""
    frequencies_hz: Annotated[tuple[Positive, ...], Meta(max_length=32)] = ()
    """Up to 32 carriers; by default, 0 Hz of every channel."""
    offsets_hz: Annotated[tuple[float, ...], Meta(max_length=32)] = ()
    """The same, from the stream's 0 Hz; audio needs one of the two."""
    bandwidth_hz: Annotated[float, Meta(ge=4, le=400)] = 40.0
    """Searched for each carrier; at most 90 % of the sample rate."""
    resolution_hz: Annotated[float, Meta(ge=0.01, le=1)] = 0.05
    """The finest."""
    false_alarm: Annotated[float, Meta(ge=1e-9, le=0.1)] = 1e-5
    """The chance that noise gives a carrier."""
    mode_spread_hz: Positive = 2.5
    """A line further from the strongest is another transmitter's."""
    max_error_hz: Positive = 0.5
    """A larger error rejects the shift."""
    path_difference_m: Positive | None = None
    """Between the two strongest rays; gives `electron_density_rate`."""
    correlation_dimension: bool = False
    """Needs a window of 10 s or more."""

    def __post_init__(self) -> None:
        if self.frequencies_hz and self.offsets_hz:
            raise ValueError("offsets_hz: give either it or frequencies_hz, not both")
        if self.correlation_dimension and self.average_s < 10:
            raise ValueError("average_s: the correlation dimension takes 100 s of signal; use 10 or more")
