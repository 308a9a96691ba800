"""The station file: its site, its bus, and its instruments with their processing."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from daq import plugins
from daq.config.block_settings import RadarBlockSettings
from daq.config.link import Link
from daq.config.operations import (
    AlarmSettings,
    BusSettings,
    MonitorSettings,
    RecordingSettings,
    SupervisionSettings,
)
from daq.config.pulses import Pulses
from daq.config.receiver import Receiver
from daq.config.section import OptionalPathText, PathText, Section, as_table, convert, suggest
from daq.config.site import Site
from daq.config.toml import parse_toml
from daq.errors import InputError
from daq.formats.text import read_text

VERSION = 1
_MAX_BYTES = 2**20
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9-]{0,31}")
_STREAM_NAME = re.compile(r"[A-Za-z][A-Za-z0-9-]{0,63}")
_COMMON_KEYS = ("driver", "identity", "record", "processing", "pulses", "simulation")
_AS_IN_THE_FILE = ("site", "bus", "monitor", "supervision", "recording", "alarms", "simulation")


class _File(Section, frozen=True, kw_only=True):
    version: int = VERSION
    """The config format's version."""
    data_dir: PathText = "data"
    """Where everything is stored."""
    site: Site = Site()
    bus: BusSettings = BusSettings()
    monitor: MonitorSettings = MonitorSettings()
    supervision: SupervisionSettings = SupervisionSettings()
    recording: RecordingSettings = RecordingSettings()
    alarms: AlarmSettings = AlarmSettings()
    link: Link | None = None
    simulation: dict[str, Any] = {}
    instruments: dict[str, Any] = {}


@dataclass(frozen=True)
class Processing:
    """One chain. `name` is its stream's: it begins the names of its product files."""

    name: str
    chain: str
    settings: Any
    pulses: Pulses | None = None  # which cut a continuous stream into dwells for it


@dataclass(frozen=True)
class Instrument:
    name: str
    driver: str
    device: Any
    processing: tuple[Processing, ...]
    simulation: Any  # None where the driver has no simulator
    identity: str  # what the device's own identity must contain
    record: bool
    pulses: Pulses | None = None


@dataclass(frozen=True)
class StationConfig:
    table: dict[str, Any]  # as the file had it, to hand to other processes
    path: Path
    data_dir: Path
    site: Site
    bus: BusSettings
    monitor: MonitorSettings
    supervision: SupervisionSettings
    recording: RecordingSettings
    alarms: AlarmSettings
    simulation: dict[str, Any]
    instruments: dict[str, Instrument]
    link: Link | None = None

    @property
    def state_dir(self) -> Path:
        return self.data_dir / "state"

    @property
    def keys_dir(self) -> Path:
        return self.path.parent / Path(self.bus.keys_dir).expanduser()

    @property
    def drivers(self) -> list[str]:
        return [f"{name}.driver" for name in self.instruments]

    @property
    def workers(self) -> list[str]:
        return [f"{name}.worker" for name, each in self.instruments.items() if each.processing]

    @property
    def producers(self) -> list[str]:
        """The processes whose products the archive stores."""
        return [*self.workers, *["link"] * bool(self.link and self.link.role == "base")]

    @property
    def forwarded_kinds(self) -> tuple[str, ...]:
        """Of the products that the link sends home."""
        return self.link.products if self.link and self.link.role == "remote" else ()

    @property
    def processes(self) -> list[str]:
        """In the order of the data's flow, which is the order in which they stop."""
        return [*self.drivers, *self.workers, *["link"] * bool(self.link), "archive", "monitor", "console"]


def load(path: Path) -> StationConfig:
    return parse(read_text(path, _MAX_BYTES), path)


def parse(text: str, path: Path) -> StationConfig:
    """`path` names the file in errors, and anchors relative folders."""
    with _naming(path):
        return build(parse_toml(text), path)


class ProcessingConfig(NamedTuple):
    """The site and a station file's instruments, or else the tables of a file that has no instruments."""

    site: Site | None = None
    instruments: dict[str, Instrument] = {}
    processing: Any = []
    pulses: Pulses | None = None


def load_processing(path: Path) -> ProcessingConfig:
    text = read_text(path, _MAX_BYTES)
    with _naming(path):
        return build_processing(parse_toml(text), path)


