"""What a config implies, and whether its devices answer."""

from daq.config.station import Instrument, StationConfig
from daq.errors import DeviceError, InputError
from daq.plugins import find
from services.chains.base import build_chain
from services.simulation import weather_of


def describe(config: StationConfig) -> dict[str, dict[str, str]]:
    """Figures for each instrument. Raises InputError where sections that are valid alone do not fit."""
    weather_of(config)
    config.monitor.token(config.path.parent)
    figures: dict[str, dict[str, str]] = {name: {} for name in config.instruments}
    for name, instrument in config.instruments.items():
        # A recording says what it holds only as it is read.
        chains = instrument.processing if instrument.driver != "replay" else ()
        for index, processing in enumerate(chains):
            place, label = (f"[{index}]", f"{processing.name}: ") if len(chains) > 1 else ("", "")
            try:
                described = build_chain(processing, config.site).describe(instrument.device)
            except InputError as error:
                raise InputError(f"{config.path}: instruments.{name}.processing{place}: {error}") from None
            figures[name] |= {label + key: text for key, text in described.items()}
    return figures


def probe(instrument: Instrument) -> tuple[bool, str]:
    try:
        return True, find("drivers", instrument.driver).build(instrument.device).probe()
    except DeviceError as error:
        return False, f"NO ANSWER: {error}"
    except InputError as error:
        raise InputError(f"instruments.{instrument.name}.{error}") from None
