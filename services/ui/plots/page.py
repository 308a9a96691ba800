"""What all figures share: size, type, colours and title."""

import io
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

WIDTH_IN = 7.2  # two columns of a journal
BLUE, VERMILION = "#0072B2", "#D55E00"  # of Okabe and Ito's colour-blind-safe set

_STYLE: dict[str, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 10,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.fonttype": "none",  # so that the words can be edited
    "text.parse_math": False,  # a site's name may hold a $
}


class Page(Figure):
    def _repr_png_(self) -> bytes:
        """So that a notebook shows it, though pyplot has not been imported."""
        self.savefig(picture := io.BytesIO(), format="png", dpi=120)
        return picture.getvalue()


@contextmanager
def blank_page(height_in: float = 4) -> Iterator[Figure]:
    """Draw and save it inside the block, where the style holds."""
    with matplotlib.style.context(["default", _STYLE]):
        yield Page(figsize=(WIDTH_IN, height_in), layout="constrained")


@contextmanager
def page(dataset: xr.Dataset) -> Iterator[Figure]:
    """A blank page with the product's title."""
    with blank_page() as figure:
        figure.suptitle(_title(dataset))
        yield figure


def span(dataset: xr.Dataset) -> tuple[np.datetime64, np.datetime64]:
    times = dataset.get("time_bounds", dataset["time"]).values
    return times.min(), times.max()


def period(start: np.datetime64, end: np.datetime64) -> str:
    return "–".join(text[11:] for text in np.datetime_as_string([start, end], unit="s")) + " UTC"


def distance_axis(metres: xr.DataArray) -> tuple[np.ndarray, str]:
    """Heights or ranges in the unit that suits them, and their label."""
    name = "Height above instrument" if metres.name == "height" else str(metres.name).capitalize()
    return (metres.values / 1000, f"{name} (km)") if metres.max() > 2000 else (metres.values, f"{name} (m)")


def _title(dataset: xr.Dataset) -> str:
    site, instrument = (str(dataset.attrs.get(name, "")) for name in ("site", "instrument"))
    days = np.unique(dataset["time"].values.astype("M8[D]"))
    dates = str(days[0]) if len(days) == 1 else f"{days[0]} to {days[-1]}"
    place = "" if site in ("", "unknown") else f"{site}: "
    title = f"{place}{' '.join(dict.fromkeys([instrument, str(dataset.attrs.get('product', ''))]))}, {dates}"
    return textwrap.fill("".join(each if each.isprintable() else " " for each in title), 80)
