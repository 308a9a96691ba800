"""The simulation section of a DATAQ unit."""

from pathlib import Path
from typing import Literal, Self

from msgspec import structs

from daq.config.section import NonNegative, Positive, Section
from drivers.dataq.settings import Dataq
from hardware_sim.acoustic.settings import AcousticSimulation
from hardware_sim.settings import REPLAY_SPEED, REPLAY_TIMEOUT_S, FaultKind

Mishap = Literal["overflow", "other_stop", "stray_byte", "lost_byte"]  # each strikes the stream once


class DataqFault(Section, frozen=True, kw_only=True):
    kind: Literal[FaultKind, Mishap]
    at_s: NonNegative = 0.0
    for_s: Positive = 1.0


class DataqSimulation(AcousticSimulation, frozen=True, kw_only=True):
    model: Literal["4108", "2108"] = "4108"
    """Of the unit."""
    firmware: Literal["1.35", "1.40"] = "1.40"
    """On 1.40, `endo` sets every line."""
    faults: tuple[DataqFault, ...] = ()  # type: ignore[assignment]
    """The `kind` may also be `overflow`, `other_stop`, `stray_byte` or `lost_byte`; these strike once,
    `at_s`, and ignore `for_s`."""

    @classmethod
    def for_replay(cls, device: Dataq, _port: int, folder: Path) -> tuple[Dataq, Self]:
        pace_s = device.capture_s
        local = structs.replace(
            device, port=str(folder / "dataq"), ping_interval_s=pace_s, timeout_s=REPLAY_TIMEOUT_S
        )
        return local, cls(speed=REPLAY_SPEED)
