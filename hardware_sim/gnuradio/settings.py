"""The simulation section of the `gnuradio` driver."""

from pathlib import Path
from typing import Self

from msgspec import structs

from daq.config.section import PositiveInt
from drivers.gnuradio.settings import GnuRadio
from hardware_sim.radio.settings import BandSimulation
from hardware_sim.settings import REPLAY_SPEED, REPLAY_TIMEOUT_S


class GnuRadioSimulation(BandSimulation, frozen=True, kw_only=True):
    silent: bool = False
    """The flowgraph runs, but gives no samples."""
    decimation: PositiveInt = 1
    """Of a filter that the tags know nothing of."""
    shift_hz: float = 0.0
    """Of that filter."""

    @classmethod
    def for_replay(cls, device: GnuRadio, port: int, _folder: Path) -> tuple[GnuRadio, Self]:
        local = structs.replace(device, address=f"tcp://127.0.0.1:{port}", timeout_s=REPLAY_TIMEOUT_S)
        return local, cls(speed=REPLAY_SPEED, silent=True)
