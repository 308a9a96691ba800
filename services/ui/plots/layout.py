"""What a user may choose for any figure: its limits, title and size."""

import math
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr
from matplotlib.collections import Collection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from daq.errors import InputError
from services.ui.plots.page import distance_axis

Pair = tuple[float, float]
_MM_PER_IN, _SIZES_MM = 25.4, (50, 1000)


@dataclass(frozen=True)
class FigureLayout:
    heights_m: Pair | None = None
    colours: Pair | Mapping[str, Pair] | None = None
    title: str | None = None
    size_mm: Pair | None = None
    flag: str = ""  # comes before an option's name in a message

    def cut(self, dataset: xr.Dataset) -> xr.Dataset:
        """Before drawing, so that scales follow what is shown."""
        if self.heights_m is None:
            return dataset
        low, high = self._limits(self.heights_m, "heights_m")
        if not (axis := _upward(dataset)):
            raise InputError(f"{self._name('heights_m')}: this product has no heights or ranges")
        metres = dataset[axis].values
        if not (is_shown := (low <= metres) & (metres <= high)).any():
            raise InputError(
                f"{self._name('heights_m')}: the gates lie from {metres.min():.0f} to {metres.max():.0f} m"
            )
        return dataset.isel({axis: is_shown})

    def apply(self, figure: Figure, dataset: xr.Dataset) -> None:
        if self.title is not None:
            figure.suptitle(self.title).set(visible=bool(self.title), in_layout=bool(self.title))
        if self.size_mm is not None:
            size_mm = self._pair(self.size_mm, "size_mm")
            if not all(_SIZES_MM[0] <= each <= _SIZES_MM[1] for each in size_mm):
                raise InputError(f"{self._name('size_mm')}: each side must be 50 to 1000 mm")
            figure.set_size_inches(size_mm[0] / _MM_PER_IN, size_mm[1] / _MM_PER_IN)
            with warnings.catch_warnings(record=True, action="always") as warned:
                figure.draw_without_rendering()
            if any("collapsed" in str(each.message) for each in warned):
                raise InputError(
                    f"{self._name('size_mm')}: too small for all panels; enlarge it, or choose another kind"
                )
        if self.heights_m is not None and (axis := _upward(dataset)):
            label = distance_axis(dataset[axis])[1]
            for axes in figure.axes:
                if axes.get_ylabel().endswith(label):
                    axes.set_ylim(*(each / (1000 if "(km)" in label else 1) for each in self.heights_m))
        if self.colours is not None:
            named = self.colours if isinstance(self.colours, Mapping) else {"": self.colours}
            for words, limits in named.items():
                self._colour(figure, words, self._limits(limits, "colours"))

    def _colour(self, figure: Figure, words: str, limits: Pair) -> None:
        scales = [
            (each.colorbar.ax.get_ylabel() or each.colorbar.ax.get_xlabel(), each.norm)
            for each in figure.findobj(Collection)
            if each.colorbar and isinstance(each.norm, Normalize)
        ]
        chosen = [(label, norm) for label, norm in scales if label.lower().startswith(words.lower())]
        if not scales:
            raise InputError(f"{self._name('colours')}: this figure has no colour scale")
        if len({label for label, _ in chosen}) != 1:
            labels = "; ".join(dict.fromkeys(label for label, _ in scales))
            word = re.split(r"\W", scales[0][0])[0]
            form = f"{word}=LOW:HIGH" if self.flag else f'{{"{word}": (low, high)}}'
            raise InputError(
                f"{self._name('colours')}: name a scale by its first words, as in {form}. They are {labels}"
            )
        for _, norm in chosen:
            if isinstance(norm, LogNorm) and limits[0] <= 0:
                raise InputError(f"{self._name('colours')}: that scale is logarithmic, so begin it above 0")
            # Through a range that holds both, since a colour bar puts crossed limits in order at once.
            norm.vmax = max(norm.vmax or 0, limits[1])
            norm.vmin, norm.vmax = limits

    def _name(self, option: str) -> str:
        return self.flag + option.partition("_")[0] if self.flag else option

    def _pair(self, given: Any, option: str) -> Pair:
        try:
            first, second = map(float, given)
        except (TypeError, ValueError):
            first = second = math.nan
        if not math.isfinite(first + second):
            raise InputError(f"{self._name(option)}: give two numbers, not {given!r:.40}")
        return first, second

    def _limits(self, given: Any, option: str) -> Pair:
        low, high = self._pair(given, option)
        if low >= high:
            raise InputError(f"{self._name(option)}: give the lower limit first")
        return low, high


def _upward(dataset: xr.Dataset) -> str | None:
    return next((axis for axis in ("height", "range") if axis in dataset.dims), None)
