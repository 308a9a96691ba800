"""Starts the simulators of a station's instruments under one shared sky."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from daq.config.section import convert
from daq.config.station import StationConfig
from daq.errors import InputError
from daq.plugins import find
from hardware_sim.atmosphere import Atmosphere, Weather
from hardware_sim.fsk.simulator import FmTransmitter
from hardware_sim.kiss.simulator import ModemPair, PairSettings
from hardware_sim.radio.settings import BandSimulation


def weather_of(config: StationConfig) -> Weather:
    try:
        site = {key: getattr(config.site, key) for key in ("latitude_deg", "longitude_deg")}
        return convert(
            {key: each for key, each in site.items() if each is not None} | config.simulation,
            Weather,
            "simulation",
        )
    except InputError as error:
        raise InputError(f"{config.path}: {error}") from None


def modem_pair_of(config: StationConfig) -> ModemPair | None:
    """Only the end that has a [link.simulation] table serves the two modems."""
    link = config.link
    if not (link and link.simulation):
        return None
    try:
        settings = convert(link.simulation, PairSettings, "link.simulation")
        if not (link.modem == "kiss" and link.kiss and link.kiss.port):
            raise InputError(
                "link.simulation: it serves serial KISS modems; set link.kiss.port, or remove it"
            )
    except InputError as error:
        raise InputError(f"{config.path}: {error}") from None
    far_port = config.path.parent / Path(settings.far_port).expanduser()
    return ModemPair((Path(link.kiss.port), far_port), link.kiss.bit_rate, settings)


@contextmanager
def simulated_devices(config: StationConfig) -> Iterator[dict[str, Any]]:
    """Yields the running simulators by instrument. One whose driver has none is left out."""
    atmosphere = Atmosphere(weather_of(config))
    with ExitStack() as stack:
        simulators = {}
        for name, instrument in config.instruments.items():
            if instrument.simulation is not None:
                plugin = find("simulators", instrument.driver)
                settings = instrument.simulation
                if isinstance(settings, BandSimulation):
                    settings = settings.with_pulses(instrument.pulses)
                simulators[name] = plugin.build(instrument.device, settings, atmosphere)
                simulators[name].start()
                stack.callback(simulators[name].close)
        radio: ModemPair | FmTransmitter | None = modem_pair_of(config)
        if config.link and config.link.modem == "fsk" and config.link.fsk:
            radio = FmTransmitter(config.link.fsk, config.state_dir / "on-air")
        if radio:
            radio.start()
            stack.callback(radio.close)
            simulators["link"] = radio
        yield simulators
