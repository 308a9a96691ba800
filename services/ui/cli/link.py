"""Commands of the meteor-burst link."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from daq.errors import InputError
from services.ui.cli import link_decode, link_simulate
from services.ui.cli.options import PATH, WatchfulGroup
from services.ui.cli.remote import connected, json_option

if TYPE_CHECKING:
    from daq.client import Connection


@click.group(cls=WatchfulGroup)
def link() -> None:
    """Use and plan the meteor-burst link."""


link.add_command(link_simulate.simulate)
link.add_command(link_decode.decode)


@link.command("key")
@click.argument("path", metavar="FILE", type=PATH)
def _key(path: Path) -> None:
    """Make the key that a base and its remotes share."""
    from services.link.secret import write_key

    write_key(path)
    click.echo(f"Wrote {path}. Copy it to each station of the link, as its link.key_file.")


@link.command("send")
@click.argument("text", required=False)
@click.option("--file", "path", type=PATH, help="Send this file in place of a text.")
@click.option("--to", default="", metavar="NAME", help="Which remote, if the base has several.")
@connected
def _send(connection: "Connection", text: str | None, path: Path | None, to: str) -> None:
    """Queue a text or a file for the other end."""
    from daq.bus.commands import MAX_FILE_BYTES

    if (text is None) == (path is None):
        raise click.UsageError("give either a text in quotes, or --file")
    name, content = "", os.fsencode(text or "")
    if path:
        with path.open("rb") as file:
            name, content = os.fsencode(path.name).decode(errors="replace"), file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise InputError(
            f"{path or 'the text'} is over the link's limit of {MAX_FILE_BYTES} bytes; send less"
        )
    queued = connection.command("link_send", to=to, name=name, content=content)
    click.echo(f"Queued {queued['bytes']} bytes for {queued['to']}.")


@link.command("status")
@json_option
@connected
def _status(connection: "Connection", as_json: bool) -> None:
    """Show the queue, the trails, and the text and files that have come."""
    from rich.console import Group

    from services.ui.terminal.link import details, summary
    from services.ui.terminal.text import json_line, open_console

    if not (report := connection.status().get("link")):
        raise InputError(f"the station at {connection.address} has no link; add a [link] table to its config")
    if as_json:
        click.echo(json_line(report))
    else:
        open_console().print(Group(*summary(report), "", *details(report)))
