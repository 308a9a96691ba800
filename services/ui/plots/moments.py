"""SNR, velocity and width against time and range, a row for each beam."""

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from services.offline.export.wording import with_units
from services.ui.plots.beams import beams
from services.ui.plots.page import WIDTH_IN, distance_axis, span
from services.ui.plots.section import about_zero, coverage, draw_section, limits, section_key, time_axis

_COLUMNS = {
    "snr": ("SNR", "viridis"),
    "radial_velocity": ("Radial velocity, + away", "RdYlBu_r"),  # no white or grey, which have meanings
    "width": ("Spectral width", "plasma"),
}


def by_beam(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    rows = beams(dataset)
    dwells = list(rows.values())
    figure.set_size_inches(WIDTH_IN, 2.5 + 1.3 * len(rows))
    panels = figure.subplots(len(rows), len(_COLUMNS), sharex=True, sharey=True, squeeze=False)
    distance, distance_label = distance_axis(dataset["range"])
    bounds, good = dataset["time_bounds"].values, dataset["qc"].values == 0
    for column, (name, (label, colours)) in zip(panels.T, _COLUMNS.items(), strict=True):
        values, groups = dataset[name].values, {label: list(range(len(rows)))}
        if (
            name == "radial_velocity" and "Vertical" in rows and len(rows) > 1
        ):  # w is far weaker than the wind
            groups = {"Vertical velocity": [0], label: list(range(1, len(rows)))}
        for words, members in groups.items():
            shown = np.concatenate([dwells[row] for row in members])
            scale = Normalize(
                *(about_zero if name == "radial_velocity" else limits)(values[shown][good[shown]])
            )
            for row in members:
                own, covered = dwells[row], coverage(dataset[name])[dwells[row]]
                mesh = draw_section(
                    column[row], _held(bounds, own), distance, values[own], good[own], colours, scale, covered
                )
            key = column[members[0]].inset_axes((0, 1.05, 1, 0.07))
            figure.colorbar(
                mesh, cax=key, location="top", label=with_units(words, dataset[name]), extend="both"
            )
        time_axis(column[-1], *span(dataset), most_ticks=4)
    for axes, beam in zip(panels[:, 0], rows, strict=True):
        axes.set_ylabel(f"{beam}\n{distance_label}")
    figure.legend(handles=section_key(), loc="outside lower center", ncols=2)


def _held(bounds: np.ndarray, own: np.ndarray) -> np.ndarray:
    """A beam's dwells, each drawn on through the other beams' dwells, but never across an outage."""
    if len(bounds) == 1:
        return bounds
    start, end = bounds.T
    steps = np.diff(start)
    usual = min(np.median(steps), 5 * np.median(end - start))
    last_of_run = np.append(np.flatnonzero(steps > 1.5 * usual), len(start) - 1)
    until = end[last_of_run[np.searchsorted(last_of_run, own)]]
    if len(own) > 1:
        revisits = np.diff(start[own])
        cycle = np.median(revisits)
        until = np.minimum(
            until, start[own] + np.append(np.where(revisits > 1.5 * cycle, cycle, revisits), cycle)
        )
    return np.column_stack([start[own], until])
