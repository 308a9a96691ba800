"""The command that prepares a station to run as a service."""

from pathlib import Path

import click

from services.cli.options import FOLDER, PATH


@click.command()
@click.argument("path", metavar="STATION.toml", type=PATH)
@click.option("--out", type=FOLDER, required=True, metavar="DIR", help="Write the files here.")
@click.option("--user", default="aerodaq", show_default=True, metavar="NAME", help="Run as this user.")
def systemd(path: Path, out: Path, user: str) -> None:
    """Write a systemd unit for a station, and show how to install it."""
    from daq.config import station
    from services.systemd import access_warnings, write_unit

    config = station.load(path)
    steps = write_unit(config, user, out)
    click.echo(f"Wrote aerodaq.service and aerodaq.conf in {out}. To install and start the station:\n")
    for step in steps:
        click.echo(f"  {step}")
    click.echo("\nTo follow its log: journalctl -fu aerodaq")
    for warning in access_warnings(config, user):
        click.echo(f"Warning: {warning}", err=True)
