"""From products to a figure file."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from daq.errors import InputError
from services.offline.export.output import replacing
from services.ui.plots.datasets import drawn
from services.ui.plots.layout import FigureLayout

_FORMATS = ("png", "pdf", "svg")


def figure_format(out: Path) -> str:
    if (form := out.suffix[1:].lower()) not in _FORMATS:
        raise InputError(f"{out}: the name must end in .svg, .png or .pdf")
    return form


def save_plot(
    dataset: xr.Dataset,
    sources: Sequence[Path],
    out: Path,
    kind: str | None,
    time: str | None,
    layout: FigureLayout,
) -> None:
    with replacing(out, *sources) as file, ExitStack() as style:
        try:
            figure = style.enter_context(drawn(dataset, kind, time, layout))
        except InputError as error:
            raise InputError(f"{sources[0]}: {error}") from None
        figure.savefig(file, format=figure_format(out))


def beside(path: Path, product: str, wanted: str) -> Path:
    """The same instrument's and day's file of another product."""
    instrument, found, day = path.name.rpartition(f"_{product}_")
    other = path.with_name(f"{instrument}_{wanted}_{day}")
    if not found or not other.is_file():
        name = other.name if found else f"_{wanted}_ file"
        raise InputError(
            f"{path}: holds no {wanted}, and there is no {name} beside it; give that file itself"
        )
    return other
