"""A receiver's spectra against time, and the carriers of an HF Doppler sounder."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from services.ui.plots.page import BLUE, VERMILION, WIDTH_IN, period, span
from services.ui.plots.section import draw_section, time_axis

_MOST_COLUMNS = 1500  # a page has no more dots across


def waterfall(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    """Of any product with spectra. Rejected ones are drawn too, since they show why."""
    name = "spectrum" if "spectrum" in dataset else "fading_spectrum"
    frequency, label = frequency_axis(dataset[name])
    starts = np.arange(0, dataset.sizes["time"], -(-dataset.sizes["time"] // _MOST_COLUMNS))
    first, last = dataset["time_bounds"].values.T
    bounds = np.column_stack([first[starts], np.maximum.reduceat(last, starts)])
    for (axes,), channel in _rows(figure, dataset, 1):
        level = np.fmax.reduceat(channel[name].values, starts)
        finite = level[np.isfinite(level)]
        scale = Normalize(*np.percentile(finite, [5, 99.99])) if finite.size else Normalize(0, 1)
        every = np.ones(level.shape, bool)
        mesh = draw_section(axes, bounds, frequency, level, every, "viridis", scale, every)
        figure.colorbar(mesh, ax=axes, label="Power (dB)", extend="both", aspect=12, pad=0.01)
        axes.set_ylabel(label)
    time_axis(axes, *span(dataset))


def one_spectrum(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    record = dataset.isel(time=int(np.abs(dataset["time"].values - moment).argmin()))
    frequency, label = frequency_axis(record["spectrum"])
    for (axes,), channel in _rows(figure, record, 1):
        axes.plot(frequency, channel["spectrum"], color=BLUE, linewidth=0.7)
        axes.set(ylabel="Power (dB)", xlim=frequency[[0, -1]])
        axes.grid(color="0.9", linewidth=0.5)
    axes.set_xlabel(f"{label}, {period(*record['time_bounds'].values)}")


def carriers(figure: Figure, dataset: xr.Dataset, moment: np.datetime64) -> None:
    time = dataset["time"].values
    for row, channel in _rows(figure, dataset, 2):
        good = channel["qc"].values == 0
        resolved = good & (channel["modes"].values > 1)
        row[0].plot(time[resolved], channel["mode_doppler"][resolved], ".", color=VERMILION, markersize=2)
        for axes, name, label in zip(row, ("doppler", "level"), ("Doppler (Hz)", "Level (dB)"), strict=True):
            axes.plot(time[~good], channel[name][~good], "x", color="0.6", markersize=3, mew=0.6)
            axes.plot(time[good], channel[name][good], ".", color=BLUE, markersize=3)
            axes.set_ylabel(label)
            axes.grid(color="0.9", linewidth=0.5)
    for axes in row:
        time_axis(axes, *span(dataset), most_ticks=5)
    marks = ((BLUE, ".", "Carrier"), (VERMILION, ".", "Resolved modes"), ("0.6", "x", "Rejected"))
    key = [
        Line2D([], [], color=colour, marker=mark, linestyle="", label=text) for colour, mark, text in marks
    ]
    figure.legend(handles=key, loc="outside lower center", ncols=3)


def _rows(figure: Figure, dataset: xr.Dataset, columns: int) -> Iterator[tuple[list[Axes], xr.Dataset]]:
    """A row of panels for each channel, titled with its frequency."""
    count = dataset.sizes.get("channel", 1)
    figure.set_size_inches(WIDTH_IN, max(1 + 1.3 * count, 4))
    for index, row in enumerate(figure.subplots(count, columns, sharex=True, squeeze=False)):
        channel = dataset.isel(channel=index, missing_dims="ignore")
        if "channel" in dataset.dims:
            hertz = float(channel["centre_frequency" if "centre_frequency" in channel else "frequency"])
            row[0].set_title(f"Channel {index}" if np.isnan(hertz) else f"{hertz / 1e6:.9g} MHz", loc="left")
        yield list(row), channel


def frequency_axis(spectra: xr.DataArray) -> tuple[np.ndarray, str]:
    name = str(spectra.dims[-1])
    hertz = spectra[name].values
    scale, unit = (1e6, "MHz") if hertz.max() >= 1e6 else (1e3, "kHz") if hertz.max() >= 1e4 else (1, "Hz")
    return hertz / scale, f"{name.removesuffix('_frequency').capitalize()} ({unit})"
