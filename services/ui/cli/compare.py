"""The command that compares two instruments."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from daq.errors import InputError
from daq.formats.sheet import units
from daq.formats.sheet.labels import ROLES
from services.ui.cli.options import (
    PATH,
    FileCommand,
    Finite,
    span_options,
    value_option,
    warn_of_repeat,
    zone_hours,
)

if TYPE_CHECKING:
    from daq.formats.sheet.hints import SheetHints

_FOR_ANY_FILE = ("utc_offset", "height_offset_m", "mode")
_FILE_KINDS = {
    "mode": ["psl"],
    "rass_column": ["rass"],
    "stream": ["product"],
    "launch": ["table", "sounding"],
    "stamp": ["table", "cf"],
    "period_s": ["table", "cf"],
}
_KIND_WORDS = {"psl": "PSL winds", "rass": "PSL RASS", "product": "aerodaq's products", "table": "a table"}

_Sided = tuple[tuple[str | None, Any], ...]


class _ForSide(click.ParamType):
    """A value that may start with "a:" or "b:"."""

    name = "value"

    def __init__(self, inner: Any) -> None:
        self._inner = click.types.convert_type(inner)

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[str | None, Any]:
        side, text = (value[0].lower(), value[2:]) if re.match("[abAB]:", value) else (None, value)
        return side, self._inner.convert(text, param, ctx)


def _role_and_name(text: str) -> tuple[str, str]:
    role, _, name = text.partition("=")
    if role not in ROLES or not name:
        raise ValueError(f"write ROLE=NAME, with one of these roles: {', '.join(ROLES)}")
    return role, name


def _sided(flag: str, name: str, kind: Any, metavar: str, words: str) -> Callable[[Any], Any]:
    return click.option(flag, name, type=_ForSide(kind), multiple=True, metavar=metavar, help=words)


def _choice(flag: str, choices: list[str], words: str) -> Callable[[Any], Any]:
    return _sided(flag, flag[2:].replace("-", "_"), click.Choice(choices), "|".join(choices), words)


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """The fields of `SheetHints`."""
    options = [
        _sided(
            "--column",
            "columns",
            _role_and_name,
            "ROLE=NAME",
            "Name a column, as in speed=WS1. May be repeated.",
        ),
        _choice("--speed-unit", list(units.SPEED), "The unit of speed, u and v."),
        _choice("--height-unit", list(units.HEIGHT), "The unit of height."),
        _choice("--decimal", ["point", "comma"], "The decimal mark."),
        _sided("--missing", "missing", str, "TEXT", "A further mark for a missing value. May be repeated."),
        _choice("--date-order", ["dmy", "mdy", "ymd"], "The order of day, month and year."),
        _sided(
            "--utc-offset", "utc_offset", zone_hours, "HOURS", "How far the file's clock is ahead of UTC."
        ),
        _choice("--stamp", ["start", "centre", "end", "instant"], "What a row's time marks."),
        _sided(
            "--period",
            "period_s",
            Finite(0, 86_400, min_open=True),
            "SECONDS",
            "What a row averages, with --stamp.",
        ),
        _sided("--launch", "launch", str, "TIME", "A sonde's launch, if its rows have no dates."),
        _sided("--height", "height_m", Finite(-1e3, 1e5), "METRES", "The height of a table that gives none."),
        _sided(
            "--min-quality",
            "min_quality",
            Finite(0, 100),
            "PERCENT",
            "The least that a wind's own quality may be.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def sheet_hints(given: dict[str, list[Any]]) -> "SheetHints":
    """Takes its flags out of those given."""
    from daq.formats.sheet.hints import SheetHints

    columns: dict[str, tuple[str, ...]] = {}
    for role, name in given.pop("columns", ()):
        columns[role] = (*columns.get(role, ()), name)
    missing = tuple(given.pop("missing", ()))
    single = {name: given.pop(name)[-1] for name in vars(SheetHints()) if given.get(name)}
    return SheetHints(columns, missing=missing, **single)


@click.command(cls=FileCommand)
@click.argument("paths", metavar="A...", nargs=-1, required=True, type=PATH)
@click.argument("b", type=PATH)
@click.option("--out", type=PATH, default="compare.png", show_default=True, help="The plot: PNG, PDF or SVG.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the table.")
@value_option("--tolerance", "tolerance_s", Finite(0), "SECONDS", "The most between paired instants.", 300)
@value_option("--min-speed", "light_m_s", Finite(0), "M/S", "Lighter winds are given no direction.", 2)
@click.option(
    "--quantity",
    type=click.Choice(["wind", "virtual_temperature", "temperature"]),
    help="What to compare.  [default: the first of these that both have]",
)
@span_options
@_sided("--stream", "stream", str, "NAME", "Whose products, if a folder has several instruments'.")
@table_options
@_sided("--height-offset", "height_offset_m", Finite(-1e4, 1e4), "METRES", "Add this to the heights.")
@_sided("--mode", "mode", click.IntRange(1), "N", "Use only this mode of a PSL file.")
@_choice(
    "--rass-column", ["T", "Tc"], "A PSL RASS file's plain temperature (default), or that corrected for w."
)
def compare(
    paths: tuple[Path, ...],
    b: Path,
    out: Path,
    as_json: bool,
    tolerance_s: float,
    light_m_s: float,
    quantity: str | None,
    start: str | None,
    end: str | None,
    **flags: _Sided,
) -> None:
    """Compare the winds or temperatures of A with those of a reference, B.

    Each is an aerodaq product or a folder of them, or a file from a sonde, a mast, a lidar, a sodar or a
    profiler: `aerodaq info` says what is made of it. A may be several product files.

    The options from --column on describe tables (the last two, the PSL files). For one side alone,
    start the value with a: or b:, as in --utc-offset b:-6.
    """
    from services.ui.plots.files import figure_format

    try:
        figure_format(out)
    except InputError as error:
        raise click.UsageError(f"--out {error}") from None

    from daq.formats.archive import TimeSpan
    from daq.formats.identity import identify
    from services.offline.compare import report
    from services.offline.compare.figure import save_figure
    from services.offline.compare.matching import match
    from services.offline.compare.side import ComparedFile
    from services.offline.compare.sources import measure, read_pair

    (a, *more), span = paths, TimeSpan.of(start, end, "--")
    if more and (other := next((each for each in paths if identify(each).kind != "product"), None)):
        raise click.UsageError(f"{other}: only aerodaq's products can be given several at a time")
    sources: list[ComparedFile] = []
    kinds = {"a": identify(a).kind, "b": identify(b).kind}
    for path, given in zip((a, b), _by_side(flags, kinds), strict=True):
        hints, last = sheet_hints(given), {name: values[-1] for name, values in given.items()}
        sources.append(
            ComparedFile(path, hints, more_paths=tuple(() if sources else more), span=span, **last)
        )
    measured = quantity or measure(*sources)
    pairs = match(*read_pair(sources[0], sources[1], measured), tolerance_s)
    if measured == "wind":
        quantities = report.wind_quantities(pairs, light_m_s)
    else:
        quantities = report.temperature_quantities(pairs, measured)
    save_figure(pairs, quantities, out)
    click.echo(
        report.as_json(pairs, quantities) if as_json else f"{report.as_table(pairs, quantities)}\nWrote {out}"
    )


def _by_side(flags: dict[str, _Sided], kinds: Mapping[str, str]) -> list[dict[str, list[Any]]]:
    """Refuses a flag that would do nothing. A value for one side outweighs one for both."""
    given: dict[str, dict[str, list[Any]]] = {side: {} for side in kinds}
    for name, values in flags.items():
        flag = next(param.opts[0] for param in compare.params if param.name == name)
        wanted = _FILE_KINDS.get(name, ["table"])
        suited = [side for side, kind in kinds.items() if kind in wanted]
        for side in (None, *kinds) if name not in ("columns", "missing") else ():
            warn_of_repeat(flag, [value for each, value in values if each == side])
        for side, value in sorted(values, key=lambda each: each[0] is not None):
            if not (side or suited) and name in _FOR_ANY_FILE:
                raise click.UsageError(f"say which file {flag} is for: a:{value} or b:{value}")
            if name not in _FOR_ANY_FILE and not (side in suited if side else suited):
                raise click.UsageError(f"{flag} describes {_KIND_WORDS[wanted[0]]}, and is given for none")
            if name == "height_offset_m" and not side and len(suited) == 2:
                raise click.UsageError(f"say which file {flag} is for: a:{value} or b:{value}")
            for each in [side] if side else suited:
                given[each].setdefault(name, []).append(value)
    return list(given.values())
