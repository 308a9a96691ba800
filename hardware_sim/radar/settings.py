"""The simulation section of a pulsed radar."""

from typing import Annotated, Literal

from msgspec import Meta

from daq.config.section import Positive
from hardware_sim.settings import DeviceSimulation

PLAYED_LAG_SAMPLES = 2  # of a recorded dwell's pulses; a whole number leaves its counts as they are


class RadarSimulation(DeviceSimulation, frozen=True, kw_only=True):
    """The radar's receiver and echo, whatever digitises them."""

    echo_gain_db: Annotated[float, Meta(ge=-200, le=100)] = 0.0
    """Of the air's echo."""
    echo_top_m: Positive = 20_000.0
    """No echo comes from higher."""
    meteors_per_hour: Annotated[float, Meta(ge=0, le=36_000)] = 1500.0
    """Over the whole sky, for gates past 85 km."""
    noise_counts: Annotated[float, Meta(gt=0, le=8192)] = 10.0
    """Standard deviation; the echo scales with it."""
    leak_counts: Annotated[float, Meta(ge=0, le=1e6)] = 6000.0
    """Of the pulse, into the receiver."""
    dc_offset_counts: tuple[float, float] = (3.0, -2.0)
    """Of the two inputs."""
    iq_gain_db: Annotated[float, Meta(ge=-20, le=20)] | None = None
    """Q's error; if hostile, 0.8."""
    iq_phase_deg: Annotated[float, Meta(ge=-45, le=45)] | None = None
    """Q's error; if hostile, 5."""
    eddy_share: Annotated[float, Meta(ge=0, le=1)] = 0.0
    """This share of the turbulence moves each dwell's mean."""
    peak_power_w: Positive | None = None
    """Makes the echo follow the radar equation."""
    effective_area_m2: Positive = 1340.0
    """Of the antenna."""
    system_k: Positive = 5000.0
    """What `noise_counts` stands for."""
    sky_noise: bool = False
    """The Galaxy and four radio stars."""
    receiver_k: Positive = 1000.0
    """Added to the sky's noise."""
    east_offset_deg: Annotated[float, Meta(ge=-10, le=10)] = 0.0
    """All beams lean so far."""
    hostile: bool = False
    """Turns on the next seven, unless they are set."""
    clutter: bool | None = None
    """At rest, about 20 dB over the air nearby."""
    carrier: bool | None = None
    """A tone in 35 % of dwells."""
    keyed_bursts: bool | None = None
    """Of 2 to 7 s, one in 100 s."""
    spikes: bool | None = None
    """One in 15 s."""
    aircraft: bool | None = None
    """One in 20 s."""
    birds: bool | None = None
    """One in 20 s."""
    shower: bool | None = None
    """Of 5 to 8 minutes in every 18."""

    # The troubles of a site, which `hostile` leaves off.
    trees: bool = False
    """20 to 30 dB over the air within 1 km."""
    sea: bool = False
    """Waves at about 0.9 m/s in every beam."""
    turbines: bool = False
    """Three, at 700 to 1600 m."""
    interferer: bool = False
    """Always on, and as wide as the air's echo."""
    snow: bool = False
    """From 5 km to the ground."""
    steady_rain: bool = False
    """Under a melting layer."""
    migrants: Annotated[float, Meta(ge=0, le=20)] = 0.0
    """Songbirds in each gate's beam."""
    plumes_m_s: Annotated[float, Meta(ge=0, le=5)] = 0.0
    """Each beam's own updraughts."""
    stuck_azimuth_deg: float | None = None
    """This tilted beam points straight up."""
    echo_shape: Literal["gaussian", "skewed", "flat"] = "gaussian"
    """With the same mean and width."""

    def has(self, contaminant: bool | None) -> bool:
        return self.hostile if contaminant is None else contaminant
