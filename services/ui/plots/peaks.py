"""Every peak that each beam saw, coloured by what it was taken for."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from dsp.core.quality import PeakClass
from services.ui.plots.beams import beam_panels, beams
from services.ui.plots.page import VERMILION, distance_axis, period

_AROUND = np.timedelta64(180, "s")
_STYLES = {
    PeakClass.UNKNOWN: (".", "0.7"),
    PeakClass.BIRDS: ("^", "#E69F00"),
    PeakClass.INTERFERENCE: ("s", "#CC79A7"),
    PeakClass.CLUTTER: ("X", VERMILION),
    PeakClass.SNOW: ("*", "#56B4E9"),
    PeakClass.RAIN: ("v", "#0072B2"),
    PeakClass.AIR: ("o", "black"),
}


def classes(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    """Of the six minutes around the dwell that is nearest to the moment, or the last six."""
    time = dataset["time"].values
    middle = min(time[np.abs(time - moment).argmin()], time.max() - _AROUND)
    shown = dataset.isel(time=np.abs(time - middle) <= _AROUND)
    dwells = beams(shown)
    distance, distance_label = distance_axis(dataset["range"])
    panels = beam_panels(figure, len(dwells), distance_label, sharex=True)
    for axes, (beam, own) in zip(panels, dwells.items(), strict=False):
        velocity, kinds, bounds = (
            shown[name].values[own] for name in ("peak_velocity", "peak_class", "time_bounds")
        )
        for kind, (marker, colour) in _STYLES.items():
            points = velocity[kinds == kind], distance[np.nonzero(kinds == kind)[1]]
            axes.plot(*points, marker, ms=4, mew=0, color=colour, label=kind.name.capitalize())
        axes.set_title(f"{beam}\n{period(bounds.min(), bounds.max())}")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(
        handles[::-1], labels[::-1], loc="outside lower center", ncols=len(_STYLES), markerscale=1.5
    )
