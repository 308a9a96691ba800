"""Which chain and settings process a file: flags first, then `--config`, then what the file says of itself."""

import logging
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from msgspec import structs

from daq.block import Settings
from daq.config import station
from daq.config.acoustic import AcousticSounder
from daq.config.pulses import Pulses
from daq.config.section import convert
from daq.config.site import Site
from daq.config.station import (
    Instrument,
    Processing,
    named_tables,
    names_no_chain,
    parse_processing,
    processing_table,
)
from daq.errors import InputError
from daq.formats.facts import NO_HINTS, Hints
from daq.formats.recording import Recording, is_wav
from daq.plugins import find, installed
from daq.time.utc import parse_rfc3339
from services.offline.sodar_wav import SodarSetup, open_with

_log = logging.getLogger(__name__)
_Tables = dict[str, dict[str, Any]]  # of processing, by the name of the stream


@dataclass(frozen=True)
class Choices:
    """What the user asked for on the command line."""

    chain: str | None = None
    site: Site | None = None
    instruments: dict[str, Instrument] = field(default_factory=dict)  # of a station file
    processing: Any = field(default_factory=list)  # of a file that has no instruments
    pulses: Pulses | None = None  # likewise
    overrides: dict[str, Any] = field(default_factory=dict)
    hints: Hints = NO_HINTS

    @classmethod
    def from_flags(
        cls,
        chain: str | None,
        average_s: float | None,
        config: Path | None,
        assignments: Iterable[str] = (),
        start: str | None = None,
        **hints: Any,
    ) -> Self:
        """`assignments` are the KEY=VALUE texts of `--set`, and `hints` the other fields of `Hints`."""
        overrides: dict[str, Any] = {}
        for key, value in map(_assignment, assignments):
            if overrides.get(key, value) != value:
                _log.warning("--set %s is given more than once; the last, %s, is used", key, value)
            overrides[key] = value
        if "chain" in overrides:
            raise InputError("--set chain: choose the chain with --as")
        if average_s is not None and overrides.setdefault("average_s", average_s) != average_s:
            raise InputError("--average and --set average_s disagree; give one of them")
        tables = station.ProcessingConfig() if config is None else station.load_processing(config)
        start_ns = None if start is None else parse_start(start)
        return cls(chain, *tables, overrides, Hints(start_ns=start_ns, **hints))

    def check_start(self, recordings: int) -> None:
        if self.hints.start_ns is not None and recordings != 1:
            raise InputError(
                "--start dates one recording; give just one, or put the times in the files' names"
            )

    def open(self, path: Path) -> tuple[Recording, Hints | SodarSetup]:
        """Also returns what another process needs to open it alike."""
        setup = self._for_wav(path) if is_wav(path) else self.hints
        return open_with(path, setup), setup

    def for_recording(self, recording: Recording) -> tuple[list[Processing], Site]:
        """Every chain that is to run on a recording, and its site."""
        try:
            site = self.site or convert(recording.config.get("site", {}), Site, "aerodaq:config.site")
            recorded = _tables(recording.stream, recording.config.get("processing") or [])
            if recording.chain and all(each.get("chain") != recording.chain for each in recorded.values()):
                recorded = {recording.stream: {"chain": recording.chain}}
            settings = recording.headers()[0].settings
            pulses = None if "gates" in settings else self._pulses_of(recording)
            chains = list(
                station.with_pulses(self._chains(recording.stream, recorded, self.chain, pulses), pulses)
            )
            for each in chains:
                _check_fit(each, settings)
            return chains, site
        except InputError as error:
            raise InputError(f"{recording.path}: {error}") from None

    def for_arrays(self, name: str, suited: Mapping[str, Any] = {}) -> Processing:
        """`suited` holds the keys that a kind of file needs. Only `--set` outweighs them."""
        own = replace(self, overrides={**suited, **self.overrides})
        bare = [table.get("chain") for table in _tables(name, self.processing).values()]
        wanted = self.chain or ("meteor_radar" if bare == ["meteor_radar"] else "radar")
        return replace(own._chains(name if name in self.instruments else "radar", {}, wanted)[0], name=name)

    def _pulses_of(self, recording: Recording) -> Pulses | None:
        """The config's instrument of this name decides, then its only [pulses] table, then the recorded one."""
        if (own := self.instruments.get(recording.stream)) and own.pulses:
            return own.pulses
        listed = [each for each in (self.pulses, *(one.pulses for one in self.instruments.values())) if each]
        return listed[0] if len(listed) == 1 else station.pulses_in(recording.config, "aerodaq:config.pulses")

    def _for_wav(self, path: Path) -> Hints | SodarSetup:
        """Of several sodars, the one whose name begins the file's."""
        sodars = {
            name: each.device
            for name, each in self.instruments.items()
            if isinstance(each.device, AcousticSounder) and each.device.mode == "sodar"
        }
        if self.chain not in (None, "sodar") or ((self.processing or self.pulses) and not self.chain):
            return self.hints
        if not sodars:
            raise InputError(
                f"{path}: a WAV file does not say what made it; add --as CHAIN for a radio's, "
                "or --config with a station file that has the sodar"
            )
        names = [name for name in sodars if len(sodars) == 1 or path.name.startswith(f"{name}_")]
        if not names:
            raise InputError(
                f"{path}: the config has several sodars; begin the file's name with one's, and _"
            )
        if structs.replace(self.hints, start_ns=None) != NO_HINTS:
            raise InputError(
                f"{path}: the config describes a sodar's WAV file; add only --start, or use --as"
            )
        settings = self._chains(names[0], {}, "sodar")[0].settings
        sodar = sodars[names[0]]
        beam_inputs = getattr(sodar, "beam_inputs", ())
        return SodarSetup(names[0], sodar, settings.wav_first_select, self.hints.start_ns, beam_inputs)

    def _chains(
        self, stream: str, recorded: _Tables, wanted: str | None, pulses: Pulses | None = None
    ) -> list[Processing]:
        """The config's instrument of this name decides. Without one, the chains are those that were recorded,
        or else those of a bare [processing] table, and each takes its settings from the config. A bare table that names
        no chain changes just the keys that it has.
        """
        instrument, common = self.instruments.get(stream), {}
        tables = _picked(_spelt_out(instrument.processing), wanted) if instrument else {}
        if not tables:
            bare = _tables(stream, self.processing)
            common = bare.pop(stream) if names_no_chain(self.processing) else {}
            tables = _picked(recorded, wanted) or _picked(bare, wanted)
            if pulses and not wanted:  # a stream that names no chain is then that radar's
                owners = [each for each in self.instruments.values() if each.pulses == pulses]
                wanted = next(
                    (each.chain for one in owners for each in one.processing if each.pulses), "radar"
                )
            tables = self._reconfigured(tables or ({stream: {"chain": wanted}} if wanted else {}), bare)
        if not tables:
            raise InputError(
                f"it does not say which instrument made it; add --as with one of {', '.join(installed('chains'))}"
            )
        # A key goes to the chains that have it. If none has, the first one refuses it.
        keys, given = (
            {name: _keys_of(table.get("chain")) for name, table in tables.items()},
            common | self.overrides,
        )
        keys[next(iter(keys))] |= given.keys() - set().union(*keys.values())
        own = {name: {key: given[key] for key in given.keys() & keys[name]} for name in keys}
        return [parse_processing(name, table | own[name], "processing") for name, table in tables.items()]

    def _reconfigured(self, tables: _Tables, bare: _Tables) -> _Tables:
        """Each chain takes the config's table for it. The config must suit at least one."""
        configured = bare | _spelt_out(each for one in self.instruments.values() for each in one.processing)
        found = {}
        for name, table in tables.items():
            fitting = {key: each for key, each in configured.items() if each["chain"] == table.get("chain")}
            if len(fitting) > 1 and name not in fitting:
                raise InputError(
                    f"the config has {len(fitting)} instruments with the {table['chain']} chain; "
                    f"name one of them {name}"
                )
            if fitting:
                found[name] = fitting.get(name) or next(iter(fitting.values()))
        if configured and tables and not found:
            name, table = next(iter(tables.items()))
            raise InputError(
                f"the config has 0 instruments with the {table.get('chain')} chain; name one of them {name}"
            )
        return tables | found


