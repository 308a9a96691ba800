"""The HF Doppler chain's config section."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import Positive, Section


class HfDopplerSettings(Section, frozen=True, kw_only=True):
    average_s: Annotated[float, Meta(ge=1, le=3600)] = 60.0
    frequencies_hz: Annotated[tuple[Positive, ...], Meta(max_length=32)] = ()  # of the transmitters
    offsets_hz: Annotated[tuple[float, ...], Meta(max_length=32)] = ()  # or from the stream's 0 Hz
    bandwidth_hz: Annotated[float, Meta(ge=4, le=400)] = 40.0  # in which a carrier is looked for
    resolution_hz: Annotated[float, Meta(ge=0.01, le=1)] = 0.05  # at best
    false_alarm: Annotated[float, Meta(ge=1e-9, le=0.1)] = 1e-5  # of one spectrum
    mode_spread_hz: Positive = 2.5  # a line further from the strongest is another transmitter's
    max_error_hz: Positive = 0.5
    path_difference_m: Positive | None = None  # between the two strongest rays
    correlation_dimension: bool = False

    def __post_init__(self) -> None:
        if self.frequencies_hz and self.offsets_hz:
            raise ValueError("offsets_hz: give either it or frequencies_hz, not both")
        if self.correlation_dimension and self.average_s < 10:
            raise ValueError("average_s: the correlation dimension takes 100 s of signal; use 10 or more")
