"""Commands that talk to a running station."""

import functools
import sys
import tomllib
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from daq.errors import InputError, StationError
from services.ui.cli.options import PATH, Finite, key_option, station_option, value_option

if TYPE_CHECKING:
    from daq.client import Connection

_FAILED, _BAD_INPUT, _UNREACHABLE = 1, 2, 3
_MOST_GATES_DRAWN, _CURVE_ROWS = 64, 12
_UP_TO_A_DAY = Finite(0, 86_400, min_open=True)

_instrument = click.argument("instrument")
_stream = click.argument("stream", required=False)
_beam = value_option("--beam", "beam", click.IntRange(0), "N", "As `status` numbers them [default: any].")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def connected(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options that find a station, and hands the command a connection to it."""

    @station_option
    @key_option
    @value_option("--timeout", "timeout_s", _UP_TO_A_DAY, "S", "How long to wait for an answer.", 5)
    @functools.wraps(command)
    def connect(address: str | None, key: Path | None, timeout_s: float, **arguments: Any) -> None:
        from daq.client import Connection, Unreachable
        from services.ui.terminal.text import printable

        try:
            command(Connection(address, key, timeout_s), **arguments)
        except (InputError, StationError) as error:
            click.echo(f"Error: {printable(error)}", err=True)
            if isinstance(error, Unreachable):
                sys.exit(_UNREACHABLE)
            sys.exit(_BAD_INPUT if isinstance(error, InputError) else _FAILED)

    return connect


@click.command()
@json_option
@connected
def status(connection: "Connection", as_json: bool) -> None:
    """Show how a running station is.

    The exit status is 0 if it is healthy, 1 if it has alarms or is degraded, 2 for bad input, and 3 if it
    cannot be reached.
    """
    from rich.console import Group

    from services.ui.terminal.status import details, summary
    from services.ui.terminal.text import json_line, open_console

    report = connection.status()
    if as_json:
        click.echo(json_line(report))
    else:
        open_console().print(Group(*summary(report, connection.address), "", *details(report)))
    sys.exit(0 if report["healthy"] else _FAILED)


@click.command()
@_stream
@_beam
@click.option("--range", "range_m", type=Finite(0), metavar="M", help="The gate nearest to this, in metres.")
@json_option
@click.option("--png", type=PATH, metavar="PATH", help="Write a figure.")
@connected
def spectrum(
    connection: "Connection",
    stream: str | None,
    beam: int | None,
    range_m: float | None,
    as_json: bool,
    png: Path | None,
) -> None:
    """Draw the latest spectra of a stream, by default the first."""
    from daq.product import LIVE
    from services.ui.terminal.following import choose_stream

    product = connection.newest(choose_stream(connection.status(), stream), LIVE, beam)

    from daq.formats.dataset import to_record
    from services.ui.terminal.products import as_document
    from services.ui.terminal.spectra import draw, gate_at
    from services.ui.terminal.text import json_line, open_console

    record = to_record(product)
    gate = None if range_m is None else gate_at(record, range_m)
    if png:
        from services.ui.terminal.picture import write_png

        write_png(product, gate, png)
        click.echo(f"Wrote {png}", err=as_json)
    if as_json:
        click.echo(json_line(as_document(product) if gate is None else as_document(product, range=gate)))
    elif not png:
        console = open_console()
        for line in draw(record, console.width, _MOST_GATES_DRAWN, _CURVE_ROWS, gate):
            console.print(line)


@click.command()
@_stream
@_beam
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each product or event.")
@value_option("--count", "count", click.IntRange(1), "N", "Stop after so many products, not at Ctrl-C.")
@connected
def watch(
    connection: "Connection", stream: str | None, beam: int | None, as_json: bool, count: int | None
) -> None:
    """Follow a stream's spectra and main product, and the station's alarms."""
    from services.ui.terminal.following import choose_stream, follow

    stream = choose_stream(connection.status(), stream)

    from services.ui.terminal.watch import print_json, show, until

    with suppress(KeyboardInterrupt), closing(follow(connection, stream, beam)) as events:
        if as_json:
            print_json(until(events, count))
        else:
            show(until(events, count), connection.address)


@click.command()
@_instrument
@connected
def pause(connection: "Connection", instrument: str) -> None:
    """Turn an instrument off until `resume`, even across restarts."""
    sample = connection.command("pause", instrument=instrument)
    if connection.ask("status")["instruments"][instrument]["state"] == "silent":
        click.echo(
            f"The pause is noted, but the driver of {instrument} does not answer, so the device may still be on. "
            "The driver will pause when it wakes or is restarted; see `aerodaq status`."
        )
    else:
        click.echo(f"Paused {instrument} before sample {sample}.")


@click.command()
@_instrument
@connected
def resume(connection: "Connection", instrument: str) -> None:
    """Turn a paused instrument on again."""
    click.echo(f"Resumed {instrument} from sample {connection.command('resume', instrument=instrument)}.")


def _changes(context: click.Context, argument: click.Parameter, texts: tuple[str, ...]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for text in texts:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals) or key in changes:
            raise click.BadParameter(f"{text!r:.60}: name each key once, as in average_s=60")
        try:
            (changes[key],) = tomllib.loads(f"value = {value}").values()
        except (ValueError, RecursionError):
            changes[key] = value or None  # a bare word, or nothing
    return changes


@click.command("set")
@_instrument
@click.argument("changes", metavar="KEY=VALUE...", nargs=-1, required=True, callback=_changes)
@connected
def set_keys(connection: "Connection", instrument: str, changes: dict[str, Any]) -> None:
    """Change keys of an instrument or of its processing: all of them, or none.

    KEY= with no value restores that of the station's file.
    """
    first_sample = connection.command("set", instrument=instrument, changes=changes)
    click.echo(f"Changed {instrument} from sample {first_sample}.")


@click.command()
@_instrument
@click.option("--seconds", required=True, type=_UP_TO_A_DAY, metavar="S", help="How long to record.")
@connected
def capture(connection: "Connection", instrument: str, seconds: float) -> None:
    """Record raw samples at the station for a while, even if recording is off."""
    from services.ui.terminal.text import printable

    answer = connection.command("capture", instrument=instrument, seconds=seconds)
    click.echo(
        f"Capturing {seconds:g} s of {instrument} from sample {answer['first_sample']}, "
        f"into {printable(answer['folder'])} at the station."
    )


@click.command()
@connected
def reload(connection: "Connection") -> None:
    """Make a station read its config again. Only what changed is restarted."""
    click.echo(f"Reloaded. Restarting: {', '.join(connection.command('reload')) or 'nothing'}.")


@click.command("confirm-clock")
@connected
def confirm_clock(connection: "Connection") -> None:
    """Vouch for the station's date, which it doubts after a leap."""
    now = connection.command("confirm_clock")
    click.echo(f"The station now believes that it is {now[:19].replace('T', ' ')} UTC.")
