"""The simulation sections of the radio receivers. Reading a config imports every kind: keep them light."""

from pathlib import Path
from typing import Annotated, Any, Self

from msgspec import Meta, structs

from daq.config.gnuradio import GnuRadio
from daq.config.rs_iq import RsIq
from daq.config.rtl_tcp import RtlTcp
from daq.config.section import convert, suggest
from hardware_sim.sdr.carrier import Carrier
from hardware_sim.sdr.fsk_path import FskPath
from hardware_sim.sdr.hf_path import HfPath
from hardware_sim.sdr.meteor_beacon import MeteorBeacon
from hardware_sim.sdr.signal import Signal
from hardware_sim.sdr.thermometer import Thermometer
from hardware_sim.settings import REPLAY_SPEED, REPLAY_TIMEOUT_S, DeviceSimulation, Speed

KINDS: dict[str, type[Signal]] = {
    "carrier": Carrier,
    "hf_path": HfPath,
    "thermometer": Thermometer,
    "meteor_beacon": MeteorBeacon,
    "fsk_path": FskPath,
}


class BandSimulation(DeviceSimulation, frozen=True, kw_only=True):
    """What is on the air, whichever receiver hears it."""

    signals: tuple[dict[str, Any], ...] = ()
    noise_db_hz: Annotated[float, Meta(ge=-300, le=0)] = -90.0  # in each hertz, against full scale
    seed: Annotated[int, Meta(ge=0)] = 0
    speed: Speed = 1.0
    loop: bool = False  # repeats the first samples for ever, which costs nothing

    @property
    def transmitters(self) -> list[Signal]:
        return [_signal(table, f"signals[{index}]") for index, table in enumerate(self.signals)]

    def __post_init__(self) -> None:
        _ = self.transmitters


class RtlTcpSimulation(BandSimulation, frozen=True, kw_only=True):
    stale_buffers: Annotated[int, Meta(ge=0, le=500)] = 1  # that wait for a new client
    queue_buffers: Annotated[int, Meta(ge=1, le=10_000)] = 500

    @classmethod
    def for_replay(cls, device: RtlTcp, port: int, _folder: Path) -> tuple[RtlTcp, Self]:
        local = structs.replace(
            device, address=f"127.0.0.1:{port}", timeout_s=REPLAY_TIMEOUT_S, discard_s=None, max_lag_s=1e9
        )
        return local, cls(speed=REPLAY_SPEED, loop=True)


class RsIqSimulation(BandSimulation, frozen=True, kw_only=True):
    @classmethod
    def for_replay(cls, device: RsIq, port: int, _folder: Path) -> tuple[RsIq, Self]:
        return structs.replace(
            device, address=f"TCPIP::127.0.0.1::{port}::SOCKET", timeout_s=REPLAY_TIMEOUT_S
        ), cls()


class GnuRadioSimulation(BandSimulation, frozen=True, kw_only=True):
    silent: bool = False  # the flowgraph runs, but its radio gives no samples

    @classmethod
    def for_replay(cls, device: GnuRadio, port: int, _folder: Path) -> tuple[GnuRadio, Self]:
        local = structs.replace(device, address=f"tcp://127.0.0.1:{port}", timeout_s=REPLAY_TIMEOUT_S)
        return local, cls(speed=REPLAY_SPEED, silent=True)


def _signal(table: dict[str, Any], place: str) -> Signal:
    kind = str(table.get("kind", ""))
    if kind not in KINDS:
        raise ValueError(f"{place}.kind: there is no kind {kind!r}; {suggest(kind, list(KINDS))}")
    return convert({key: value for key, value in table.items() if key != "kind"}, KINDS[kind], place)
