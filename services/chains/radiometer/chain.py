"""The radiometer chain: a continuous stream in; power by frequency, kelvins, Stokes parameters or visibility out."""

from typing import Any

import numpy as np

from daq.block import Block, Header
from daq.config.site import Site
from daq.errors import InputError
from daq.product import Product
from daq.time.utc import DAY_NS, SECOND_NS
from dsp.sky import radiometry
from services.chains.averaging import Window
from services.chains.radiometer.products import bins_in_use, radiometer_product
from services.chains.radiometer.settings import RadiometerSettings
from services.chains.spectrum.chain import SpectrumChain
from services.chains.spectrum.products import SpectrumLayout

_NO_STEP = "the noise source makes no clean step, so there are no kelvins; check it, its timer and the clock"


class RadiometerChain(SpectrumChain):
    def __init__(self, name: str, settings: RadiometerSettings, site: Site) -> None:
        super().__init__(name, settings, site)
        self._own, self._lacks_step = settings, False

    def alarms(self) -> dict[str, str]:
        return {"noise_source": _NO_STEP} if self._lacks_step else {}

    def describe(self, device: Any) -> dict[str, str]:
        super().describe(device)
        return {"Radiometer": f"{self._own.bands} bands, every {self._own.average_s:g} s"}

    def _points(self, most: int) -> int:
        return self._own.bands * radiometry.FINE_BINS

    def _layout_of(self, block: Block) -> SpectrumLayout:
        layout = super()._layout_of(block)
        if self._own.mode != "power" and (len(layout.centres_hz) != 2 or np.ptp(layout.centres_hz) > 0):
            raise InputError(f'mode: "{self._own.mode}" needs two channels on one frequency; or use "power"')
        return layout

    def _empty(self, layout: SpectrumLayout) -> np.ndarray:
        return radiometry.empty_sums(len(layout.centres_hz), layout.points)

    def _add(self, sums: np.ndarray, samples: np.ndarray, header: Header, first_middle: int) -> None:
        assert self._run
        settings, layout = self._own, self._run[0]
        hop = layout.points // 2
        state = np.zeros(samples.shape[1] // hop - 1, int)
        if settings.noise_source_k:
            after_s = (first_middle + hop * np.arange(len(state))) / float(header.rate_hz)
            period_s, on_s = settings.noise_source_period_s, settings.noise_source_on_s
            phase_s = np.round(header.time_ns % DAY_NS / SECOND_NS + after_s, 7) % 86_400 % period_s
            to_switch_s = np.abs(phase_s - [[0], [on_s], [period_s]]).min(axis=0)
            state = np.where(
                to_switch_s < settings.noise_source_guard_s + hop / header.rate_hz, -1, phase_s < on_s
            )
        radiometry.add_segments(sums, samples, state, bins_in_use(layout, settings.bandwidth_hz))

    def _mean_power(self, sums: np.ndarray, segments: int) -> np.ndarray:
        both = radiometry.by_bin(sums).sum(axis=0)
        return both[1 : len(both) // 2] / both[0]

    def _product(
        self, window: Window[Any], layout: SpectrumLayout, sums: np.ndarray, segments: int
    ) -> Product:
        product, lacks_step = radiometer_product(self._labels, window, layout, sums)
        self._lacks_step = lacks_step
        return product
