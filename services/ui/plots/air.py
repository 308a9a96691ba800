"""What a radar sees of the air besides its wind: turbulence, shear, reflectivity, and the heights of layers."""

import numpy as np
import xarray as xr
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from services.ui.plots.page import BLUE, VERMILION, WIDTH_IN, distance_axis, span
from services.ui.plots.section import coverage, draw_section, limits, section_key, time_axis

_SECTIONS = {
    "dissipation_rate": ("Dissipation rate (m²/s³)", "magma"),
    "shear": ("Shear (1/s)", "viridis"),
    "cn2": ("Cn² (m⁻²ᐟ³)", "plasma"),
    "reflectivity": ("Reflectivity (1/m)", "plasma"),
}
_LAYERS = {
    "tropopause_height": ("Tropopause", BLUE),
    "mixed_layer_height": ("Top of the mixed layer", VERMILION),
    "melting_layer_height": ("Melting layer", BLUE),
}


def turbulence(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    names, (height, label) = [name for name in _SECTIONS if name in dataset], distance_axis(dataset["height"])
    figure.set_size_inches(WIDTH_IN, 1 + 2.1 * len(names))
    for axes, name in zip(figure.subplots(len(names), sharex=True), names, strict=True):
        values, good = dataset[name].values, dataset[f"{name}_qc"].values == 0
        if not good.any():
            scale = Normalize(0, 1)
        elif name == "shear":
            scale = Normalize(0, np.percentile(values[good], 99.5))
        else:
            scale = LogNorm(*np.power(10, limits(np.log10(values[good]))))
        words, colours = _SECTIONS[name]
        mesh = draw_section(
            axes, dataset["time_bounds"].values, height, values, good, colours, scale, coverage(dataset[name])
        )
        key = figure.colorbar(mesh, ax=axes, label=words, pad=0.015, aspect=12, extend="both")
        if isinstance(scale, LogNorm):  # the usual labels are TeX, which the style turns off
            key.formatter, key.minorformatter = LogFormatter(), LogFormatter(minor_thresholds=(2, 0.4))
        axes.set_ylabel(label)
    time_axis(axes, *span(dataset))
    figure.legend(handles=section_key(), loc="outside lower center", ncols=2)


def layers(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    axes, time = figure.subplots(), dataset["time"].values
    for name in (name for name in _LAYERS if name in dataset):
        (words, colour), good = _LAYERS[name], dataset[f"{name}_qc"].values == 0
        height_km, error_km = dataset[name].values / 1000, dataset[f"{name}_err"].values / 1000
        label = f"{words}, ±1 standard error" if good.any() else f"{words}: not seen"
        axes.errorbar(
            time[good],
            height_km[good],
            error_km[good],
            fmt="o",
            color=colour,
            markersize=2.5,
            elinewidth=0.7,
            label=label,
        )
        axes.plot(time[~good], height_km[~good], "x", color="0.6", markersize=3, mew=0.6)
    axes.plot([], [], "x", color="0.6", markersize=3, mew=0.6, label="Rejected")
    axes.set(ylabel="Height above instrument (km)", ylim=(0, 1.2 * max(axes.get_ylim()[1], 1)))
    axes.grid(color="0.9", linewidth=0.5)
    time_axis(axes, *span(dataset))
    figure.legend(loc="outside lower center", ncols=3)
