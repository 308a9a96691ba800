"""Writes the manual's tables of commands and variables from the code."""

from collections.abc import Iterator
from pathlib import Path

import click

from dsp.core.quality import Reason, Remark
from services.chains.variables import MEANINGS
from services.ui.cli import cli

DOCS = Path(__file__).parents[1]
_MADE = "<!-- Written by `make docs`. Change the code, not this page. -->"


def pages() -> dict[str, str]:
    made = {"commands.md": ["# Commands", *_commands(cli, "aerodaq")], "variables.md": _variables()}
    return {name: "\n".join([_MADE, "", *lines, ""]) for name, lines in made.items()}


def _row(*cells: object) -> str:
    return f"| {' | '.join(' '.join(str(cell).split()).replace('|', ', ') for cell in cells)} |"


def _table(*heads: str) -> list[str]:
    return ["", _row(*heads), "|" + "---|" * len(heads)]


def _commands(group: click.Group, path: str) -> Iterator[str]:
    for name, command in sorted(group.commands.items()):
        if isinstance(command, click.Group):
            yield from _commands(command, f"{path} {name}")
            continue
        context = click.Context(command, info_name=name)
        usage = " ".join([path, name, *command.collect_usage_pieces(context)[1:]])
        yield from ["", f"## `{usage}`", "", command.get_short_help_str(200)]
        flags = [each for each in command.params if isinstance(each, click.Option)]
        if options := [record for each in flags if (record := each.get_help_record(context))]:
            yield from _table("Option", "Meaning")
            yield from (_row(f"`{flag}`", words) for flag, words in options)


def _variables() -> Iterator[str]:
    yield from [
        "# Variables and flags",
        "",
        "A name that ends in `_err` is the standard error of its namesake.",
    ]
    for title, meanings in MEANINGS.items():
        yield from ["", f"## {title}", *_table("Name", "Unit", "Meaning")]
        for name, attributes in sorted(meanings.items()):
            unit = {"0.1 lg(re 1)": "dB", "1": ""}.get(unit := str(attributes.get("units", "")), unit)
            if not name.endswith("_err"):
                yield _row(f"`{name}`", unit, attributes.get("long_name", ""))
    yield from [
        "",
        "## Flags",
        "",
        "A flag is the sum of its bits.",
        *_table("Bit", "In `qc`", "In `remarks`"),
    ]
    for bit in sorted({int(each) for kind in (Reason, Remark) for each in kind}):
        names = ({int(each): f"`{str(each.name).lower()}`" for each in kind} for kind in (Reason, Remark))
        yield _row(bit, *(each.get(bit, "") for each in names))


if __name__ == "__main__":
    for page, text in pages().items():
        (DOCS / page).write_text(text, encoding="utf-8")
