"""The sodar chain's config section."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import Positive
from services.chains.profiler.settings import ProfilerSettings


class SodarSettings(ProfilerSettings, frozen=True, kw_only=True):
    average_s: Annotated[float, Meta(ge=1, le=86_400)] = 600.0
    """The wind's window."""
    dwell_s: Annotated[float, Meta(ge=10, le=120)] = 60.0
    """The longest dwell, and so the echogram's time step."""
    max_noise_db: Annotated[float, Meta(ge=3, le=200)] = 5.0
    """A ping so much noisier than the quiet ones is left out."""
    remove_tones: bool = True
    """Remove hums and whines."""
    min_layer_db: Positive = 3.0
    """How far a layer must stand out."""
    wav_first_select: int | None = None
    """The beam of a WAV file's first ping; unset, the first listed."""

    # The boundary layer is slower and more sheared than what a radar sees.
    unfold: bool = False
    """The boundary layer is too slow to fold."""
    clutter_m_s: Positive = 0.01
    """Small, since fixed echoes are gone by then, and calm air is at rest too."""
    min_fall_m_s: Positive = 3.0
    """The slowest fall of rain."""
    max_wind_m_s: Annotated[float, Meta(gt=0, le=200)] = 60.0
    """The fastest wind that is believed."""
    max_shear_per_s: Positive = 0.4
    """Large, since the boundary layer is sheared."""
    max_error_m_s: Positive = 1.0
    """In windows under 60 s it grows, to twice this at 15 s."""

    @property
    def remove_interference(self) -> bool:
        return self.remove_tones
