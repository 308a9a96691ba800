"""Sorts dwells by where they pointed."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daq.errors import InputError
from services.ui.plots.page import WIDTH_IN

_MAX_BEAMS = 12

_MOST_COLUMNS = 3


def beams(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """Each beam's name and the indices of its records, the vertical one first."""
    zenith = dataset["zenith"].values.astype(float).round(1)
    azimuth = np.where(zenith == 0, 0, dataset["azimuth"].values.astype(float).round(1) % 360)
    pointings, index = np.unique(np.column_stack([zenith, azimuth]), axis=0, return_inverse=True)
    if len(pointings) > _MAX_BEAMS:
        raise InputError(
            f"{dataset.attrs.get('instrument')} has {len(pointings)} beams, and a figure holds {_MAX_BEAMS};"
            " try `aerodaq export --format csv`"
        )
    return {
        f"Az {bearing:g}°, zen {tilt:g}°" if tilt else "Vertical": np.flatnonzero(index.ravel() == number)
        for number, (tilt, bearing) in enumerate(pointings)
    }


def beam_panels(figure: Figure, count: int, distance_label: str, *, sharex: bool = False) -> list[Axes]:
    """One for each beam, in rows of up to three, with radial velocity across and range up."""
    columns = min(count, _MOST_COLUMNS)
    rows = -(-count // columns)
    figure.set_size_inches(WIDTH_IN, 1 + 3.2 * rows)
    panels = figure.subplots(rows, columns, sharex=sharex, sharey=True, squeeze=False)
    for axes in panels.flat:
        axes.set_xlabel("Radial velocity, + away (m/s)")
        axes.tick_params(labelbottom=True)
    for axes in panels[:, 0]:
        axes.set_ylabel(distance_label)
    for axes in panels.flat[count:]:
        axes.set_axis_off()
    return list(panels.flat)
