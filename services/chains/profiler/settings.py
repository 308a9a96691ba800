"""The settings that every wind profiler's chain has."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import Positive, Section, Share


class ProfilerSettings(Section, frozen=True, kw_only=True):
    average_s: Annotated[float, Meta(ge=1, le=86_400)] = 360.0
    false_alarm: Annotated[float, Meta(ge=1e-9, le=0.2)] = 0.01  # of one spectrum
    max_error_m_s: Positive = 2.0  # of the horizontal vector
    min_dwell_share: Share = 0.3  # of a beam's dwells, that must hold its echo
