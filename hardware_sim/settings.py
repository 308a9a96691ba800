"""The config sections of the simulated devices."""

from pathlib import Path
from typing import Annotated, Literal, Self

from msgspec import Meta, structs

from daq.config.redpitaya import RedPitaya
from daq.config.section import NonNegative, Positive, Section

FaultKind = Literal["absent", "hang", "late", "garbage", "impostor"]


class Fault(Section, frozen=True, kw_only=True):
    kind: FaultKind
    at_s: NonNegative = 0.0
    for_s: Positive


class DeviceSimulation(Section, frozen=True, kw_only=True):
    """The faults of any simulated device. Times are the host's, from the simulator's start."""

    faults: tuple[Fault, ...] = ()
    random_faults_per_hour: Annotated[float, Meta(ge=0, le=36_000)] = 0.0
    random_fault_s: Positive = 20.0  # the longest
    fault_seed: Annotated[int, Meta(ge=0)] = 0


class RadarSimulation(DeviceSimulation, frozen=True, kw_only=True):
    """The radar's receiver and echo, whatever digitises them."""

    echo_gain_db: Annotated[float, Meta(ge=-200, le=100)] = 0.0
    echo_top_m: Positive = 20_000.0
    meteors_per_hour: Annotated[float, Meta(ge=0, le=36_000)] = 1500.0  # over the whole sky
    noise_counts: Annotated[float, Meta(gt=0, le=8192)] = 10.0
    dc_offset_counts: tuple[float, float] = (3.0, -2.0)
    iq_gain_db: Annotated[float, Meta(ge=-20, le=20)] | None = None
    iq_phase_deg: Annotated[float, Meta(ge=-45, le=45)] | None = None
    eddy_share: Annotated[float, Meta(ge=0, le=1)] = 0.0
    hostile: bool = False  # decides the I/Q imbalance and each contaminant that is left unset
    clutter: bool | None = None
    carrier: bool | None = None
    keyed_bursts: bool | None = None
    spikes: bool | None = None
    aircraft: bool | None = None
    birds: bool | None = None
    shower: bool | None = None

    def has(self, contaminant: bool | None) -> bool:
        return self.hostile if contaminant is None else contaminant


class RedPitayaSimulation(RadarSimulation, frozen=True, kw_only=True):
    speed: Annotated[float, Meta(ge=0.9)] = 1.0
    block_terminator: bool = True
    memory_mib: Annotated[int, Meta(ge=1, le=412)] = 32

    @classmethod
    def for_replay(cls, device: RedPitaya, port: int, _folder: Path) -> tuple[RedPitaya, Self]:
        local = structs.replace(
            device, address=f"TCPIP::127.0.0.1::{port}::SOCKET", beam_settle_s=0.0, timeout_s=30.0
        )
        return local, cls(speed=1e6, memory_mib=412)
