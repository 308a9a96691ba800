"""The simulation section of a pulsed radar."""

from typing import Annotated, Literal

from msgspec import Meta

from daq.config.section import Positive
from hardware_sim.settings import DeviceSimulation

PLAYED_LAG_SAMPLES = 2  # of a recorded dwell's pulses; a whole number leaves its counts as they are


class RadarSimulation(DeviceSimulation, frozen=True, kw_only=True):
    """The radar's receiver and echo, whatever digitises them."""

    echo_gain_db: Annotated[float, Meta(ge=-200, le=100)] = 0.0
    echo_top_m: Positive = 20_000.0
    meteors_per_hour: Annotated[float, Meta(ge=0, le=36_000)] = 1500.0  # over the whole sky
    noise_counts: Annotated[float, Meta(gt=0, le=8192)] = 10.0
    leak_counts: Annotated[float, Meta(ge=0, le=1e6)] = 6000.0  # of the pulse, into the receiver
    dc_offset_counts: tuple[float, float] = (3.0, -2.0)
    iq_gain_db: Annotated[float, Meta(ge=-20, le=20)] | None = None
    iq_phase_deg: Annotated[float, Meta(ge=-45, le=45)] | None = None
    eddy_share: Annotated[float, Meta(ge=0, le=1)] = 0.0
    peak_power_w: Positive | None = None  # if set, the radar equation gives the echo, and not `echo_gain_db`
    effective_area_m2: Positive = 1340.0
    system_k: Positive = 5000.0  # what `noise_counts` stands for
    sky_noise: bool = False  # the noise is then the sky's, plus `receiver_k`
    receiver_k: Positive = 1000.0
    east_offset_deg: Annotated[float, Meta(ge=-10, le=10)] = 0.0  # all beams lean so far east
    hostile: bool = False  # decides the I/Q imbalance and each contaminant that is left unset
    clutter: bool | None = None
    carrier: bool | None = None
    keyed_bursts: bool | None = None
    spikes: bool | None = None
    aircraft: bool | None = None
    birds: bool | None = None
    shower: bool | None = None

    # The troubles of a site, which `hostile` leaves off.
    trees: bool = False
    sea: bool = False
    turbines: bool = False
    interferer: bool = False
    snow: bool = False
    steady_rain: bool = False  # under a melting layer
    migrants: Annotated[float, Meta(ge=0, le=20)] = 0.0  # birds in each gate's beam
    plumes_m_s: Annotated[float, Meta(ge=0, le=5)] = 0.0  # each beam's own updraught, as a standard deviation
    stuck_azimuth_deg: float | None = None  # the tilted beam that points straight up instead
    echo_shape: Literal["gaussian", "skewed", "flat"] = "gaussian"

    def has(self, contaminant: bool | None) -> bool:
        return self.hostile if contaminant is None else contaminant
