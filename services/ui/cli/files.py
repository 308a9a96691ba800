"""Commands that work on files."""

import sys
from pathlib import Path
from typing import Any

import click

from services.ui.cli.compare import sheet_hints, table_options
from services.ui.cli.options import (
    FOLDER,
    PATH,
    SEE_INFO,
    FileCommand,
    processing_options,
    recording_options,
    value_option,
)


@click.command(cls=FileCommand)
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=PATH)
@click.option("--out", required=True, type=FOLDER, help="Folder for the netCDF products.")
@processing_options
@value_option("--jobs", "jobs", click.IntRange(1, 1024), "N", "Processes to use.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
def process(
    inputs: tuple[Path, ...], out: Path, jobs: int | None, scheduler: str | None, **flags: Any
) -> None:
    """Turn recordings and instrument files into products.

    INPUT is a recording (SigMF, Digital RF, WAV, bare samples), netCDF of voltages, spectra or radials,
    METEK MRR raw spectra, NOAA PSL radials, or a folder.
    Run the same command again to resume, or to take in what the folder has gained.
    """
    from rich.console import Console
    from rich.progress import Progress

    from services.offline.choices import Choices
    from services.offline.process.command import process as process_files

    if jobs and scheduler is not None:
        raise click.UsageError("a cluster has its own number of workers; give --jobs or --scheduler")
    choices = Choices.from_flags(**flags)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Processing", total=None)
        summary = process_files(
            inputs, out, choices, lambda done: bar.update(task, total=1, completed=done), jobs, scheduler
        )
    for line in summary.lines():
        click.echo(line)
    for message in summary.errors():
        click.echo(f"Error: {message}", err=True)
    if summary.problems:
        click.echo(SEE_INFO, err=True)
        sys.exit(2)


@click.command()
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, type=PATH)
@recording_options
@table_options
def info(paths: tuple[Path, ...], start: str | None, **flags: Any) -> None:
    """Say what each file is, and what is made of it.

    It gives the format, times, heights or rate, variables and gaps, and every assumption. The options are those of
    `process` for recordings, and those of `compare` for tables.
    """
    from daq.formats.facts import Hints
    from services.offline.choices import parse_start
    from services.offline.info import describe

    for_tables = {
        name: [value for _, value in each] for name, each in flags.items() if isinstance(each, tuple)
    }
    for_recordings = {name: each for name, each in flags.items() if name not in for_tables}
    hints = Hints(start_ns=parse_start(start) if start else None, **for_recordings), sheet_hints(for_tables)
    is_faulty = False
    for label, text in describe(paths, *hints):
        click.echo(f"  {label + ':':<11}{text}" if label else text)
        is_faulty |= label == "Problem"
    sys.exit(2 * is_faulty)
