"""The simulation section of an acoustic sounder, whatever converts its sound."""

from typing import Annotated

from msgspec import Meta

from hardware_sim.settings import DeviceSimulation, Speed


class AcousticSimulation(DeviceSimulation, frozen=True, kw_only=True):
    speed: Speed = 1.0
    """Times real time; above 1, time waits for the driver."""
    echo_gain_db: Annotated[float, Meta(ge=-200, le=100)] = 0.0
    """Of the microphone's echo."""
    hostile: bool = False
    """Turns on `mast`, `roar` and `whine`, unless they are set."""
    radar_gain_db: Annotated[float, Meta(ge=-200, le=20)] = 0.0
    """Of a RASS's radar echo."""
    beta: Annotated[float, Meta(ge=0, le=1000)] | None = None
    """A RASS echo's steadiness; unset, it follows the turbulence."""
    mast: bool | None = None
    """A fixed echo, 15 dB over the air."""
    roar: bool | None = None
    """An aircraft every 75 s."""
    whine: bool | None = None
    """Its gliding tone."""
    rain: bool = False
    """Up to 8 dB over the air."""
    forest: bool = False
    """Swaying trees at 60 to 125 m."""
    fan: bool = False
    """A wandering hum near the tone."""
    inversion_height_m: Annotated[float, Meta(gt=0)] | None = None
    """A sodar's layer."""
    leakage_db: Annotated[float, Meta(ge=-200, le=50)] = 40.0
    """A bistatic sodar's direct sound, over the echo."""
    steady_wind_m_s: tuple[float, float, float] | None = None
    """Bistatic: east, north and up at every height."""

    def has(self, contaminant: bool | None) -> bool:
        return self.hostile if contaminant is None else contaminant
