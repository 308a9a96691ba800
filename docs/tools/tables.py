"""Writes the manual's tables of commands, config keys and variables from the code."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import click

from docs.tools.keys import SIMULATION, STATION, key_tables
from docs.tools.markdown import row, table
from dsp.core.quality import Reason, Remark
from services.chains.variables import MEANINGS
from services.ui.cli import cli

DOCS = Path(__file__).parents[1]
_MADE = "<!-- Written by `make docs`. Change the code, not this page. -->"
_KEYS = """[Configuration](configuration.md) says where each table goes. A key may be left out unless it is *needed*,
or has choices of which none is in bold. `aerodaq check` names any limit that a value passes."""
_SIMULATION_KEYS = """[The simulators](devices/simulators.md) read these from `[instruments.NAME.simulation]`, unless a
heading names another table."""


def pages() -> dict[str, str]:
    made = {
        "commands.md": _commands(),
        "keys.md": ["# Config keys", "", _KEYS, *key_tables(STATION)],
        "simulation-keys.md": ["# Simulation keys", "", _SIMULATION_KEYS, *key_tables(SIMULATION)],
        "variables.md": _variables(),
    }
    return {name: "\n".join([_MADE, "", *lines, ""]) for name, lines in made.items()}


def _commands() -> Iterator[str]:
    commands = list(_leaves(cli, "aerodaq"))
    uses = Counter(option for *_, options in commands for option in options)
    shared = [option for option, times in uses.items() if times > 1]
    names = Counter(flag.split()[0] for flag, _ in shared)
    yield from ["# Commands", "", "`aerodaq COMMAND --help` also gives each option's limits."]
    for usage, purpose, options in commands:
        # Two shared options of one name are told apart by their arguments.
        also = [
            f"`{flag if names[flag.split()[0]] > 1 else flag.split()[0]}`"
            for flag, words in options
            if (flag, words) in shared
        ]
        yield from [
            "",
            f"## `{usage}`",
            "",
            purpose + f" [Takes](#shared-options) {', '.join(also)}." * bool(also),
        ]
        if own := [option for option in options if option not in shared]:
            yield from [*table("Option", "Meaning"), *(row(f"`{flag}`", words) for flag, words in own)]
    yield from ["", "## Shared options", *table("Option", "Meaning")]
    yield from (row(f"`{flag}`", words) for flag, words in sorted(shared))


def _leaves(group: click.Group, path: str) -> Iterator[tuple[str, str, list[tuple[str, str]]]]:
    """Each command's usage, purpose and options."""
    for name, command in sorted(group.commands.items()):
        if isinstance(command, click.Group):
            yield from _leaves(command, f"{path} {name}")
            continue
        context = click.Context(command, info_name=name)
        usage = " ".join([path, name, *command.collect_usage_pieces(context)[1:]])
        records = [each.get_help_record(context) for each in command.params if isinstance(each, click.Option)]
        options = [(flag, _without_limits(words)) for flag, words in filter(None, records)]
        yield usage, command.get_short_help_str(200), options


def _without_limits(words: str) -> str:
    return re.sub(r"(; )?(-?[\d.e+-]+<=?)?x[<>]=?[\d.e+-]+", "", words).replace("[; ", "[").replace(" []", "")


def _variables() -> Iterator[str]:
    yield from [
        "# Variables and flags",
        "",
        "`NAME_err` is the standard error of `NAME`. A `NAME_qc` judges `NAME` in place of `qc`.",
    ]
    for title, meanings in MEANINGS.items():
        yield from ["", f"## {title}", *table("Name", "Unit", "Meaning")]
        for name, attributes in sorted(meanings.items()):
            unit = {"0.1 lg(re 1)": "dB", "1": ""}.get(unit := str(attributes.get("units", "")), unit)
            if not name.endswith("_err") and name.removesuffix("_qc") not in meanings.keys() - {name}:
                yield row(f"`{name}`", unit, attributes.get("long_name", ""))
    yield from [
        "",
        "## Flags",
        "",
        "A flag is the sum of its bits.",
        *table("Bit", "In `qc`", "Rejected because"),
    ]
    console = (DOCS.parent / "services/ui/console/static/reasons.js").read_text(encoding="utf-8")
    because = dict(re.findall(r'^  (\w+): "(.*)",$', console, re.MULTILINE))
    for reason in Reason:
        yield row(int(reason), f"`{(name := str(reason.name).lower())}`", because[name])
    remarks = ", ".join(f"`{str(each.name).lower()}` {int(each)}" for each in Remark)
    yield from ["", f"The bits of `remarks` reject nothing: {remarks}."]


if __name__ == "__main__":
    for page, text in pages().items():
        (DOCS / page).write_text(text, encoding="utf-8")
