"""A radiometer's total against time, its bands, and what two channels share."""

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from services.ui.plots.page import BLUE, VERMILION, WIDTH_IN, span
from services.ui.plots.radio import frequency_axis
from services.ui.plots.section import draw_section, limits, section_key, time_axis


def overview(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    sections = _sections(dataset)
    figure.set_size_inches(WIDTH_IN, 2.8 + 1.6 * len(sections))
    top, *rows = figure.subplots(1 + len(sections), sharex=True)
    name, label = (
        ("total_temperature", "System temperature (K)")
        if "temperature" in dataset
        else ("total_power", "Total power")
    )
    channels = dataset.sizes.get("channel", 1)
    for index in range(channels):
        channel = dataset.isel(channel=index, missing_dims="ignore")
        total = channel[name].where(channel["total_qc"] == 0)
        top.plot(
            dataset["time"],
            total,
            ".",
            markersize=3,
            color=(BLUE, VERMILION)[index % 2],
            label=f"Channel {index}",
        )
    top.set_ylabel(label)
    top.grid(color="0.9", linewidth=0.5)
    if channels > 1:
        top.legend(ncols=2)
    for axes, (words, values, qc, colours, reach) in zip(rows, sections, strict=True):
        (frequency, label), good = frequency_axis(values), qc.values == 0
        scale = Normalize(*reach or limits(values.values[good]))
        mesh = draw_section(
            axes, dataset["time_bounds"].values, frequency, values.values, good, colours, scale, good | True
        )
        figure.colorbar(mesh, ax=axes, label=words, pad=0.015, aspect=10)
        axes.set_ylabel(label)
    time_axis(rows[-1], *span(dataset))
    figure.legend(handles=section_key(), loc="outside lower center", ncols=2)


def _sections(
    dataset: xr.Dataset,
) -> list[tuple[str, xr.DataArray, xr.DataArray, str, tuple[float, float] | None]]:
    first = dataset.isel(channel=0, missing_dims="ignore")
    with np.errstate(divide="ignore"):
        level = first["power"].copy(data=10 * np.log10(first["power"].values))
    sections: list = [("Power (dB)", level, first["qc"], "viridis", None)]
    if "visibility" in dataset:
        sections.append(("Visibility", first["visibility"], first["pair_qc"], "viridis", None))
        sections.append(("Fringe phase (°)", first["fringe_phase"], first["pair_qc"], "hsv", (-180, 180)))
    for name in "quv" if "stokes_i" in dataset else ():
        share = first[f"stokes_{name}"] / first["stokes_i"]
        sections.append((f"Stokes {name.upper()} / I", share, first["pair_qc"], "RdYlBu_r", (-1, 1)))
    return sections
