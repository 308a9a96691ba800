"""The radiometer chain's config section."""

from typing import Annotated, Literal

from msgspec import Meta

from daq.config.section import Positive
from services.chains.spectrum.settings import BandSettings


class RadiometerSettings(BandSettings, frozen=True, kw_only=True):
    bands: Annotated[int, Meta(ge=4, le=8192)] = 64
    """How many lie across the stream; a power of two."""
    mode: Literal["power", "polarisation", "interferometer"] = "power"
    """All but `power` need two coherent channels."""
    azimuth_deg: Annotated[float, Meta(ge=0, le=360)] = 0.0
    """Of the antenna, for `calibrate`."""
    zenith_deg: Annotated[float, Meta(ge=0, le=90)] = 0.0
    """Of the antenna, for `calibrate`."""
    # A timer turns the noise source on at the start of each period, counted from midnight UTC.
    noise_source_k: Positive | None = None
    """What a noise source adds at the input."""
    noise_source_period_s: Annotated[float, Meta(ge=0.01, le=3600)] = 10.0
    """Its own timer turns it on at each whole period from midnight UTC."""
    noise_source_on_s: Positive = 2.0
    """How long it stays on."""
    noise_source_guard_s: Annotated[float, Meta(ge=0)] = 0.1
    """Left out around each switch; it must cover both clocks' errors."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bands.bit_count() != 1:
            raise ValueError("bands: write a power of two, such as 64")
        if not self.noise_source_k:
            return
        period_s, on_s = self.noise_source_period_s, self.noise_source_on_s
        if min(on_s, period_s - on_s) <= 2 * self.noise_source_guard_s:
            raise ValueError(
                "noise_source_on_s: the times on and off must each be over twice noise_source_guard_s"
            )
        if self.average_s < period_s:
            raise ValueError(
                f"average_s: a window must hold the noise source on and off; use {period_s:g} or more"
            )
