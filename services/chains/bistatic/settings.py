"""The bistatic chain's config section."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import NonNegative, Positive, Share
from services.chains.profiler.settings import LimitSettings


class BistaticSettings(LimitSettings, frozen=True, kw_only=True):
    average_s: Annotated[float, Meta(ge=1, le=3600)] = 600.0
    """The window; at least three dwells of every receiver."""
    false_alarm: Annotated[float, Meta(ge=1e-9, le=0.2)] = 1e-4
    """The chance that noise gives a peak."""
    max_wind_m_s: Annotated[float, Meta(ge=5, le=100)] = 45.0
    """Sets the band; a faster wind is missing, not folded."""
    leakage_drift_hz: Annotated[float, Meta(gt=0, le=20)] = 4.0
    """The fastest change of the leakage that is cancelled."""
    min_width_m_s: NonNegative = 0.08
    """A narrower peak is a tone."""
    max_width_m_s: Positive = 2.5
    """A wider one is noise."""
    max_error_m_s: Positive = 1.5
    """A larger vector error rejects the wind."""
    min_echo_share: Share = 0.3
    """A receiver is used only if this share of its spectra holds the echo."""
