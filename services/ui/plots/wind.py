"""Winds against time and height, and one profile with its errors."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure, FigureBase

from services.ui.plots.heights import draw_profile, draw_variable
from services.ui.plots.page import WIDTH_IN, distance_axis, span
from services.ui.plots.section import section_key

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


def upward(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    draw_variable(figure.subplots(), dataset, "w", "Upward wind w", "RdYlBu_r")
    figure.legend(handles=section_key(), loc="outside lower center", ncols=2)


def profile(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    _profile(figure.subfigures(1, 1, squeeze=False)[0, 0], dataset, moment)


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
    style: dict[str, Any] = {"length": 5, "linewidth": 0.55, "pivot": "middle", "clip_on": False}
    axes.barbs(x, y, u, v, barb_increments=_BARB_M_S, flip_barb=flip, **style)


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
