"""The spectrum chain's config section."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import Positive, Section


class BandSettings(Section, frozen=True, kw_only=True):
    average_s: Annotated[float, Meta(ge=0.01, le=3600)] = 10.0
    """The window."""
    bandwidth_hz: Annotated[float, Meta(ge=1)] | None = None
    """A narrower band than the stream's."""
    frequency_hz: Positive | None = None
    """That band's centre."""
    offset_hz: float | None = None
    """Or give its offset from the stream's 0 Hz."""

    def __post_init__(self) -> None:
        centres = (self.frequency_hz is not None) + (self.offset_hz is not None)
        if centres > 1:
            raise ValueError("offset_hz: give either it or frequency_hz, not both")
        if centres and self.bandwidth_hz is None:
            raise ValueError("bandwidth_hz: a band with a centre needs a width; add it")


class SpectrumSettings(BandSettings, frozen=True, kw_only=True):
    fft_points: Annotated[int, Meta(ge=8, le=65_536)] | None = None
    """The FFT's length, a power of two; unset, 2048, or fewer to fit a window."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fft_points and self.fft_points.bit_count() != 1:
            raise ValueError("fft_points: write a power of two, such as 2048")
