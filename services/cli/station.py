"""Commands that set up, simulate and run a station."""

import sys
from pathlib import Path

import click

from services.cli.options import FOLDER, PATH, SECONDS

_station_file = click.argument("path", metavar="STATION.toml", type=PATH)


@click.command()
@click.option("--seconds", type=SECONDS, metavar="S", help="Stop after this long, not at Ctrl-C.")
@click.option("--out", type=FOLDER, help="Keep the config and the data here, not in a temporary folder.")
def demo(seconds: float | None, out: Path | None) -> None:
    """Run a simulated station, and show its winds beside the truth."""
    from services.demo import run_demo

    sys.exit(run_demo(seconds, out))


@click.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
def init(folder: Path) -> None:
    """Write a commented station.toml."""
    from services.examples import example

    path = folder / "station.toml"
    if path.exists():
        raise click.UsageError(f"{path} exists already; move it away, or name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    path.write_text(example("station"), encoding="utf-8")
    click.echo(f"Wrote {path}. Edit it, then run: aerodaq check {path}")


@click.command()
@_station_file
@click.option("--strict", is_flag=True, help="Exit with status 1 if a device does not answer.")
def check(path: Path, strict: bool) -> None:
    """Validate a config, show what it implies, and probe its devices."""
    from daq.config import station
    from services.check import describe, probe

    config = station.load(path)
    absent = 0
    for name, figures in describe(config).items():
        answered, reply = probe(config.instruments[name])
        absent += not answered
        click.secho(name, bold=True)
        for label, text in {**figures, "Device": reply}.items():
            click.echo(f"  {label:<21}{text}")
    click.echo(f"{path} is valid" + (f", but {absent} of its devices did not answer." if absent else "."))
    sys.exit(strict and absent > 0)


@click.command()
@_station_file
def sim(path: Path) -> None:
    """Serve simulated devices at the config's addresses."""
    from daq.config import station
    from services.daemon.signals import stop_on_signals
    from services.simulation import simulated_devices

    config, stop = station.load(path), stop_on_signals()
    with simulated_devices(config) as simulators:
        click.echo(f"Simulating {', '.join(simulators)}. Ctrl-C stops.")
        stop.wait()


@click.command()
@_station_file
@click.option("--only", multiple=True, metavar="NAME", help="Run just this process, such as radar.driver.")
def run(path: Path, only: tuple[str, ...]) -> None:
    """Run the station until Ctrl-C or SIGTERM."""
    from services.daemon.supervisor import supervise

    sys.exit(supervise(path, only))
