"""The settings that every wind profiler's chain has."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import NonNegative, Positive, Section, Share


class LimitSettings(Section, frozen=True, kw_only=True):
    """The base of any chain's settings that gives winds. A limit that is unset raises no alarm."""

    alarm_speed_m_s: Positive | None = None
    alarm_shear_per_s: Positive | None = None
    shear_depth_m: Positive = 30.0  # aviation states shear over 30 m


class ProfilerSettings(LimitSettings, frozen=True, kw_only=True):
    average_s: Annotated[float, Meta(ge=1, le=86_400)] = 360.0
    false_alarm: Annotated[float, Meta(ge=1e-9, le=0.2)] = 0.01  # of one spectrum
    beam_width_deg: Annotated[float, Meta(gt=0, le=180)] | None = None  # if the samples do not say
    keep_spectra: bool = True

    remove_clutter: bool = True
    track_peaks: bool = True
    unfold: bool = True
    separate_rain: bool = True
    edit_profiles: bool = True

    agreement_m_s: Annotated[float, Meta(ge=0.2, le=10)] = 1.0  # how far radials differ within minutes
    min_width_m_s: NonNegative = 0.08  # narrower peaks are hard targets
    clutter_m_s: Positive = 0.25  # the fastest that clutter seems to move
    min_fall_m_s: Positive = 2.0
    max_wind_m_s: Annotated[float, Meta(gt=0, le=200)] = 120.0
    max_shear_per_s: Positive = 0.04
    max_error_m_s: Positive = 2.0  # of the horizontal vector
    min_echo_share: Share = 0.3  # of a beam's dwells, that must hold its echo