def build_processing(table: dict[str, Any], path: Path) -> ProcessingConfig:
    site = convert(table["site"], Site, "site") if "site" in table else None
    if "instruments" in table:
        return ProcessingConfig(site, build(table, path).instruments)
    chains = table.get("processing", [])
    _file({key: value for key, value in table.items() if key not in ("processing", "pulses")})
    if not names_no_chain(chains):
        parse_chains("recording", chains, "processing")
    return ProcessingConfig(site, {}, chains, pulses_in(table, "pulses"))


def names_no_chain(processing: Any) -> bool:
    """Such a [processing] table is for whichever chain a recording names."""
    return isinstance(processing, dict) and "chain" not in processing


def pulses_in(table: dict[str, Any], place: str) -> Pulses | None:
    return None if table.get("pulses") is None else convert(table["pulses"], Pulses, place)


def takes_dwells(chain: str) -> bool:
    return plugins.find("chains", chain).block_settings is RadarBlockSettings


def with_pulses(chains: Sequence[Processing], pulses: Pulses | None) -> tuple[Processing, ...]:
    """Other chains take the stream as it is."""
    return tuple(replace(each, pulses=pulses) if takes_dwells(each.chain) else each for each in chains)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _file(table: dict[str, Any]) -> _File:
    if (version := table.get("version", VERSION)) != VERSION:
        if isinstance(version, int) and version > VERSION:
            raise InputError(f"version: this aerodaq reads version {VERSION}, not {version}; upgrade it")
        quotes = ", without quotes, as all numbers" * isinstance(version, str)
        raise InputError(f"version: write version = {VERSION}{quotes}, not {version!r:.40}")
    return convert(table, _File, "")


def build(table: dict[str, Any], path: Path) -> StationConfig:
    file = _file(table)
    if not (file.instruments or file.link):
        raise InputError(
            "instruments: there is none; add an [instruments.NAME] table, as `aerodaq init` shows"
        )
    config = StationConfig(
        table=table,
        path=path.absolute(),
        data_dir=(path.parent / Path(file.data_dir).expanduser()).resolve(),
        **{name: getattr(file, name) for name in _AS_IN_THE_FILE},
        instruments={
            name: _instrument(name, each, path.absolute().parent) for name, each in file.instruments.items()
        },
        link=file.link and _with_modems(file.link, path.absolute().parent),
    )
    heard = (
        config.instruments.get(config.link.fsk.receiver)
        if config.link and config.link.modem == "fsk"
        else None
    )
    if heard and isinstance(heard.device, Receiver):
        config.instruments[heard.name] = replace(heard, device=heard.device.for_modem())
    _check_link(config)
    _check_addresses(config)
    _check_stream_names(config)
    return config


def _with_modems(link: Link, folder: Path) -> Link:
    if link.modem not in plugins.installed("modems"):
        raise InputError(f"link.modem: {link.modem} is not installed; install aerodaq again after an update")
    sections = {
        name: _anchored(convert(table, entry.load(), f"link.{name}"), folder)
        for name, entry in plugins.installed("modems").items()
        if (table := getattr(link, name)) is not None
    }
    return msgspec.structs.replace(_anchored(link, folder), **sections)


def _check_link(config: StationConfig) -> None:
    if not config.link:
        return
    if "link" in config.instruments:
        raise InputError("instruments.link: the link's process has this name; choose another")
    streams = [each.name for instrument in config.instruments.values() for each in instrument.processing]
    for remote in config.link.remotes:
        if clash := next((each for each in streams if each.startswith(f"{remote.name}-")), None):
            raise InputError(
                f"link.remotes: {clash} would pass for a stream of {remote.name}; rename one of them"
            )


def _check_stream_names(config: StationConfig) -> None:
    users: dict[str, str] = {}
    for name, instrument in config.instruments.items():
        for each in instrument.processing:
            if users.setdefault(each.name, name) != name:
                raise InputError(
                    f"instruments.{name}.processing: instruments.{users[each.name]} has a stream called "
                    f"{each.name} too; give one of them another name"
                )


def _check_addresses(config: StationConfig) -> None:
    users: dict[str, str] = {}
    for process, address in config.bus.addresses.items():
        place = f'bus.addresses."{process}"'
        if process == "monitor":
            raise InputError(f"{place}: set monitor.control_address instead")
        if process not in config.processes:
            raise InputError(f"{place}: no such process; {suggest(process, config.processes)}")
        if users.setdefault(address, process) != process:
            raise InputError(f"{place}: {users[address]} has that address; give each process its own")


