"""Starts the simulators of a station's instruments under one shared sky."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from daq.config.section import convert
from daq.config.station import StationConfig
from daq.errors import InputError
from daq.plugins import find
from hardware_sim.atmosphere import Atmosphere, Weather


def weather_of(config: StationConfig) -> Weather:
    try:
        return convert(config.simulation, Weather, "simulation")
    except InputError as error:
        raise InputError(f"{config.path}: {error}") from None


@contextmanager
def simulated_devices(config: StationConfig) -> Iterator[dict[str, Any]]:
    """Yields the running simulators by instrument. One whose driver has none is left out."""
    atmosphere = Atmosphere(weather_of(config))
    with ExitStack() as stack:
        simulators = {}
        for name, instrument in config.instruments.items():
            if instrument.simulation is not None:
                plugin = find("simulators", instrument.driver)
                simulators[name] = plugin.build(instrument.device, instrument.simulation, atmosphere)
                simulators[name].start()
                stack.callback(simulators[name].close)
        yield simulators
