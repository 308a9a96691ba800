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
from services.station.daemon.retention import disk_of, held_bytes, reserve_bytes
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


def describe_recording(config: StationConfig) -> dict[str, dict[str, str]]:
    """All instruments share the room, and the oldest recording of any goes first."""
    rules, (total_bytes, free_bytes) = config.recording, disk_of(config.data_dir)
    rates = {name: getattr(each.device, "bytes_per_s", None) for name, each in config.instruments.items()}
    recorded = [name for name, each in config.instruments.items() if each.record and rules.enabled]
    day_bytes = 86_400 * sum(rates[name] or 0 for name in recorded) or 1
    on_disk_bytes = max(free_bytes + held_bytes(config.data_dir) - reserve_bytes(total_bytes, rules), 0)
    days, limit = min(
        (rules.max_age_days, "recording.max_age_days"),
        (rules.max_gb * 1e9 / day_bytes, f"recording.max_gb = {rules.max_gb:g}"),
        (on_disk_bytes / day_bytes, f"the disk's {on_disk_bytes / 1e9:.1f} GB"),
    )
    length, unit = (
        (days, "days") if days >= 2 else (24 * days, "hours") if 24 * days >= 2 else (1440 * days, "minutes")
    )
    kept = f"for {length:.{0 if length >= 10 else 1}f} {unit}, as {limit} allows"
    kept += f" for {len(recorded)} instruments" * (len(recorded) > 1 and days < rules.max_age_days)
    return {
        name: {
            "Data rate": f"{rate / 1e6:.3g} MB/s, {rate * 86_400 / 1e9:,.1f} GB a day"
            if rate
            else "not known",
            "Recordings kept": kept if name in recorded else "none are made",
        }
        for name, rate in rates.items()
    }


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