def _instrument(name: str, table: Any, folder: Path) -> Instrument:
    place = f"instruments.{name}"
    if not _NAME.fullmatch(name):
        raise InputError(f"{place}: name it with up to 32 letters, digits and hyphens, a letter first")
    driver, plugin = _choose("drivers", table, "driver", place)
    known = [*_COMMON_KEYS, *(field.encode_name for field in msgspec.structs.fields(plugin.settings))]
    for key in table.keys() - known:
        raise InputError(f"{place}.{key}: unknown key; {suggest(key, known)}")
    device = {key: value for key, value in table.items() if key not in _COMMON_KEYS}
    simulation: Any = None
    if driver in plugins.installed("simulators") or "simulation" in table:
        _, simulator = _choose("simulators", table, "driver", place)
        simulation = convert(table.get("simulation", {}), simulator.settings, f"{place}.simulation")
    pulses = pulses_in(table, f"{place}.pulses")
    processing = with_pulses(parse_chains(name, table.get("processing", []), f"{place}.processing"), pulses)
    identity = convert(table.get("identity", ""), str, f"{place}.identity")
    record = convert(table.get("record", True), bool, f"{place}.record")
    settings = _anchored(convert(device, plugin.settings, place), folder)
    return Instrument(name, driver, settings, processing, simulation, identity, record, pulses)


def _anchored(section: Any, folder: Path) -> Any:
    """Makes each key of type `PathText` relative to the config's folder. Links are left unresolved."""
    keys = [
        each.name for each in msgspec.structs.fields(section) if each.type in (PathText, OptionalPathText)
    ]
    paths = {key: str(folder / Path(text).expanduser()) for key in keys if (text := getattr(section, key))}
    return msgspec.structs.replace(section, **paths) if paths else section


def parse_chains(instrument: str, tables: Any, place: str) -> tuple[Processing, ...]:
    return tuple(parse_processing(*each) for each in named_tables(instrument, tables, place))


def named_tables(instrument: str, tables: Any, place: str) -> list[tuple[str, dict[str, Any], str]]:
    """The stream's name, the other keys and the place of one [processing] table, or of each in a list."""
    found: list[tuple[str, dict[str, Any], str]] = []
    several = isinstance(tables, list)
    for index, table in enumerate(tables if several else [tables]):
        here = f"{place}[{index}]" if several else place
        if not isinstance(table, dict):
            raise InputError(f"{here}: write it as a table, [{place}]")
        default = f"{instrument}-{str(table.get('chain')).replace('_', '-')}" if index else instrument
        name = table.get("name", default)
        if "name" in table and not (isinstance(name, str) and _STREAM_NAME.fullmatch(name)):
            raise InputError(f"{here}.name: write up to 64 letters, digits and hyphens, a letter first")
        if any(name == other for other, _, _ in found):
            raise InputError(f"{here}.name: an earlier chain is called {name}; give this one another name")
        found.append((name, {key: value for key, value in table.items() if key != "name"}, here))
    return found


def chain_tables(instrument: str, chains: Sequence[Processing]) -> Any:
    """The inverse of `parse_chains`: a single table where that says it all."""
    if [each.name for each in chains] == [instrument]:
        return processing_table(chains[0])
    return [{"name": each.name, **processing_table(each)} for each in chains]


def parse_processing(name: str, table: Any, place: str) -> Processing:
    chain, plugin = _choose("chains", table, "chain", place)
    settings = {key: value for key, value in table.items() if key != "chain"}
    return Processing(name, chain, convert(settings, plugin.settings, place))


def processing_table(processing: Processing) -> dict[str, Any]:
    """The inverse of `parse_processing`, with every default spelt out."""
    return {"chain": processing.chain, **as_table(processing.settings)}


def _choose(group: plugins.Group, table: Any, key: str, place: str) -> tuple[str, plugins.Plugin]:
    if not isinstance(table, dict):
        raise InputError(f"{place}: write it as a table, [{place}]")
    if not isinstance(table.get(key), str):
        raise InputError(f"{place}.{key}: add this key, naming one of {', '.join(plugins.installed(group))}")
    try:
        return table[key], plugins.find(group, table[key])
    except InputError as error:
        raise InputError(f"{place}.{key}: {error}") from None
