"""From a product's Dataset to its figure."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from daq.errors import InputError
from daq.formats.archive import Moment, TimeSpan
from daq.formats.setups import by_setup, joined, with_latest_constants
from daq.time.utc import parse_rfc3339
from services.ui.plots import generic
from services.ui.plots.catalogue import KINDS, FigureKind
from services.ui.plots.layout import FigureLayout, Pair
from services.ui.plots.page import page, span
from services.ui.plots.section import edges

_OF_ONE_SETUP = {KINDS["spectra"]["spectra"].draw, KINDS["spectrum"]["spectrum"].draw}
_ANY = {"variables": FigureKind(generic.variables, "", shows_one_time=True)}


def plot(
    dataset: xr.Dataset,
    kind: str | None = None,
    *,
    time: Moment | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
    heights_m: Pair | None = None,
    colours: Pair | Mapping[str, Pair] | None = None,
    title: str | None = None,
    size_mm: Pair | None = None,
) -> Figure:
    """Draws a product, such as `plot(products["wind"], "profile").savefig("wind.png")`. Rejected values are grey.

    Args:
        dataset: From `process`, `open_products` or a `Station`, or a part of one.
        kind: Which figure. A wind has "overview", "profile", "barbs", "w" and "snr". Every product has
            "variables", with a panel for each. Without it, the product's usual figure.
        time: For a figure of one moment, in UTC: "21:06" or "2026-05-27T21:06". Without it, the last.
        start: The first time to draw, such as "2026-05-27T21:00".
        end: The first time to leave out.
        heights_m: The lowest and highest height or range, such as `(0, 8000)`.
        colours: The limits of the colour scale. Of several, name each by its label's first words: `{"SNR": (0, 30)}`.
        title: In place of the usual one; "" gives none.
        size_mm: The width and the height.

    Returns:
        A matplotlib Figure, which pyplot does not know of. A notebook shows it.

    Raises:
        InputError: The Dataset has no such figure, or nothing at that time.
    """
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f'dataset: give one Dataset, such as products["wind"], not {type(dataset).__name__}')
    if "time" not in dataset.variables or dataset["time"].dtype.kind != "M" or not dataset["time"].size:
        raise InputError("time: the Dataset has no dates in it; give a product, with at least one record")
    if dataset["time"].ndim == 0:
        dataset = dataset.expand_dims("time")
    if empty := [name for name, size in dataset.sizes.items() if not size]:
        raise InputError(f"{empty[0]}: it is empty; select more of the product")
    if start is not None or end is not None:
        first, last = TimeSpan.of(start, end)
        if not (is_shown := (first <= dataset["time"].values) & (dataset["time"].values < last)).any():
            raise InputError("start, end: the Dataset has no record between them")
        dataset = dataset.isel({dataset["time"].dims[0]: is_shown})
    layout = FigureLayout(heights_m, colours, title, size_mm)
    with drawn(_with_whole_bounds(dataset), kind, None if time is None else str(time), layout) as figure:
        return figure


def _with_whole_bounds(dataset: xr.Dataset) -> xr.Dataset:
    """`where` spreads `time_bounds` over the other dimensions, and masks it too."""
    if (bounds := dataset.get("time_bounds")) is None or "bounds" not in bounds.dims:
        return dataset
    spread = set(bounds.dims) - {"bounds", *dataset["time"].dims}
    whole = bounds.max(spread, skipna=True) if spread else bounds
    return dataset.assign(time_bounds=whole.fillna(dataset["time"]).transpose(..., "bounds"))


@contextmanager
def drawn(dataset: xr.Dataset, kind: str | None, time: str | None, layout: FigureLayout) -> Iterator[Figure]:
    """Save it inside the block, where the style holds."""
    dataset, flag = layout.cut(dataset), layout.flag
    parts = by_setup(dataset)
    chosen = _kind(parts[-1], kind, flag)
    if time and not chosen.shows_one_time:
        raise InputError(
            f"this figure shows all times; leave out {flag}time, or use {flag}kind profile or spectra"
        )
    moment = _moment(dataset, time, flag) if time else _last_with_data(dataset)
    if chosen.draw in _OF_ONE_SETUP:
        dataset = min(parts, key=lambda part: np.abs(part["time"].values - moment).min())
    else:
        dataset = _on_common_gates(dataset, parts)
    with page(dataset) as figure:
        chosen.draw(figure, dataset, moment)
        layout.apply(figure, dataset)
        yield figure


def _on_common_gates(dataset: xr.Dataset, parts: list[xr.Dataset]) -> xr.Dataset:
    """Each record's own gates fill those that lie between them, which would otherwise look rejected."""
    if len(parts) == 1:
        return parts[0]
    spread = []
    for part in parts:
        for axis in [axis for axis in part.indexes if f"has_{axis}" in dataset and part.sizes[axis] > 1]:
            own, every = np.sort(part[axis].values), dataset[axis].values
            low, *_, high = edges(own)
            part = part.sortby(axis).reindex(
                {axis: every[(low <= every) & (every <= high)]}, method="nearest"
            )
        spread.append(part)
    whole = with_latest_constants(joined(spread))
    if has := [whole[f"has_{axis}"] == 1 for axis in ("height", "range") if f"has_{axis}" in whole]:
        whole = whole.assign_coords(is_covered=has[0].reset_coords(drop=True))
    whole = whole.drop_vars(["setup", *(f"has_{axis}" for axis in dataset.dims)], errors="ignore")
    if "has_height" in dataset and "time" in dataset.dims:  # so that a profile shows only true gates
        whole = whole.assign_coords(
            has_height=dataset["has_height"].reindex_like(whole).reset_coords(drop=True)
        )
    return whole


def _kind(dataset: xr.Dataset, name: str | None, flag: str) -> FigureKind:
    product = dataset.attrs.get("product", "such")
    kinds = KINDS.get(product, {}) | _ANY
    if name and name not in kinds:
        raise InputError(f"a {product} file has no figure {name!r}; {flag}kind may be {', '.join(kinds)}")
    missing = {
        each: [one for one in kind.needs.split() if one not in dataset.variables or not dataset[one].ndim]
        for each, kind in kinds.items()
    }
    if name and missing[name]:
        raise InputError(
            f"it lacks {', '.join(missing[name])}, which this figure needs; try {flag}kind variables"
        )
    return kinds[name or next(each for each in kinds if not missing[each])]


def _moment(dataset: xr.Dataset, text: str, flag: str) -> np.datetime64:
    first, last = span(dataset)
    of_day = re.match(r"(\d{1,2}):", text)
    day = dataset["time"].values.min().astype("M8[D]")
    try:
        time_ns = parse_rfc3339(f"{day}T{'0' * (2 - len(of_day[1]))}{text}" if of_day else text)
    except (ValueError, OverflowError):
        raise InputError(f"{flag}time {text!r} is no time; write it like 21:06 or {day}T21:06:30") from None
    moment = np.datetime64(time_ns // 1000, "us")  # nanoseconds would wrap for far years
    slack = np.timedelta64(10, "m")  # spectra are kept only every few minutes
    if not first.astype("M8[us]") - slack <= moment <= last.astype("M8[us]") + slack:
        held = " to ".join(np.datetime_as_string([first, last], unit="s"))
        raise InputError(f"has nothing at {text}; give a {flag}time from {held} UTC")
    return moment


def _last_with_data(dataset: xr.Dataset) -> np.datetime64:
    times = dataset["time"].values
    if "qc" not in dataset:
        return times.max()
    good = (dataset["qc"].values == 0).reshape(len(times), -1).any(axis=1)
    return (times[good] if good.any() else times).max()
