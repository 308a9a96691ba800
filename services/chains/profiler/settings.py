"""The settings that every wind profiler's chain has."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import NonNegative, Positive, Section, Share


class LimitSettings(Section, frozen=True, kw_only=True):
    """The base of any chain's settings that gives winds. A limit that is unset raises no alarm."""

    alarm_speed_m_s: Positive | None = None
    """Raises the alarm `wind`."""
    alarm_shear_per_s: Positive | None = None
    """Raises the alarm `shear`."""
    shear_depth_m: Positive = 30.0
    """Over which shear is taken; aviation uses 30 m."""


class ProfilerSettings(LimitSettings, frozen=True, kw_only=True):
    average_s: Annotated[float, Meta(ge=1, le=86_400)] = 360.0
    """The wind's window."""
    false_alarm: Annotated[float, Meta(ge=1e-9, le=0.2)] = 0.01
    """The chance that noise gives a peak."""
    beam_width_deg: Annotated[float, Meta(gt=0, le=180)] | None = None
    """For a sodar, or a recording that does not state it; corrects widths for the wind."""
    keep_spectra: bool = True
    """Store each beam's spectra every few minutes."""

    remove_clutter: bool = True
    """Remove fixed echoes."""
    track_peaks: bool = True
    """Choose peaks by their neighbours; if off, the strongest wins and nothing is unfolded."""
    unfold: bool = True
    """Follow a profile past the Nyquist velocity."""
    separate_rain: bool = True
    """Tell rain and snow from the air."""
    edit_profiles: bool = True
    """Reject levels that do not fit their neighbours."""

    agreement_m_s: Annotated[float, Meta(ge=0.2, le=10)] = 1.0
    """How far radials may differ within minutes."""
    min_width_m_s: NonNegative = 0.08
    """A narrower peak is a hard target."""
    clutter_m_s: Positive = 0.25
    """The fastest that clutter seems to move."""
    min_fall_m_s: Positive = 2.0
    """The slowest fall of rain."""
    max_wind_m_s: Annotated[float, Meta(gt=0, le=200)] = 120.0
    """The fastest wind that is believed."""
    max_shear_per_s: Positive = 0.04
    """A larger jump breaks the profile."""
    max_error_m_s: Positive = 2.0
    """A larger vector error rejects the wind."""
    min_echo_share: Share = 0.3
    """A beam is used only if this share of its dwells holds the echo."""
