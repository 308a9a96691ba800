"""A sodar's backscatter against time and height, with its layers; and σw and shear."""

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from services.export.wording import with_units
from services.plots.page import VERMILION, distance_axis, span
from services.plots.section import draw_section, limits, section_key, time_axis


def echogram(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    axes = figure.subplots()
    height = _section(figure, axes, dataset, "range_corrected_power", "Range-corrected power")
    record, level = np.nonzero(np.isfinite(dataset["layer_strength"].values) & (dataset["qc"].values == 0))
    times = dates.date2num(dataset["time"].values[record])
    marks = axes.plot(times, height[level], "o", color=VERMILION, markersize=3, label="Inversion layer")
    time_axis(axes, *span(dataset))
    figure.legend(handles=[*marks, *section_key()], loc="outside lower center", ncols=3)


def turbulence(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    upper, lower = figure.subplots(2, sharex=True)
    _section(figure, upper, dataset, "sigma_w", "σw")
    _section(figure, lower, dataset, "shear", "Vertical shear")
    time_axis(lower, *span(dataset))
    figure.legend(handles=section_key(), loc="outside lower center", ncols=2)


def _section(figure: Figure, axes: Axes, dataset: xr.Dataset, name: str, label: str) -> np.ndarray:
    """Returns the heights as they are drawn."""
    height, height_label = distance_axis(dataset["height"])
    values, good = dataset[name].values, dataset["qc"].values == 0
    scale = Normalize(*limits(values[good]))
    mesh = draw_section(axes, dataset["time_bounds"].values, height, values, good, "viridis", scale)
    figure.colorbar(mesh, ax=axes, label=with_units(label, dataset[name]), extend="both")
    axes.set_ylabel(height_label.replace(" above instrument", ""))
    return height
