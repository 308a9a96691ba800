"""Each beam's noise through the sidereal day, and beside it each transit with its fit."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dsp.sky.transit import TransitFit
from services.offline.calibrate.beams import BeamCalibration
from services.offline.calibrate.report import title
from services.offline.export.output import replacing
from services.ui.plots.files import figure_format
from services.ui.plots.page import BLUE, VERMILION, blank_page

_DOTS: dict[str, Any] = {"markersize": 2, "markeredgewidth": 0, "rasterized": True}
_MOST_DOTS = 20_000


def save_figure(calibrations: list[BeamCalibration], out: Path, sources: tuple[Path, ...]) -> None:
    columns = 1 + max(sum(bool(one.fit) for one in each.crossings) for each in calibrations)
    with replacing(out, *sources) as file, blank_page(0.6 + 2.2 * len(calibrations)) as figure:
        for calibration, row in zip(
            calibrations, figure.subplots(len(calibrations), columns, squeeze=False), strict=True
        ):
            _day(row[0], calibration)
            fits = [(each.source.name, each.fit) for each in calibration.crossings if each.fit]
            for axes, (name, fit) in zip(row[1:], fits, strict=False):
                _transit(axes, name, fit)
            for axes in row[1 + len(fits) :]:
                axes.set_axis_off()
        figure.savefig(file, format=figure_format(out))


def _day(axes: Axes, calibration: BeamCalibration) -> None:
    beam, noise = calibration.beam, calibration.noise
    some = slice(None, None, 1 + len(noise.power) // _MOST_DOTS)
    level_db = 10 * np.log10(noise.power[some] / np.median(noise.power))
    axes.plot(beam.sidereal_h(noise.time_s[some]), level_db, "o", color=BLUE, alpha=0.5, **_DOTS)
    low, high = np.percentile(level_db, [0.5, 97])
    tops_db = [high + 10 * np.log10(each.fit.model.max()) for each in calibration.crossings if each.fit]
    for each in calibration.crossings:
        hour = float(beam.sidereal_h(np.array(each.first_s)))
        axes.axvline(hour, color=VERMILION, linewidth=0.6)
        axes.text(
            hour,
            0.98,
            f"{each.source.name} ",
            rotation=90,
            ha="right",
            va="top",
            transform=axes.get_xaxis_transform(),
        )
    axes.set(
        xlim=(0, 24),
        xticks=range(0, 25, 6),
        ylim=(low - 0.3, max([high + 0.5, *tops_db])),
        title=title(calibration),
    )
    axes.set(xlabel="Local sidereal time (h)", ylabel="Noise over its median (dB)")


def _transit(axes: Axes, name: str, fit: TransitFit) -> None:
    west_deg, level, order = -fit.drift.east_deg, np.exp(fit.drift.log_power), np.argsort(fit.drift.east_deg)
    low, high = np.array([0, 0.3]) * np.ptp(fit.model) + np.percentile(level[fit.is_used], [0, 100])
    axes.plot(west_deg[fit.is_used], level[fit.is_used], "o", color=BLUE, label="Used", **_DOTS)
    aside = np.clip(level[~fit.is_used], low, high)
    axes.plot(west_deg[~fit.is_used], aside, "x", color="0.6", markersize=3, mew=0.6, label="Set aside")
    axes.plot(west_deg[order], fit.model[order], color=VERMILION, linewidth=1, label="Fit")
    axes.axvline(0, color="0.6", linewidth=0.6)
    axes.set(xlabel="Source west of the stated axis (°)", ylabel="Power over the background")
    axes.set_title(f"{name}: {fit.width_deg.value:.2f}° wide, {fit.east_deg.value:+z.2f}° east")
    axes.legend(loc="center right", fontsize=7, handletextpad=0.3)
