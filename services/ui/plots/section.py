"""A quantity against time and distance. Rejected cells are grey, and times with no record are blank."""

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.patches import Patch

_REJECTED = "0.72"


def draw_section(
    axes: Axes,
    bounds: np.ndarray,
    distance: np.ndarray,
    values: np.ndarray,
    good: np.ndarray,
    colours: str | Colormap,
    scale: Normalize,
    covered: np.ndarray,
) -> QuadMesh:
    """`bounds` is (time, 2); `values`, `good` and `covered` are (time, distance)."""
    start, end = dates.date2num(bounds).T
    meeting = (end[:-1] + start[1:]) / 2  # where periods overlap, each takes half
    start[1:], end[:-1] = np.maximum(start[1:], meeting), np.minimum(end[:-1], meeting)
    time_edges = np.maximum.accumulate(np.column_stack([start, end]).ravel())

    def mesh(cells: np.ndarray, cmap: str | Colormap, norm: Normalize) -> QuadMesh:
        with_gaps = np.full((2 * len(cells) - 1, len(distance)), np.nan)
        with_gaps[::2] = cells
        return axes.pcolormesh(
            time_edges, edges(distance), with_gaps.T, cmap=cmap, norm=norm, rasterized=True
        )

    mesh(np.where(good | ~covered, np.nan, 0), ListedColormap([_REJECTED]), Normalize(0, 1))
    return mesh(np.where(good, values, np.nan), colours, scale)


def coverage(variable: xr.DataArray) -> np.ndarray:
    """False beyond the gates that the instrument had at the time."""
    if "is_covered" not in variable.coords:
        return np.ones(variable.shape, bool)
    return variable["is_covered"].broadcast_like(variable).values


def edges(centres: np.ndarray) -> np.ndarray:
    if len(centres) == 1:
        return centres + np.array([-1, 1]) * (0.05 * abs(centres[0]) or 0.5)
    padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
    return (padded[:-1] + padded[1:]) / 2


def limits(values: np.ndarray) -> tuple[float, float]:
    """A range for a colour scale that a few wild values cannot stretch."""
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [0.5, 99.5]) if finite.size else (0, 1)
    return float(low), float(max(high, low + 0.1))


def about_zero(values: np.ndarray) -> tuple[float, float]:
    reach = max(map(abs, limits(values)))
    return -reach, reach


def time_axis(axes: Axes, first: np.datetime64, last: np.datetime64, most_ticks: int = 9) -> None:
    start, end = dates.date2num([first, last])
    locator = dates.AutoDateLocator(minticks=2, maxticks=most_ticks)
    locator.intervald[dates.MINUTELY] = [1, 2, 5, 10, 15, 30]
    axes.xaxis.set_major_locator(locator)
    seconds = (end - start) * 86_400
    spelling = "%H:%M:%S" if seconds < 180 else "%H:%M" if seconds < 100_000 else "%m-%d\n%H:%M"
    axes.xaxis.set_major_formatter(dates.DateFormatter(spelling))
    axes.set(xlim=(start, end), xlabel="Time (UTC)")


def section_key() -> list[Patch]:
    return [
        Patch(facecolor=_REJECTED, edgecolor="0.3", linewidth=0.5, label="Rejected"),
        Patch(facecolor="white", edgecolor="0.3", linewidth=0.5, label="No data"),
    ]
