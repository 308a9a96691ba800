"""Commands that set up, simulate and run a station."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TextIO

import click

from services.station.examples import SITES
from services.ui.cli.options import (
    FOLDER,
    PATH,
    SECONDS,
    FileCommand,
    http_port,
    only_option,
    processing_options,
    split_names,
    station_file,
    value_option,
)

_instruments = click.option(
    "--instruments",
    multiple=True,
    callback=split_names,
    metavar="NAMES",
    help="Only these, such as radar,sodar.",
)


@click.command()
@click.option("--seconds", type=SECONDS, metavar="S", help="Stop after this long, not at Ctrl-C.")
@click.option("--out", type=FOLDER, help="Keep the config and the data here, not in a temporary folder.")
@http_port
@_instruments
@click.option(
    "--site",
    type=click.Choice(list(SITES)),
    help="Give the radar or the sodar this trouble, and run it alone.",
)
def demo(
    seconds: float | None, out: Path | None, port: int | None, instruments: list[str], site: str | None
) -> None:
    """Run a simulated station, and show its profiles beside the truth."""
    from services.station.demo import run_demo

    sys.exit(run_demo(seconds, out, port, instruments, site))


@click.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
@_instruments
def init(folder: Path, instruments: list[str]) -> None:
    """Write a commented station.toml."""
    from services.station.examples import example

    path = folder / "station.toml"
    if path.exists():
        raise click.UsageError(f"{path} exists already; move it away, or name another folder")
    text = example("station", instruments)
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    click.echo(f"Wrote {path}. Edit it, then run: aerodaq check {path}")


@click.command()
@station_file
@click.option(
    "--strict", is_flag=True, help="Exit with status 1 if a device does not answer, or fails its self-test."
)
@click.option("--self-test", "acquire", is_flag=True, help="Listen to each device for a moment, and report.")
@click.option("--transmit", is_flag=True, help="Let the self-test fire each transmitter briefly.")
@click.option(
    "--save-exchange",
    type=click.File("w", "utf-8", lazy=False),
    metavar="FILE",
    help="Write down what passes to and from the devices.",
)
def check(path: Path, strict: bool, acquire: bool, transmit: bool, save_exchange: TextIO | None) -> None:
    """Validate a config, show what it implies, and probe its devices."""
    from daq.config import station
    from drivers.exchange import transcribed
    from services.station.check import describe, describe_recording, examine

    if transmit and not acquire:
        raise click.UsageError("--transmit belongs to the self-test; add --self-test")
    config = station.load(path)
    absent = warned = 0
    recording = describe_recording(config)
    for name, figures in describe(config).items():
        with transcribed(save_exchange) if save_exchange else nullcontext():
            report = examine(config, name, acquire=acquire, transmit=transmit)
        absent, warned = absent + (not report.has_answered), warned + len(report.warnings)
        click.secho(name, bold=True)
        for label, text in [
            *(figures | recording.get(name, {}) | report.figures).items(),
            *(("WARNING", each) for each in report.warnings),
        ]:
            click.echo(f"  {label:<20} {text}")
    troubles = [f"{absent} of its devices {'failed' if acquire else 'did not answer'}"] * bool(absent)
    troubles += ["see the warnings"] * bool(warned)
    click.echo(f"{path} is valid" + (f", but {', and '.join(troubles)}." if troubles else "."))
    sys.exit(strict and absent + warned * acquire > 0)


@click.command()
@station_file
def sim(path: Path) -> None:
    """Serve simulated devices at the config's addresses."""
    from daq.config import station
    from services.station.daemon.signals import stop_on_signals
    from services.station.simulation import simulated_devices

    config, stop = station.load(path), stop_on_signals()
    with simulated_devices(config) as simulators:
        click.echo(f"Simulating {', '.join(simulators) or 'nothing'}. Ctrl-C stops.")
        stop.wait()


@click.command()
@station_file
@only_option
def run(path: Path, only: list[str]) -> None:
    """Run the station until Ctrl-C or SIGTERM. SIGHUP reloads the config."""
    from daq.config import station
    from services.station.daemon.supervisor import supervise

    sys.exit(supervise(station.load(path), only))


@click.command(cls=FileCommand)
@click.argument("inputs", metavar="RECORDING...", nargs=-1, required=True, type=PATH)
@value_option("--speed", "speed", str, "X|max", "Times real time, or as fast as can be.", "1")
@value_option("--out", "out", FOLDER, "DIRECTORY", "Folder for the products and logs.", "replay")
@http_port
@processing_options
def replay(inputs: tuple[Path, ...], speed: str, out: Path, port: int | None, **flags: Any) -> None:
    """Run a station on recordings, served by the simulated device."""
    from services.offline.choices import Choices
    from services.offline.replay.station import replay_station
    from services.station.daemon.supervisor import supervise

    factor = None if speed == "max" else SECONDS.convert(speed, click.Option(["--speed"]), None)
    config, lines = replay_station(inputs, out, factor, Choices.from_flags(**flags), port)
    click.echo("\n".join([*lines, f"The console is at http://{config.monitor.http_address}/"]))
    status = supervise(config, finite=True)
    click.echo("The replay failed; see above." if status else f"Products are in {out / 'products'}.")
    sys.exit(status)
