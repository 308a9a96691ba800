"""The simulation section of the `rtl_tcp` driver."""

from pathlib import Path
from typing import Annotated, Literal, Self

from msgspec import Meta, structs

from drivers.rtl_tcp.settings import RtlTcp
from hardware_sim.radio.settings import BandSimulation
from hardware_sim.settings import REPLAY_SPEED, REPLAY_TIMEOUT_S


class RtlTcpSimulation(BandSimulation, frozen=True, kw_only=True):
    server: Literal["osmocom", "sdrplay"] = "osmocom"
    """SDRplay's has no test counter."""
    stale_buffers: Annotated[int, Meta(ge=0, le=500)] = 1
    """Wait for a new client."""
    queue_buffers: Annotated[int, Meta(ge=1, le=10_000)] = 500
    """The most that are queued."""

    @classmethod
    def for_replay(cls, device: RtlTcp, port: int, _folder: Path) -> tuple[RtlTcp, Self]:
        local = structs.replace(
            device, address=f"127.0.0.1:{port}", timeout_s=REPLAY_TIMEOUT_S, discard_s=None, max_lag_s=1e9
        )
        return local, cls(speed=REPLAY_SPEED, loop=True)
