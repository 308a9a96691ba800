"""`aerodaq keys`: who may reach the station from another machine."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from services.ui.cli.options import PATH, WatchfulGroup, station_file

if TYPE_CHECKING:
    from daq.bus.keys import Keyring


@click.group(cls=WatchfulGroup)
def keys() -> None:
    """Make and revoke the keys that the bus and control port need off loopback."""


def _keyring(path: Path) -> "Keyring":
    from daq.bus.keys import Keyring
    from daq.config import station

    return Keyring(station.load(path).keys_dir)


@keys.command("init")
@station_file
def _init(path: Path) -> None:
    """Make the station's own key."""
    from daq.bus.keys import Keyring
    from daq.config import station

    folder = Keyring.create(station.load(path).keys_dir).folder
    click.echo(f"Wrote {folder / 'station.key'}. Copy it to each machine that runs a part of this station.")


@keys.command("add")
@station_file
@click.argument("name")
@click.option("--control", is_flag=True, help="Let this client change the station, and not only watch it.")
@click.option("--out", type=PATH, help="Where the client's key file goes [default: NAME.key].")
def _add(path: Path, name: str, control: bool, out: Path | None) -> None:
    """Make a key for a client. A running station accepts it at once."""
    from daq.bus.keys import Right

    out, right = out or Path(f"{name}.key"), Right.CONTROL if control else Right.WATCH
    _keyring(path).add(name, right, out)
    click.echo(f"Wrote {out}, which may {right.name.lower()}. Hand it over privately, for use with --key.")


@keys.command("list")
@station_file
def _list(path: Path) -> None:
    """Show the clients and their rights."""
    for client in _keyring(path).clients():
        click.echo(f"{client.name:<24} {client.right.name.lower():<8} {client.public}")


@keys.command("revoke")
@station_file
@click.argument("name")
def _revoke(path: Path, name: str) -> None:
    """Shut a client out, also if it is connected."""
    _keyring(path).revoke(name)
    click.echo(f"Revoked {name}.")
