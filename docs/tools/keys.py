"""The tables of config keys. A key's meaning is the docstring under its field."""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import msgspec
from msgspec.inspect import Field, LiteralType, StructType, type_info

from daq.config import acoustic, link, operations, pulses, radar, receiver, site, station
from daq.plugins import Group, find, installed
from docs.tools.markdown import row, table
from drivers.fsk.settings import Fsk
from drivers.kiss.settings import Kiss
from hardware_sim.acoustic.settings import AcousticSimulation
from hardware_sim.atmosphere import Weather
from hardware_sim.kiss.simulator import PairSettings
from hardware_sim.radar.settings import RadarSimulation
from hardware_sim.radio.settings import KINDS, BandSimulation
from hardware_sim.radio.signal import Signal
from hardware_sim.radio.trails import TrailSettings
from hardware_sim.settings import DeviceSimulation
from services.chains.profiler.settings import LimitSettings, ProfilerSettings
from services.chains.spectrum.settings import BandSettings

Titles = dict[type, str]


def _plugins(group: Group, word: str) -> Titles:
    names = sorted(installed(group).keys() - {"replay"})  # which only `aerodaq replay` writes
    return {find(group, name).settings: f"{word} `{name}`" for name in names}


STATION: Titles = {
    station._File: "The top of the file",
    site.Site: "`[site]`",
    operations.RecordingSettings: "`[recording]`",
    operations.AlarmSettings: "`[alarms]`",
    operations.MonitorSettings: "`[monitor]`",
    operations.SupervisionSettings: "`[supervision]`",
    operations.BusSettings: "`[bus]`",
    radar.PulsedRadar: "Any radar's digitiser",
    acoustic.AcousticSounder: "Any sounder",
    acoustic.BistaticReceiver: "A bistatic receiver",
    receiver.Receiver: "Any radio receiver",
    **_plugins("drivers", "Driver"),
    pulses.Pulses: "`[pulses]`",
    LimitSettings: "Wind alarms",
    ProfilerSettings: "Any wind profiler",
    BandSettings: "Any band",
    **_plugins("chains", "Chain"),
    link.Link: "`[link]`",
    Kiss: "`[link.kiss]`",
    Fsk: "`[link.fsk]`",
}
SIMULATION: Titles = {
    **_plugins("simulators", "Simulated"),
    Weather: "The atmosphere, `[simulation]`",
    DeviceSimulation: "Any device",
    RadarSimulation: "Any radar",
    AcousticSimulation: "Any sounder",
    BandSimulation: "Any radio receiver",
    Signal: "Any signal",
    **{kind: f"Signal `{name}`" for name, kind in KINDS.items()},
    PairSettings: "`[link.simulation]`",
    TrailSettings: "Trails",
}


def key_tables(titles: Titles) -> Iterator[str]:
    """A section comes after its base, and lists only what it adds to that."""
    for section in sorted(titles, key=lambda each: _place(each, titles)):
        if meanings := meanings_of(section):
            yield from ["", f"## {titles[section]}"]
            if (base := section.__mro__[1]) in titles:
                yield from ["", f"Also the keys of [{titles[base].lower()}](#{_anchor(titles[base])})."]
            yield from table("Key", "Default", "Meaning")
            for field in (each for each in fields_of(section) if each.name in meanings):
                yield row(f"`{field.name}`", _default(field), meanings[field.name])


def fields_of(section: type) -> tuple[Field, ...]:
    kind = type_info(section)
    assert isinstance(kind, StructType)
    return kind.fields


def meanings_of(section: type) -> dict[str, str]:
    [definition] = ast.parse(inspect.getsource(section)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): ast.literal_eval(text.value).removesuffix(".")
        for field, text in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _place(section: type, titles: Titles) -> list[int]:
    shared_first = sorted(titles, key=lambda each: titles[each].startswith("Simulated"))
    return [shared_first.index(each) for each in reversed(section.__mro__) if each in titles]


def _anchor(title: str) -> str:
    return title.lower().replace("'", "").replace(" ", "-")


def _default(field: Field) -> str:
    if isinstance(field.type, LiteralType) and len(choices := field.type.values) <= 3:
        spelt = [f"**{each}**" if each == field.default else str(each) for each in choices]
        return "/".join(spelt)
    return "needed" if field.required else _spelt(field.default)


def _spelt(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    is_plain = isinstance(value, int | str | tuple) and value not in ("", ())
    return json.dumps(msgspec.to_builtins(value), separators=(",", ":")) if is_plain else ""
