"""The `aerodaq` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import logging
import os
import sys
import warnings

import click

from daq import __version__
from daq.errors import DeviceError, InputError, StationError
from services.ui.cli import calibrate, compare, console, files, keys, link, products, remote, station, systemd
from services.ui.cli.options import WatchfulGroup

_BAD_INPUT = 2


@click.group(
    cls=WatchfulGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, prog_name="aerodaq")
def cli() -> None:
    """The software of an atmospheric sounding station. To see it work: aerodaq demo"""


for _module in (station, keys, remote, console, files, products, compare, calibrate, link, systemd):
    for _name, _command in vars(_module).items():
        if isinstance(_command, click.Command) and not _name.startswith("_"):
            cli.add_command(_command)


def main() -> None:
    # Before numpy loads. On small matrices its threads only spin, on the cores that other processes need.
    for library in "OPENBLAS", "MKL", "OMP":
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    logging.basicConfig(format="%(levelname)s: %(message)s")
    warnings.showwarning = lambda message, *_, **__: logging.warning("%s", message)
    try:
        cli(prog_name="aerodaq")
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(_BAD_INPUT)
    except (DeviceError, StationError) as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        click.echo(
            f"Error: {place}{error.strerror or error}; check the path, its rights and the disk", err=True
        )
        sys.exit(_BAD_INPUT)
