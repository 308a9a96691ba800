"""From a product file to a figure file."""

from contextlib import ExitStack
from pathlib import Path

from daq.errors import InputError
from daq.formats.product_file import open_product
from services.offline.export.output import replacing
from services.ui.plots.catalogue import KINDS
from services.ui.plots.datasets import drawn

_FORMATS = ("png", "pdf")


def plot_file(path: Path, out: Path | None = None, kind: str | None = None, time: str | None = None) -> Path:
    """Returns the file that it wrote."""
    out = out or Path(f"{path.stem}_{kind}.png" if kind else f"{path.stem}.png")
    form = out.suffix[1:].lower()
    if form not in _FORMATS:
        raise InputError(f"{out}: the name must end in .png or .pdf")
    dataset = open_product(path)
    if kind in KINDS and kind not in KINDS.get(dataset.attrs["product"], {}):
        path = _beside(path, dataset.attrs["product"], kind)
        dataset = open_product(path)
    with replacing(out, path) as file, ExitStack() as style:
        try:
            figure = style.enter_context(drawn(dataset, kind, time, "--"))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        figure.savefig(file, format=form)
    return out


def _beside(path: Path, product: str, wanted: str) -> Path:
    """The same instrument's and day's file of another product."""
    instrument, found, day = path.name.rpartition(f"_{product}_")
    other = path.with_name(f"{instrument}_{wanted}_{day}")
    if not found or not other.is_file():
        name = other.name if found else f"_{wanted}_ file"
        raise InputError(
            f"{path}: holds no {wanted}, and there is no {name} beside it; give that file itself"
        )
    return other
