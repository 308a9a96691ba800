"""The radar chain's config section."""

from typing import Annotated, Literal

from msgspec import UNSET, Meta, UnsetType

from daq.config.section import Positive
from services.chains.profiler.settings import ProfilerSettings


class RadarSettings(ProfilerSettings, frozen=True, kw_only=True):
    coherent_pulses: Annotated[int, Meta(ge=1, le=65_536)] | None = None
    """Integrated together; unset, the largest power of two that keeps the next key."""
    min_nyquist_m_s: Positive = 20.0
    """The least Nyquist velocity."""
    fft_points: Annotated[int, Meta(ge=16, le=4096)] | None = None
    """The FFT's length; unset, a third of the dwell, within 64 to 256."""
    overlap: Annotated[float, Meta(ge=0, le=0.9)] = 0.75
    """Of the FFT's segments."""

    correct_iq: bool = True
    """Correct the receiver's offset and imbalance."""
    remove_spikes: bool = True
    """Remove lightning and sparks."""
    remove_keyed: bool = True
    """Remove other transmitters' bursts."""
    remove_fliers: bool = True
    """Remove aircraft and birds."""
    remove_carriers: bool = True
    """Remove steady transmitters."""
    remove_mirrors: bool = True
    """Remove the images of strong peaks."""

    # For reflectivity and Cn². Unset keys are stored nowhere, so files and journals without them go on.
    radar_constant_db: Annotated[float, Meta(ge=-300, le=0)] | UnsetType = UNSET
    """Gives reflectivity and Cn²."""
    radar_constant_err_db: Annotated[float, Meta(ge=0, le=10)] | UnsetType = UNSET
    """Its error; unset, 1."""

    vertical_correction: Literal["as_file", "on", "off"] = "as_file"
    """Whether `w` is taken off the tilted beams, in files of radials."""

    @property
    def remove_interference(self) -> bool:
        return self.remove_carriers
