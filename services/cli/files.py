"""Commands that work on files."""

from pathlib import Path

import click

from services.cli.options import FOLDER, PATH, Finite


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=PATH)
@click.option("--out", required=True, type=FOLDER, help="Folder for the netCDF products.")
@click.option("--as", "chain", metavar="CHAIN", help="The chain to run, if the file does not say.")
@click.option("--config", type=PATH, help="A station file, or a file with a [processing] table.")
@click.option("--average", "average_s", type=Finite(1, 86_400), metavar="SECONDS", help="Averaging window.")
def process(
    inputs: tuple[Path, ...], out: Path, chain: str | None, config: Path | None, average_s: float | None
) -> None:
    """Turn recordings and instrument files into products.

    INPUT is a SigMF recording, METEK MRR raw spectra or NOAA PSL radials.
    """
    from rich.console import Console
    from rich.progress import Progress

    from services.offline import process as offline
    from services.offline.choices import Choices

    choices = Choices.from_flags(chain, average_s, config)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Processing", total=None)
        summary = offline.process(
            inputs, out, choices, lambda done: bar.update(task, total=1, completed=done)
        )
    for (instrument, kind), tally in summary.products.items():
        good = f", {tally.good} of {tally.values} values good" if tally.values else ""
        click.echo(f"{instrument} {kind}: {tally.records} record{'s' * (tally.records != 1)}{good}")
    for path in sorted(summary.files):
        click.echo(f"Wrote {path}")
