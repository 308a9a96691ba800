"""What is on the air in a simulated band. Reading a config imports every kind: keep them light."""

from typing import Annotated, Any, Self

from msgspec import Meta, structs

from daq.config.pulses import Pulses
from daq.config.section import as_table, convert, suggest
from daq.errors import InputError
from hardware_sim.radio.carrier import Carrier
from hardware_sim.radio.fsk_path import FskPath
from hardware_sim.radio.hf_path import HfPath
from hardware_sim.radio.meteor_beacon import MeteorBeacon
from hardware_sim.radio.radar import RadarSignal
from hardware_sim.radio.signal import Signal
from hardware_sim.radio.thermometer import Thermometer
from hardware_sim.settings import DeviceSimulation, Speed

KINDS: dict[str, type[Signal]] = {
    "carrier": Carrier,
    "hf_path": HfPath,
    "thermometer": Thermometer,
    "meteor_beacon": MeteorBeacon,
    "fsk_path": FskPath,
    "radar": RadarSignal,
}


class BandSimulation(DeviceSimulation, frozen=True, kw_only=True):
    """What is on the air, whichever receiver hears it."""

    signals: tuple[dict[str, Any], ...] = ()
    """Tables whose `kind` is `carrier`, a steady tone, or one of the signals below."""
    noise_db_hz: Annotated[float, Meta(ge=-300, le=0)] = -90.0
    """In each hertz, against full scale."""
    noise_source_db: Annotated[float, Meta(ge=0, le=40)] = 0.0
    """A noise source's step."""
    noise_source_period_s: Annotated[float, Meta(ge=0.01)] = 10.0
    """From midnight UTC."""
    noise_source_on_s: Annotated[float, Meta(gt=0)] = 2.0
    """In each period."""
    seed: Annotated[int, Meta(ge=0)] = 0
    """Of the noise."""
    speed: Speed = 1.0
    """Times real time; above 1.01, the device waits for its client."""
    loop: bool = False
    """Repeats one buffer, to test high rates cheaply."""

    @property
    def transmitters(self) -> list[Signal]:
        return [_signal(table, f"signals[{index}]") for index, table in enumerate(self.signals)]

    def with_pulses(self, pulses: Pulses | None) -> Self:
        """A radar that states no timing has the instrument's."""
        untimed = [table for table in self.signals if table["kind"] == "radar" and "pulses" not in table]
        if untimed and not pulses:
            raise InputError("simulation.signals: a radar needs the instrument's [pulses] table; add it")
        timed = (
            table | {"pulses": as_table(pulses)} if table in untimed else table for table in self.signals
        )
        return structs.replace(self, signals=tuple(timed))

    def __post_init__(self) -> None:
        _ = self.transmitters


def _signal(table: dict[str, Any], place: str) -> Signal:
    kind = str(table.get("kind", ""))
    if kind not in KINDS:
        raise ValueError(f"{place}.kind: there is no kind {kind!r}; {suggest(kind, list(KINDS))}")
    return convert({key: value for key, value in table.items() if key != "kind"}, KINDS[kind], place)
