"""Winds against time and height, and one profile with its errors."""

import numpy as np
import xarray as xr
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from services.export.wording import with_units
from services.plots.page import BLUE, VERMILION, WIDTH_IN, distance_axis, period, span
from services.plots.section import draw_section, limits, section_key, time_axis

_BARB_M_S = {"half": 2.5, "full": 5, "flag": 25}
_MOST_COLUMNS, _MOST_ROWS = 24, 20
_PALE_SPEEDS = ListedColormap(colormaps["YlGnBu"](np.linspace(0.08, 0.68, 128)))  # black barbs show on it


def overview(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    figure.set_size_inches(WIDTH_IN, 9)
    sections, below = figure.subfigures(2, height_ratios=[2, 1], squeeze=False).flat
    key, top, middle = sections.subplots(3, height_ratios=[0.13, 1.6, 1])
    _barbs(top, key, dataset)
    _snr(middle, dataset)
    top.set_xlabel("")
    _profile(below, dataset, moment)


def barbs(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    figure.set_size_inches(WIDTH_IN, 4.8)
    key, axes = figure.subplots(2, height_ratios=[0.07, 1])
    _barbs(axes, key, dataset)


def snr(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    _snr(figure.subplots(), dataset)
    figure.legend(handles=section_key(), loc="outside lower center", ncols=2)


def profile(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    _profile(figure.subfigures(1, 1, squeeze=False)[0, 0], dataset, moment)


def draw_variable(axes: Axes, dataset: xr.Dataset, name: str, label: str, colours: str | Colormap) -> None:
    height, height_label = distance_axis(dataset["height"])
    values, good = dataset[name].values, dataset["qc"].values == 0
    scale = Normalize(*limits(values[good]))
    mesh = draw_section(axes, dataset["time_bounds"].values, height, values, good, colours, scale)
    axes.figure.colorbar(mesh, ax=axes, label=with_units(label, dataset[name]), pad=0.015, extend="both")
    axes.set_ylabel(height_label)
    time_axis(axes, *span(dataset))


def _snr(axes: Axes, dataset: xr.Dataset) -> None:
    draw_variable(axes, dataset, "snr", "SNR", "viridis")


def _barbs(axes: Axes, key: Axes, dataset: xr.Dataset) -> None:
    """The colours show every cell; the barbs are a choice of the good ones, never a mean."""
    draw_variable(axes, dataset, "speed", "Wind speed", _PALE_SPEEDS)
    time, (height, _) = dates.date2num(dataset["time"].values), distance_axis(dataset["height"])
    columns = _evenly(time, dates.date2num(span(dataset)), _MOST_COLUMNS)
    rows = np.arange(0, len(height), -(-len(height) // _MOST_ROWS))
    chosen = dataset.isel(time=columns, height=rows)
    u, v = chosen["u"].values, chosen["v"].values
    shown = (chosen["qc"].values == 0) & np.isfinite(u + v)
    x, y = np.meshgrid(time[columns], height[rows], indexing="ij")
    southern = "latitude" in dataset and float(dataset["latitude"]) < 0
    if shown.any():
        _draw_barbs(axes, x[shown], y[shown], u[shown], v[shown], southern)
    _barb_key(key, southern)


def _evenly(time: np.ndarray, ends: np.ndarray, most: int) -> np.ndarray:
    """Indices of times that keep their distance, however the gaps fall."""
    room = 0.999 * (ends[1] - ends[0]) / most
    chosen = [int(np.searchsorted(time, min(ends[0] + room / 2, time[-1])))]
    while (following := int(np.searchsorted(time, time[chosen[-1]] + room, side="right"))) < len(time):
        chosen.append(following)
    return np.array(chosen)


def _draw_barbs(axes: Axes, x: np.ndarray, y: np.ndarray, u: np.ndarray, v: np.ndarray, flip: bool) -> None:
    axes.barbs(
        x,
        y,
        u,
        v,
        length=5,
        linewidth=0.55,
        pivot="middle",
        barb_increments=_BARB_M_S,
        flip_barb=flip,
        clip_on=False,
    )


def _barb_key(axes: Axes, southern: bool) -> None:
    speeds = np.array([0, *_BARB_M_S.values()])
    x, level = 0.02 + 0.11 * np.arange(len(speeds)), np.zeros(len(speeds))
    _draw_barbs(axes, x, level, speeds, level, southern)
    for place, label in zip(x, ["Calm", "2.5", "5", "25 m/s, from the west"], strict=True):
        axes.text(place + 0.022, 0, label, va="center")
    axes.legend(handles=section_key(), loc="center right", ncols=2, borderaxespad=0, borderpad=0)
    axes.set(xlim=(0, 1), ylim=(-1, 1))
    axes.set_axis_off()


def _profile(figure: FigureBase, dataset: xr.Dataset, moment: np.datetime64) -> None:
    labels = {
        "u": "Eastward u",
        "v": "Northward v",
        "w": "Upward w",
        "speed": "Speed",
        "direction": "Direction",
    }
    draw_profile(figure, dataset, moment, labels)[-1].set(xlim=(0, 360), xticks=[0, 180, 360])


def draw_profile(
    figure: FigureBase, dataset: xr.Dataset, moment: np.datetime64, labels: dict[str, str]
) -> np.ndarray:
    """The record nearest to the moment, with a panel for each variable that has a label."""
    record = dataset.isel(time=int(np.abs(dataset["time"].values - moment).argmin()))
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
    values, good = record[name].values, record["qc"].values == 0
    errors = record[f"{name}_err"].values[good] if f"{name}_err" in record else None
    axes.errorbar(values[good], height[good], xerr=errors, fmt="o", color=BLUE, markersize=2, elinewidth=0.7)
    axes.update_datalim(
        [(0, height.min()), (0, height.max())], updatex=record[name].attrs.get("units") != "K"
    )
    axes.autoscale_view()
    if np.isfinite(values[good]).any() and name != "direction":
        values = np.clip(values, *axes.set_xlim(axes.get_xlim()))  # a wild one sits on the frame
    (crosses,) = axes.plot(values[~good], height[~good], "x", color=VERMILION, markersize=3, mew=0.6)
    crosses.set(clip_on=False, in_layout=False)
    axes.grid(color="0.9", linewidth=0.5)
