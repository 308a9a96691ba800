"""Commands that turn product files into tables, messages and figures."""

import re
from pathlib import Path
from typing import Any

import click

from services.ui.cli.options import PATH, Finite

_product_file = click.argument("path", metavar="FILE", type=PATH)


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
@_product_file
@click.option("--format", "form", required=True, type=click.Choice(["csv", "bufr"], case_sensitive=False))
@click.option("--out", required=True, type=PATH, help="The file to write.")
@click.option("--keep-rejected", is_flag=True, help="CSV: add rejected values, in columns of their own.")
@click.option("--wmo-id", callback=_wmo_id, metavar="IIiii", help="BUFR: WMO block and station number.")
@click.option("--wigos-id", callback=_wigos_id, metavar="ID", help="BUFR: WIGOS station identifier.")
@click.option("--centre", type=click.IntRange(0, 65_534), metavar="N", help="BUFR: originating centre.")
@click.option("--latitude", "latitude_deg", type=Finite(-90, 90), metavar="DEG", help="BUFR: north.")
@click.option("--longitude", "longitude_deg", type=Finite(-180, 180), metavar="DEG", help="BUFR: east.")
@click.option("--altitude", "altitude_m", type=Finite(-400, 9000), metavar="M", help="BUFR: above sea level.")
def export(path: Path, form: str, out: Path, keep_rejected: bool, **station: Any) -> None:
    """Write a product file as CSV, or its winds as WMO BUFR."""
    from daq.formats.bufr import BufrStation
    from daq.formats.product_file import open_product
    from services.offline.export.messages import write_bufr
    from services.offline.export.output import replacing
    from services.offline.export.table import write_csv

    if form == "csv" and any(value is not None for value in station.values()):
        raise click.UsageError("the station's identifiers and position are for --format bufr; leave them out")
    if form == "bufr" and keep_rejected:
        raise click.UsageError("--keep-rejected is for --format csv; BUFR withholds rejected values")
    dataset = open_product(path)
    with replacing(out, path) as file:
        if form == "csv":
            count, noun = write_csv(dataset, file, keep_rejected), "row"
        else:
            count, noun = write_bufr(dataset, file, BufrStation(**station), path), "message"
    click.echo(f"Wrote {out}: {count} {noun}{'s' * (count != 1)}")


@click.command()
@_product_file
@click.option("--out", type=PATH, help="A .png or .pdf file.  [default: FILE's name with .png, here]")
@click.option(
    "--kind",
    metavar="KIND",
    help="Wind: overview, barbs, snr, profile, turbulence, spectra. "
    "Moments: moments, receivers, spectra. Temperature: overview, profile. Meteors: meteors, sky. "
    "Spectrum: waterfall, spectrum. Any product: variables.",
)
@click.option(
    "--time", metavar="UTC", help="Which profile or spectra: 21:06 or 2026-05-27T21:06.  [default: the last]"
)
def plot(path: Path, out: Path | None, kind: str | None, time: str | None) -> None:
    """Draw a product file, as PNG or PDF."""
    from services.ui.plots.files import plot_file

    click.echo(f"Wrote {plot_file(path, out, kind, time)}")
