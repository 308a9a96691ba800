"""Any product that has heights: a variable against time and height, and one profile with its errors."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D

from daq.formats.quality_flags import flag_of
from services.offline.export.wording import with_units
from services.ui.plots.page import BLUE, VERMILION, distance_axis, period, span
from services.ui.plots.section import about_zero, coverage, draw_section, limits, time_axis


def draw_variable(axes: Axes, dataset: xr.Dataset, name: str, label: str, colours: str | Colormap) -> None:
    height, height_label = distance_axis(dataset["height"])
    values, good = dataset[name].values, dataset[flag_of(dataset, name) or "qc"].values == 0
    good = np.isfinite(values) if name == "sigma_w" else good  # it needs the vertical beam alone
    scale = Normalize(*(about_zero if name == "w" else limits)(values[good]))
    mesh = draw_section(
        axes, dataset["time_bounds"].values, height, values, good, colours, scale, coverage(dataset[name])
    )
    axes.figure.colorbar(mesh, ax=axes, label=with_units(label, dataset[name]), pad=0.015, extend="both")
    axes.set_ylabel(height_label)
    time_axis(axes, *span(dataset))


def draw_profile(
    figure: FigureBase, dataset: xr.Dataset, moment: np.datetime64, labels: dict[str, str]
) -> np.ndarray:
    """The record nearest to the moment, with a panel for each variable that has a label."""
    record = dataset.isel(time=int(np.abs(dataset["time"].values - moment).argmin()))
    if "has_height" in record.coords:
        record = record.isel(height=record["has_height"].values == 1)
    panels = figure.subplots(1, len(labels), sharey=True)
    for axes, (name, label) in zip(panels, labels.items(), strict=True):
        _component(axes, record, name)
        axes.set_xlabel(with_units(label, record[name]))
    panels[0].set_ylabel(distance_axis(record["height"])[1])
    key = [
        Line2D([], [], color=BLUE, marker="o", markersize=2.5, label="Good; bars are ±1 standard error"),
        Line2D([], [], color=VERMILION, marker="x", markersize=4, linestyle="", label="Rejected"),
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=2)
    figure.suptitle(f"Profile of {period(*record['time_bounds'].values)}", fontsize=8)
    return panels


def _component(axes: Axes, record: xr.Dataset, name: str) -> None:
    height, _ = distance_axis(record["height"])
    values, good = record[name].values, record[flag_of(record, name) or "qc"].values == 0
    errors = record[f"{name}_err"].values[good] if f"{name}_err" in record else None
    axes.errorbar(values[good], height[good], xerr=errors, fmt="o", color=BLUE, markersize=2, elinewidth=0.7)
    axes.update_datalim(
        [(0, height.min()), (0, height.max())], updatex=record[name].attrs.get("units") != "K"
    )
    axes.autoscale_view()
    axes.locator_params("x", nbins=3, steps=[1, 2, 5, 10])  # the panels are narrow
    if np.isfinite(values[good]).any() and name != "direction":
        values = np.clip(values, *axes.set_xlim(axes.get_xlim()))  # a wild one sits on the frame
    (crosses,) = axes.plot(values[~good], height[~good], "x", color=VERMILION, markersize=3, mew=0.6)
    crosses.set(clip_on=False, in_layout=False)
    axes.grid(color="0.9", linewidth=0.5)
