"""The range-Doppler picture of each beam, with the peaks that were chosen."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from dsp.core.decibels import decibels_or_nan
from services.ui.plots.beams import beam_panels, beams
from services.ui.plots.page import VERMILION, distance_axis, period
from services.ui.plots.section import edges, limits


def range_doppler(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    """Each beam's dwell nearest to the moment."""
    apart = np.abs(dataset["time"].values - moment)
    dwells = {beam: dataset.isel(time=own[apart[own].argmin()]) for beam, own in beams(dataset).items()}
    distance, distance_label = distance_axis(dataset["range"])
    panels = beam_panels(figure, len(dwells), distance_label)
    velocity_edges = edges(dataset["velocity"].values)
    pictures = np.array([_above_noise_db(dwell) for dwell in dwells.values()])
    scale = Normalize(-3, max(limits(pictures)[1], 10))
    for axes, picture, (beam, dwell) in zip(panels, pictures, dwells.items(), strict=False):
        mesh = axes.pcolormesh(velocity_edges, edges(distance), picture, norm=scale, rasterized=True)
        _mark_peaks(axes, dwell, distance, velocity_edges)
        axes.set_title(f"{beam}\n{period(*dwell['time_bounds'].values)}")
        axes.set_xlim(*velocity_edges[[0, -1]])
    figure.colorbar(
        mesh,
        ax=panels,
        label="Power above the noise (dB)",
        extend="both",
        pad=0.015,
        aspect=8 * max(len(panels), 3),
    )
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, markerscale=1.5
    )


def _above_noise_db(dwell: xr.Dataset) -> np.ndarray:
    return dwell["spectrum"].values - decibels_or_nan(dwell["noise"].values)[:, None]


def _mark_peaks(axes: Axes, dwell: xr.Dataset, distance: np.ndarray, velocity_edges: np.ndarray) -> None:
    low, high = velocity_edges.min(), velocity_edges.max()

    def folded(velocity: np.ndarray) -> np.ndarray:
        return (velocity - low) % (high - low) + low

    def mark(velocity: np.ndarray, where: np.ndarray, marker: str, fill: str, label: str) -> None:
        points = folded(velocity[where]), distance[where]
        axes.plot(*points, marker, ms=3, mfc=fill, mec="black", mew=0.4, label=label)

    velocity, good = dwell["radial_velocity"].values, dwell["qc"].values == 0
    aliased = (velocity < low) | (velocity > high)
    centre, width = folded(velocity[good]), dwell["width"].values[good]
    axes.hlines(distance[good], centre - width, centre + width, color="white", linewidth=0.5)
    mark(velocity, good & ~aliased, "o", "white", "Chosen peak ± width")
    mark(velocity, good & aliased, "D", "white", "Chosen, aliased")
    mark(velocity, ~good, "X", VERMILION, "Rejected")
    if "rain_velocity" in dwell:
        rain = dwell["rain_velocity"].values
        mark(rain, np.isfinite(rain), "v", "#56B4E9", "Rain")
