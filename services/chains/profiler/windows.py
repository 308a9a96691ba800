"""Gathers dwells into averaging windows that are aligned to the UTC day."""

import numpy as np

from daq.config.site import Site
from daq.product import Product
from daq.utc import SECOND_NS, window_of
from services.chains.profiler.dwell import Dwell, Radials
from services.chains.profiler.inversion import invert, wind_heights
from services.chains.profiler.products import Labels, moments_product, wind_product
from services.chains.profiler.selection import strongest
from services.chains.profiler.settings import ProfilerSettings

_LONGEST_DWELL_NS = 120 * SECOND_NS


class Profiler:
    """A dwell belongs to the window that holds its middle."""

    def __init__(self, name: str, source: str, settings: ProfilerSettings, site: Site) -> None:
        self._labels = Labels(name, source, site, settings)
        self._settings = settings
        self._window = (0, 0)
        self._radials: list[Radials] = []

    def add(self, dwell: Dwell) -> list[Product]:
        window = window_of(dwell.time_ns, self._settings.average_s)
        continues = self._radials and np.array_equal(self._radials[-1].dwell.range_m, dwell.range_m)
        products = [] if continues and window == self._window else self.flush()
        self._window = window
        self._radials.append(strongest(dwell))
        return [*products, moments_product(self._labels, self._radials[-1]), *self.advance(dwell.end_ns)]

    def advance(self, time_ns: int) -> list[Product]:
        return self.flush() if time_ns >= self._window[1] else []

    def flush(self) -> list[Product]:
        radials, self._radials = self._radials, []
        heights = wind_heights([each.dwell for each in radials])
        if heights is None:
            return []
        return [
            wind_product(self._labels, *self._window, invert(radials, heights, self._window, self._settings))
        ]

    def history_start(self, time_ns: int) -> int:
        return window_of(time_ns, self._settings.average_s)[0] - _LONGEST_DWELL_NS
