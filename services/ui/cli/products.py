"""Commands that turn product files into tables, messages and figures."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from services.ui.cli.options import PATH, Finite, span_options

if TYPE_CHECKING:
    import xarray as xr

_USUAL_PRODUCTS = ("wind", "temperature")
_MOST_CHANGES_TOLD = 10


def _archive_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        span_options,
        click.option("--product", metavar="KIND", help="Of a folder: which product.  [default: wind]"),
        click.option(
            "--stream", metavar="NAME", help="Whose products, if a folder has several instruments'."
        ),
        click.argument("paths", metavar="FILE_OR_FOLDER...", nargs=-1, required=True, type=PATH),
    ):
        command = option(command)
    return command


def _read(
    paths: Sequence[Path],
    stream: str | None,
    product: str | None,
    start: str | None,
    end: str | None,
    *usual: str,
) -> "xr.Dataset":
    from daq.formats.archive import TimeSpan, read_span
    from daq.formats.setups import change_lines

    is_named = not any(path.is_dir() for path in paths)  # then none is passed over
    span = TimeSpan.of(start, end, "--")
    dataset = read_span(paths, stream, product, span, "--", () if is_named else (*usual, *_USUAL_PRODUCTS))
    lines = list(change_lines(dataset))
    for line in lines[:_MOST_CHANGES_TOLD] + ["And more."] * (len(lines) > _MOST_CHANGES_TOLD):
        click.echo(line)
    return dataset


def _wmo_id(context: click.Context, option: click.Parameter, text: str | None) -> int | None:
    if text is not None and not re.fullmatch(r"[0-9]{5}", text):
        raise click.BadParameter("give the five digits of block and station, such as 06610.")
    return None if text is None else int(text)


def _wigos_id(
    context: click.Context, option: click.Parameter, text: str | None
) -> tuple[int, int, int, str] | None:
    if text is None:
        return None
    parts = re.fullmatch(r"0-([0-9]{1,5})-([0-9]{1,5})-([0-9A-Za-z]{1,16})", text)
    if not parts or max(int(parts[1]), int(parts[2])) > 65_534:
        raise click.BadParameter("give series, issuer, issue and local name, such as 0-20000-0-06610.")
    return 0, int(parts[1]), int(parts[2]), parts[3]


@click.command()
@_archive_options
@click.option("--format", "form", required=True, type=click.Choice(["csv", "bufr"], case_sensitive=False))
@click.option("--out", required=True, type=PATH, help="The file to write.")
@click.option("--keep-rejected", is_flag=True, help="CSV: add rejected values, in columns of their own.")
@click.option("--wmo-id", callback=_wmo_id, metavar="IIiii", help="BUFR: WMO block and station number.")
@click.option("--wigos-id", callback=_wigos_id, metavar="ID", help="BUFR: WIGOS station identifier.")
@click.option("--centre", type=click.IntRange(0, 65_534), metavar="N", help="BUFR: originating centre.")
@click.option("--latitude", "latitude_deg", type=Finite(-90, 90), metavar="DEG", help="BUFR: north.")
@click.option("--longitude", "longitude_deg", type=Finite(-180, 180), metavar="DEG", help="BUFR: east.")
@click.option("--altitude", "altitude_m", type=Finite(-400, 9000), metavar="M", help="BUFR: above sea level.")
def export(paths: tuple[Path, ...], form: str, out: Path, keep_rejected: bool, **station: Any) -> None:
    """Write products as CSV, or winds as WMO BUFR."""
    from daq.formats.bufr import BufrStation
    from daq.formats.setups import by_setup
    from services.offline.export.messages import write_bufr
    from services.offline.export.output import replacing
    from services.offline.export.table import write_csv

    choice = [station.pop(key) for key in ("stream", "product", "start", "end")]
    if form == "csv" and any(value is not None for value in station.values()):
        raise click.UsageError("the station's identifiers and position are for --format bufr; leave them out")
    if form == "bufr" and keep_rejected:
        raise click.UsageError("--keep-rejected is for --format csv; BUFR withholds rejected values")
    dataset = _read(paths, *choice)
    with replacing(out, *paths) as file:
        if form == "csv":
            count, noun = write_csv(dataset, file, keep_rejected), "row"
        else:
            parts = by_setup(dataset)
            count, noun = (
                sum(write_bufr(each, file, BufrStation(**station), paths[0]) for each in parts),
                "message",
            )
    click.echo(f"Wrote {out}: {count} {noun}{'s' * (count != 1)}")


def _pair(text: str) -> tuple[float, float]:
    try:
        first, second = map(float, re.split("[:x]", text))
    except ValueError:
        raise click.BadParameter(f"write two numbers with a colon between them, not {text!r}") from None
    return first, second


@click.command()
@_archive_options
@click.option("--out", type=PATH, help="A .png, .pdf or .svg file.  [default: FILE's name with .png, here]")
@click.option(
    "--kind",
    metavar="KIND",
    help="Wind: overview, barbs, w, snr, profile, turbulence, layers, spectra. "
    "Moments: moments, receivers, spectra. Temperature: overview, profile. Meteors: meteors, sky. "
    "Spectrum: waterfall, spectrum. Any product: variables.",
)
@click.option(
    "--time", metavar="UTC", help="Which profile or spectra: 21:06 or 2026-05-27T21:06.  [default: the last]"
)
@click.option("--heights", type=_pair, metavar="LOW:HIGH", help="Or ranges, in metres: 0:8000.")
@click.option(
    "--colours",
    multiple=True,
    metavar="[LABEL=]LOW:HIGH",
    help="A colour scale's limits. Of several, name each by its first words: SNR=0:30.",
)
@click.option("--title", help='In place of the usual one; "" gives none.')
@click.option("--size", type=_pair, metavar="WIDTH:HEIGHT", help="In millimetres: 120:80.")
def plot(
    paths: tuple[Path, ...], out: Path | None, kind: str | None, time: str | None, **choice: Any
) -> None:
    """Draw products, as PNG, PDF or SVG."""
    from services.ui.plots.catalogue import KINDS
    from services.ui.plots.files import beside, figure_format, save_plot
    from services.ui.plots.layout import FigureLayout

    if out:
        figure_format(out)
    keys = [choice[key] for key in ("stream", "product", "start", "end")]
    with_figure = sorted((each for each in KINDS if kind in KINDS[each]), key=lambda each: each != kind)
    dataset = _read(paths, *keys, *with_figure)
    product = dataset.attrs["product"]
    name = f"{dataset.attrs.get('instrument')}_{product}" if paths[0].is_dir() else paths[0].stem
    own = KINDS.get(product, {}).get(kind or "")
    is_beside = not own or not set(own.needs.split()) <= set(dataset.variables)
    if kind and kind in KINDS and kind != product and is_beside and not paths[0].is_dir():
        dataset = _read([beside(path, product, kind) for path in paths], *keys)
    out = out or Path(Path(f"{name}_{kind}.png" if kind else f"{name}.png").name)
    colours = {words: _pair(pair) for words, _, pair in (each.rpartition("=") for each in choice["colours"])}
    layout = FigureLayout(choice["heights"], colours, choice["title"], choice["size"], "--")
    save_plot(dataset, paths, out, kind, time, layout)
    click.echo(f"Wrote {out}")
