"""Commands that talk to a running station."""

from pathlib import Path

import click

from services.cli.options import PATH

_station = click.option(
    "--station", "address", metavar="HOST:PORT", help="Its control port [default: this machine's]."
)
_key = click.option("--key", type=PATH, envvar="AERODAQ_KEY", help="A key file from `aerodaq keys add`.")


@click.command()
@_station
@_key
def reload(address: str | None, key: Path | None) -> None:
    """Make a station read its config again. Only what changed is restarted."""
    from daq.client import Station

    restarted = Station(address, key=key).reload()
    click.echo(f"Reloaded. Restarting: {', '.join(restarted) or 'nothing'}.")
