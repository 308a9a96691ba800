"""The bistatic chain's config section."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import NonNegative, Positive, Share
from services.chains.profiler.settings import LimitSettings


class BistaticSettings(LimitSettings, frozen=True, kw_only=True):
    average_s: Annotated[float, Meta(ge=1, le=3600)] = 600.0
    false_alarm: Annotated[float, Meta(ge=1e-9, le=0.2)] = 1e-4  # of one spectrum
    max_wind_m_s: Annotated[float, Meta(ge=5, le=100)] = 45.0  # sets the band
    leakage_drift_hz: Annotated[float, Meta(gt=0, le=20)] = 4.0  # the fastest that is cancelled
    min_width_m_s: NonNegative = 0.08  # narrower peaks are tones
    max_width_m_s: Positive = 2.5  # wider ones are noise
    max_error_m_s: Positive = 1.5  # of the horizontal vector
    min_echo_share: Share = 0.3  # of a receiver's averaged spectra, that must hold its echo
