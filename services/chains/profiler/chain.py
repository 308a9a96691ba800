"""What the chains of a radar and a sodar share: dwells in; moments, spectra and winds out."""

import math
from collections import Counter

import numpy as np

from daq.product import Product, Variable
from daq.time.utc import SECOND_NS
from dsp.profiler.dwell import BeamGeometry, Dwell, Pointing, ProfilerParameters, Radials
from dsp.profiler.following import follow
from dsp.profiler.inversion import WindProfile, invert, wind_heights
from dsp.profiler.selection import select
from services.chains.averaging import Averager, Window
from services.chains.base import parameters
from services.chains.captures import CaptureChain
from services.chains.profiler import products
from services.chains.profiler.alarms import WindAlarms
from services.chains.profiler.memory import REACH_NS, SiteMemory, setup_of
from services.chains.profiler.settings import ProfilerSettings
from services.chains.profiler.troubles import TroubleAlarms
from services.chains.variables import Labels

_INTERVAL_S = 360  # peaks are chosen together over sub-intervals, in which the wind is taken to hold
_LONGEST_DWELL_S = 120
_CONTEXT_DWELLS = 3  # of each beam; a sub-interval with fewer also uses those before it
_LIVE_CYCLES = 2
_GUIDES_FOR_S = 120


class ProfilerChain(CaptureChain):
    def __init__(self, labels: Labels, settings: ProfilerSettings) -> None:
        averager = Averager(
            settings.average_s,
            self._finish_window,
            intervals=lambda length_s: math.ceil(length_s / _INTERVAL_S),
            finish_interval=self._finish_interval,
            memory_s=_INTERVAL_S + _LONGEST_DWELL_S,
        )
        super().__init__(averager)
        self._labels, self._parameters = labels, parameters(settings, ProfilerParameters)
        self._alarms, self._troubles, self._memory = WindAlarms(settings), TroubleAlarms(), SiteMemory()
        self._radials: list[Radials] = []  # of the open window
        self._profile: WindProfile | None = None  # of the open window, if its one sub-interval has given it
        self._context: list[BeamGeometry] = []  # of the dwells from which the latest were chosen
        self._guides: dict[tuple[Pointing, object], Radials] = {}

    def alarms(self) -> dict[str, str]:
        return self._alarms.active | self._troubles.active

    def flush(self) -> list[Product]:
        made = super().flush()
        self._memory = SiteMemory()
        return made

    def history_start(self, time_ns: int) -> int:
        # The oldest sub-interval that is remembered must be whole, and have the dwells before it.
        return super().history_start(time_ns) - REACH_NS - 2 * _INTERVAL_S * SECOND_NS

    def _close_until(self, time_ns: int) -> list[Product]:
        closed = self._averager.advance(time_ns)
        self._alarms.advance(time_ns)
        self._troubles.advance(time_ns)
        return closed

    def _show_live(self, dwell: Dwell, **more: Variable) -> None:
        """A full selection takes tens of milliseconds, so it comes afterwards, and guides the beam's next dwell."""
        if not self.show:
            self._guides = {}
            return
        beam = dwell.geometry.pointing, setup_of(dwell)
        guide = self._guides.get(beam)
        is_recent = guide and 0 < dwell.geometry.time_ns - guide.geometry.time_ns < _GUIDES_FOR_S * SECOND_NS
        if followed := guide and is_recent and follow(dwell, guide, self._parameters):
            self.show(products.live_product(self._labels, dwell, followed, more))
        recent = [each for each in self._averager.recent if setup_of(each) == setup_of(dwell)]
        beams = len({each.geometry.pointing for each in (*recent, dwell)})
        memory = self._memory.recall(dwell, dwell.geometry.time_ns)
        chosen = select([*recent, dwell][-_LIVE_CYCLES * beams :], self._parameters, memory).radials[-1]
        if not followed:
            self.show(products.live_product(self._labels, dwell, chosen, more))
        self._guides = {key: each for key, each in self._guides.items() if key[1] == beam[1]} | {beam: chosen}

    def _select(self, dwells: list[Dwell], interval: Window[Dwell]) -> list[Radials]:
        """Dwells with another Nyquist velocity fold in another way, so they are judged apart."""
        chosen: dict[int, Radials] = {}
        self._memory.begin(interval.end_ns)
        for setup in dict.fromkeys(map(setup_of, dwells)):
            alike = [each for each in dwells if setup_of(each) == setup]
            selection = select(alike, self._parameters, self._memory.recall(alike[0], interval.start_ns))
            self._memory.learn(alike[0], interval.end_ns, selection)
            self._troubles.update(selection, interval)
            chosen |= zip(map(id, alike), selection.radials, strict=True)
        return [chosen[id(each)] for each in dwells]

    def _finish_interval(self, interval: Window[Dwell]) -> list[Product]:
        dwells, since_ns = interval.items, interval.end_ns - _INTERVAL_S * SECOND_NS
        seen, earlier = Counter(dwell.geometry.pointing for dwell in dwells), list[Dwell]()
        for dwell in reversed(self._averager.recent[: -len(dwells)]):
            seen[dwell.geometry.pointing] += 1
            if seen[dwell.geometry.pointing] <= _CONTEXT_DWELLS and dwell.geometry.time_ns >= since_ns:
                earlier.insert(0, dwell)
        chosen = self._select(earlier + dwells, interval)
        self._context = [each.geometry for each in chosen]
        is_whole_window = not earlier and not self._radials
        self._radials += chosen[len(earlier) :]

        heights = wind_heights(self._context) if dwells[0].geometry.beam_width_deg else None
        profile = None if heights is None else invert(chosen, heights, self._parameters)
        self._profile = profile if is_whole_window else None
        pairs = list(zip(dwells, chosen[len(earlier) :], strict=True))
        made = [products.moments_product(self._labels, *pair, profile) for pair in pairs]
        made += [products.peaks_product(self._labels, radials) for _, radials in pairs]
        if self._labels.settings.keep_spectra:
            latest = sorted({dwell.geometry.pointing: index for index, dwell in enumerate(dwells)}.values())
            made += [products.spectra_product(self._labels, *pairs[index]) for index in latest]
        return made

    def _finish_window(self, window: Window[Dwell]) -> list[Product]:
        radials, self._radials = self._radials, []
        if (heights := self._heights(radials)) is None:
            return []
        profile = self._profile or invert(radials, heights, self._parameters)
        self._alarms.update(profile, window)
        more = {
            "confidence": profile.confidence * (not window.reasons),
            "w_qc": profile.w_qc | window.reasons,
        }
        wind = products.wind_product(
            self._labels, window, profile, **more, **self._more_values(profile, radials)
        )
        return [wind, *self._more_products(window, radials, profile)]

    def _more_products(
        self, window: Window[Dwell], radials: list[Radials], profile: WindProfile
    ) -> list[Product]:
        return []

    def _heights(self, radials: list[Radials]) -> np.ndarray | None:
        return wind_heights([each.geometry for each in radials] + self._context)

    def _more_values(self, profile: WindProfile, radials: list[Radials]) -> dict[str, np.ndarray]:
        """What an instrument adds to the wind product, by height."""
        return {}
