"""A figure for any product: a panel for each variable, chosen by its dimensions."""

import textwrap

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from daq.errors import InputError
from services.ui.plots.page import BLUE, span
from services.ui.plots.section import coverage, draw_section, edges, limits, time_axis

_MOST_PANELS = 12
_FLAGS = ("qc", "remarks")


def variables(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    along = dataset["time"].dims[0]
    shown = [
        each.transpose(along, ...)
        for name, each in dataset.data_vars.items()
        if along in each.dims and each.dtype.kind in "biuf" and not str(name).endswith(_FLAGS)
    ]
    if not shown:
        raise InputError("it holds no numbers that change with time; give another product")
    if len(shown) > _MOST_PANELS:
        figure.suptitle(f"{figure.get_suptitle()}: the first {_MOST_PANELS} of {len(shown)} variables")
    shown, columns = shown[:_MOST_PANELS], 1 + (len(shown) > 3)
    rows = -(-len(shown) // columns)
    figure.set_figheight(0.7 + 1.6 * rows)
    for number, variable in enumerate(shown):
        axes = figure.add_subplot(rows, columns, number + 1)
        axes.set_title(_label(variable), loc="left")
        is_judged = "qc" in dataset and set(dataset["qc"].dims) <= set(variable.dims)
        good = (dataset["qc"] == 0).broadcast_like(variable) if is_judged else xr.ones_like(variable, bool)
        if variable.ndim > 2:
            _at_one_time(axes, variable.where(good), moment)
        else:
            _over_time(axes, dataset, variable, good.transpose(*variable.dims).values)
            time_axis(axes, *_padded(*span(dataset)), most_ticks=9 // columns + 1)


def _over_time(axes: Axes, dataset: xr.Dataset, variable: xr.DataArray, good: np.ndarray) -> None:
    times, values = dataset["time"].values, variable.values.astype(float)
    if variable.ndim == 1:
        axes.plot(times[good], values[good], ".", color=BLUE)
        axes.plot(times[~good], values[~good], ".", color="0.72")
        return
    half = np.median(np.diff(times)) / 2 if len(times) > 1 else np.timedelta64(1, "s")
    bounds = dataset["time_bounds"].values if "time_bounds" in dataset else np.c_[times - half, times + half]
    places, label = _axis(variable, 1)
    mesh = draw_section(
        axes, bounds, places, values, good, "viridis", _scale(values[good]), coverage(variable)
    )
    axes.set_ylabel(label)
    axes.figure.colorbar(mesh, ax=axes)


def _at_one_time(axes: Axes, variable: xr.DataArray, moment: np.datetime64) -> None:
    """Of any further dimension, the first place is shown."""
    nearest = int(np.abs(variable["time"].values - moment).argmin())
    (rows, upward), (columns, across) = _axis(variable, 1), _axis(variable, 2)
    values = variable.values[nearest].reshape(len(rows), len(columns), -1)[..., 0].astype(float)
    mesh = axes.pcolormesh(edges(columns), edges(rows), values, norm=_scale(values), rasterized=True)
    axes.set(xlabel=f"{across}, at {str(variable['time'].values[nearest])[11:19]} UTC", ylabel=upward)
    axes.figure.colorbar(mesh, ax=axes)


def _scale(values: np.ndarray) -> Normalize:
    """The values may be of any size."""
    size = np.abs(values[np.isfinite(values)]).max(initial=0) / 100 or 1
    return Normalize(*np.multiply(limits(values / size), size))


def _axis(variable: xr.DataArray, index: int) -> tuple[np.ndarray, str]:
    axis = variable[variable.dims[index]]
    if axis.dtype.kind in "iuf" and (np.all(np.diff(axis) > 0) or np.all(np.diff(axis) < 0)):
        return axis.values.astype(float), _label(axis)
    return np.arange(axis.size, dtype=float), f"{axis.name}, by number"


def _label(variable: xr.DataArray) -> str:
    units = str(variable.attrs.get("units", "1"))
    spelt = "" if units == "1" else " (dB)" if units.startswith("0.1 lg") else f" ({units})"
    return textwrap.shorten(f"{variable.name}{spelt}", 50)


def _padded(first: np.datetime64, last: np.datetime64) -> tuple[np.datetime64, np.datetime64]:
    margin = np.timedelta64(int(first == last), "s")
    return first - margin, last + margin
