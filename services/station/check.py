"""What a config implies, and whether its devices answer."""

import time
from contextlib import closing
from pathlib import Path

from daq.config.link import Link
from daq.config.station import StationConfig
from daq.errors import DeviceError, InputError
from daq.plugins import find
from services.chains.base import build_chain
from services.link.secret import read_key
from services.station.daemon.locks import is_held
from services.station.self_test import Report, idle_warnings, self_test
from services.station.simulation import modem_pair_of, weather_of

_TEST_BURST = [b"aerodaq self-test"]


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
    return figures | ({"link": _describe_link(config, config.link)} if config.link else {})


def _describe_link(config: StationConfig, link: Link) -> dict[str, str]:
    from services.link.air import build_modem

    read_key(Path(link.key_file))
    modem_pair_of(config)
    _, radio = build_modem(config, link)
    return {
        "Role": f"{link.role}, with {', '.join(link.peers.values())}",
        "Transmitter": f"at most {radio.longest_burst_s:g} s at a time, "
        f"and {radio.duty_cycle:.0%} of any {radio.duty_window_s:g} s",
    }


def examine(config: StationConfig, name: str, *, acquire: bool, transmit: bool) -> Report:
    """Of an instrument, or of the link's modem."""
    if config.link and name == "link":
        return _examine_link(config, config.link, transmit)
    instrument = config.instruments[name]
    try:
        if acquire:
            return self_test(config, instrument, transmit)
        identity = find("drivers", instrument.driver).build(instrument.device).probe()
        return Report({"Device": identity}, idle_warnings(config, instrument))
    except DeviceError as error:
        return Report({"Device": f"{'FAILED' if acquire else 'NO ANSWER'}: {error}"}, [], has_answered=False)
    except InputError as error:
        if acquire:  # the other devices are still worth testing
            return Report({"Device": f"FAILED: instruments.{name}.{error}"}, [], has_answered=False)
        raise InputError(f"instruments.{name}.{error}") from None


def _examine_link(config: StationConfig, link: Link, transmit: bool) -> Report:
    from services.link.air import build_modem

    if is_held(config.state_dir, "link.process"):  # opening it would unkey the transmitter within a burst
        return Report({"Device": "in use by the running station"}, [])
    try:
        with closing(build_modem(config, link)[0]) as modem:
            figures = {"Device": modem.open()}
            if transmit:
                time.sleep(modem.ready_in_s(_TEST_BURST))
                figures["Burst"] = f"keyed for {1000 * modem.send(_TEST_BURST):.0f} ms"
            return Report(figures, link.kiss.warnings if link.modem == "kiss" else [])
    except DeviceError as error:
        return Report({"Device": f"NO ANSWER: {error}"}, [], has_answered=False)
