"""The simulation section of a Red Pitaya."""

from pathlib import Path
from typing import Annotated, Literal, Self

from msgspec import Meta, structs

from drivers.redpitaya.settings import RedPitaya
from hardware_sim.radar.settings import PLAYED_LAG_SAMPLES, RadarSimulation
from hardware_sim.settings import REPLAY_SPEED, REPLAY_TIMEOUT_S, Speed


class RedPitayaSimulation(RadarSimulation, frozen=True, kw_only=True):
    speed: Speed = 1.0
    """Times real time; it shows as drift."""
    os_version: Literal["2.00-30", "2.05-37", "2.07-48"] = "2.07-48"
    """The older two slip."""
    block_terminator: bool | None = None
    """Whether a line end follows binary data; unset, as on that OS."""
    memory_mib: Annotated[int, Meta(ge=1, le=412)] | None = None
    """The deep memory; unset, likewise."""

    @property
    def is_old(self) -> bool:
        return self.os_version < "2.07"

    @classmethod
    def for_replay(cls, device: RedPitaya, port: int, _folder: Path) -> tuple[RedPitaya, Self]:
        local = structs.replace(
            device,
            address=f"TCPIP::127.0.0.1::{port}::SOCKET",
            beam_settle_s=0.0,
            timeout_s=REPLAY_TIMEOUT_S,
            pulse_lag_samples=PLAYED_LAG_SAMPLES,
            feeder_delay_us=0.0,
        )
        return local, cls(speed=REPLAY_SPEED, memory_mib=412)
