"""The radar chain's config section."""

from typing import Annotated, Literal

from msgspec import UNSET, Meta, UnsetType

from daq.config.section import Positive
from services.chains.profiler.settings import ProfilerSettings


class RadarSettings(ProfilerSettings, frozen=True, kw_only=True):
    coherent_pulses: Annotated[int, Meta(ge=1, le=65_536)] | None = None  # unset: from min_nyquist_m_s
    min_nyquist_m_s: Positive = 20.0
    fft_points: Annotated[int, Meta(ge=16, le=4096)] | None = None  # unset: from the dwell's length
    overlap: Annotated[float, Meta(ge=0, le=0.9)] = 0.75

    correct_iq: bool = True
    remove_spikes: bool = True
    remove_keyed: bool = True
    remove_fliers: bool = True
    remove_carriers: bool = True
    remove_mirrors: bool = True

    # For reflectivity and Cn². Unset keys are stored nowhere, so files and journals without them go on.
    radar_constant_db: Annotated[float, Meta(ge=-300, le=0)] | UnsetType = UNSET
    radar_constant_err_db: Annotated[float, Meta(ge=0, le=10)] | UnsetType = UNSET  # then 1 dB

    vertical_correction: Literal["as_file", "on", "off"] = "as_file"  # for files of radials

    @property
    def remove_interference(self) -> bool:
        return self.remove_carriers