def _check_fit(processing: Processing, settings: Settings) -> None:
    model = find("chains", processing.chain).block_settings
    if processing.pulses or not model:
        return
    if (
        station.takes_dwells(processing.chain)
        and not {"gates", "row_interval_s", "zenith_deg"} & settings.keys()
    ):
        raise InputError(
            f"the {processing.chain} chain needs dwells, but these samples are a continuous stream; "
            "give the radar's timing in a [pulses] table, with --config"
        )
    model.read(settings)


def _tables(stream: str, processing: Any) -> _Tables:
    return {name: table for name, table, _ in named_tables(stream, processing, "processing")}


def _spelt_out(chains: Iterable[Processing]) -> _Tables:
    return {each.name: processing_table(each) for each in chains}


def _picked(tables: _Tables, wanted: str | None) -> _Tables:
    """`--as` names a chain or, failing that, a stream."""
    by_chain = {name: table for name, table in tables.items() if wanted in (None, table.get("chain"))}
    return by_chain or {
        name: table for name, table in tables.items() if name == wanted not in installed("chains")
    }


def _keys_of(chain: Any) -> set[str]:
    if not isinstance(chain, str) or chain not in installed("chains"):
        return set()
    return {each.encode_name for each in structs.fields(find("chains", chain).settings)}


def parse_start(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = datetime.min
    if not 1970 <= moment.year < 2200 or ":" not in text:
        raise InputError(f"--start {text!r:.60}: write a date and time, such as 2026-05-27T21:00:00Z")
    return parse_rfc3339(text)


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {text!r:.60}: write KEY=VALUE, such as fft_points=128")
    try:
        (parsed,) = tomllib.loads(f"value = {value}").values()
    except (ValueError, RecursionError):
        parsed = value  # a bare word
    return key, parsed
