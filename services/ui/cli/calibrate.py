"""The command that measures an antenna on radio sources."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from daq.errors import InputError
from services.ui.cli.options import PATH, Finite, span_options, value_option, zone_hours

_ROLES = ("time", "date", "power", "noise_source")


@click.command()
@click.argument("paths", metavar="PRODUCTS_OR_LOG...", nargs=-1, required=True, type=PATH)
@click.option(
    "--config", type=PATH, help="A station file, or one with [site], for the latitude and longitude."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option(
    "--out", type=PATH, default="calibrate.png", show_default=True, help="The plot: PNG, PDF or SVG."
)
@click.option("--stream", metavar="NAME", help="Whose products, if a folder has several instruments'.")
@span_options
@value_option("--azimuth", "azimuth_deg", Finite(-360, 360), "DEGREES", "Of a log's or a radiometer's beam.")
@value_option("--zenith", "zenith_deg", Finite(-90, 90), "DEGREES", "Likewise: its angle from the vertical.")
@value_option("--width", "width_deg", Finite(0.5, 24), "DEGREES", "Roughly, if the data do not say.")
@value_option("--frequency", "frequency_hz", Finite(1e7, 4e9), "HZ", "If the data do not say.")
@click.option(
    "--column", "columns", multiple=True, metavar="ROLE=NAME", help=f"Of a log: {', '.join(_ROLES)}."
)
@click.option("--utc-offset", type=zone_hours, metavar="HOURS", help="How far a log's clock is ahead of UTC.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="Of a log's dates.")
def calibrate(
    paths: tuple[Path, ...],
    config: Path | None,
    as_json: bool,
    out: Path,
    columns: tuple[str, ...],
    **given: Any,
) -> None:
    """Measure each beam's width, pointing and sensitivity on the radio sources that cross it.

    Give some days of a radar's or a radiometer's products, or a CSV with the columns time and power.
    """
    from daq.config import station
    from daq.formats.archive import TimeSpan
    from daq.formats.sheet.hints import SheetHints
    from dsp.profiler.dwell import Pointing
    from dsp.sky.sources import SkyBeam
    from services.offline.calibrate import beams, report
    from services.offline.calibrate.figure import save_figure
    from services.offline.calibrate.noise import read_noise
    from services.ui.plots.files import figure_format

    figure_format(out)
    named = {role: name for role, _, name in (each.partition("=") for each in columns)}
    if not (named.keys() <= set(_ROLES) and all(named.values())):
        raise click.UsageError(f"--column: write ROLE=NAME, with one of {', '.join(_ROLES)}")
    hints = SheetHints(named, utc_offset=given["utc_offset"], date_order=given["date_order"])
    tables = station.load_processing(config) if config else station.ProcessingConfig()
    radars = [each.device for each in tables.instruments.values() if hasattr(each.device, "beams")]
    noises = read_noise(paths, given["stream"], TimeSpan.of(given["start"], given["end"], "--"), hints)
    azimuth_deg, zenith_deg = given["azimuth_deg"], given["zenith_deg"]
    if (zenith_deg is None) != (azimuth_deg is None) and zenith_deg != 0:
        raise click.UsageError("give both --azimuth and --zenith")
    if zenith_deg is not None and len(noises) > 1:
        raise click.UsageError(
            "these products have several beams and say where each points; leave out --zenith"
        )
    calibrations = []
    for noise in noises:
        site = tables.site if tables.site and tables.site.latitude_deg is not None else noise.site
        if site.latitude_deg is None or site.longitude_deg is None:
            raise InputError(
                "the site is unknown; give --config, a file with latitude_deg and longitude_deg under [site]"
            )
        if not (
            pointing := noise.pointing if zenith_deg is None else Pointing.of(azimuth_deg or 0, zenith_deg)
        ):
            raise click.UsageError("a log does not say where the beam points; give --azimuth and --zenith")
        configured_hz = radars[0].frequency_hz if len(radars) == 1 else None
        noise = replace(noise, frequency_hz=given["frequency_hz"] or noise.frequency_hz or configured_hz)
        noise = replace(noise, width_deg=given["width_deg"] or noise.width_deg)
        calibrations.append(beams.calibrate(SkyBeam(site.latitude_deg, site.longitude_deg, *pointing), noise))
    save_figure(calibrations, out, paths)
    click.echo(report.as_json(calibrations) if as_json else f"{report.as_text(calibrations)}\nWrote {out}")
