"""The sodar chain: pings in; winds, moments and the echogram out."""

import math
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
from msgspec import structs

from daq.block import Block
from daq.config.acoustic import AcousticSounder
from daq.config.block_settings import SodarBlockSettings
from daq.config.site import Site
from daq.errors import InputError
from daq.product import Product
from daq.time.utc import SECOND_NS
from dsp.acoustic.sodar.dwell import SodarParameters, analyse
from dsp.acoustic.sodar.hums import without_hums
from dsp.acoustic.sodar.ping import MAX_RADIAL_M_S, SodarPing, plan_gates
from dsp.acoustic.sodar.spread import sigma_w
from dsp.acoustic.sound import speed_of_sound
from dsp.profiler.dwell import BeamGeometry, Dwell, Pointing, Radials
from dsp.profiler.inversion import WindProfile
from services.chains.averaging import Averager, Observation, Window
from services.chains.base import as_input_errors, parameters
from services.chains.profiler.chain import ProfilerChain
from services.chains.profiler.products import shear_values
from services.chains.quality import from_block_flags
from services.chains.sodar.products import echogram_product
from services.chains.sodar.settings import SodarSettings
from services.chains.variables import Labels

_MEMORY_NS = 120 * SECOND_NS  # of pings, from which fixed echoes are learnt
_APART_NS = 1_000_000  # two dwells' middles must differ, since a file holds one record for each time
_VERTICAL_ONLY_PINGS = 4  # after so many with no tilted one between, the sodar is taken to have no other beam


class SodarChain(ProfilerChain):
    """Beams are pinged in turn. The pings of one beam in a sub-interval of up to `dwell_s` make a dwell."""

    def __init__(self, name: str, settings: SodarSettings, site: Site) -> None:
        # Few pings cannot give a small error, and a short window is chosen to be quick.
        leeway = min(max(math.sqrt(60 / settings.average_s), 1), 2)
        lenient = structs.replace(settings, max_error_m_s=leeway * settings.max_error_m_s)
        super().__init__(Labels(name, "pulsed monostatic sodar", site, settings), lenient)
        self._settings, self._cleaning = settings, parameters(settings, SodarParameters)
        self._is_vertical_only = False
        self._pings = Averager[SodarPing](
            settings.average_s,
            lambda _: [],
            intervals=lambda length_s: math.ceil(length_s / settings.dwell_s),
            finish_interval=self._make_dwells,
            memory_s=_MEMORY_NS / SECOND_NS,
        )

    def flush(self) -> list[Product]:
        return self._pings.restart() + super().flush()

    def history_start(self, time_ns: int) -> int:
        return super().history_start(time_ns) - _MEMORY_NS

    def describe(self, device: Any) -> dict[str, str]:
        if not isinstance(device, AcousticSounder) or device.mode != "sodar":
            raise InputError('chain: the sodar chain needs an acoustic driver with mode = "sodar"')
        with as_input_errors():
            gates = plan_gates(
                device.frequency_hz, device.pulse_s, float(device.true_rate_hz), device.capture_s
            )
        ranges, cycle_s = gates.range_m(device.capture_s), device.ping_interval_s * len(device.beams)
        if self._settings.average_s < cycle_s:
            raise InputError(f"average_s: a window must hold every beam; use {math.ceil(cycle_s)} or more")
        return {
            "Gates": f"{len(ranges)}, from {ranges[0]:.0f} to {ranges[-1]:.0f} m",
            "Range resolution": f"{2 * gates.spacing_m:.1f} m",
            "Radial velocity": f"up to {MAX_RADIAL_M_S:g} m/s, in bins of {np.diff(gates.velocity)[0]:.2f} m/s",
            "Cycle time": f"{cycle_s:.3g} s for {len(device.beams)} beams",
            "Wind profile": f"every {self._settings.average_s:g} s, "
            f"from {self._settings.average_s / cycle_s:.0f} pings of each beam",
        }

    def _take(self, capture: Block) -> list[Product]:
        ping = read_ping(capture)
        if self._settings.remove_tones:
            ping = without_hums(ping)
        products = self.flush() if self._pings.has_stepped(ping.time_ns) else []
        products += self._pings.add(ping, Observation.of(capture, ping.gates.pulse_s))
        if self.show:  # the beam's pings of the last `dwell_s`, under the time of the latest
            since_ns = ping.time_ns - self._settings.dwell_s * SECOND_NS
            pings = [each for each in _alike(self._pings.recent, ping) if each.time_ns > since_ns]
            dwell = self._dwell(pings, ping.start_ns, ping.end_ns, _ranges(pings), ping.time_ns - _MEMORY_NS)
            self._show_live(dwell)
        return products

    def _close_until(self, time_ns: int) -> list[Product]:
        products = self._pings.advance(time_ns)
        return products + super()._close_until(self._pings.open_since(time_ns))

    def _make_dwells(self, interval: Window[SodarPing]) -> list[Product]:
        pings, since_ns, products = interval.items, interval.end_ns - _MEMORY_NS, []
        beams = [
            _alike(pings, each) for each in {(ping.pointing, ping.gates): ping for ping in pings}.values()
        ]
        bounds = [
            (max(own[0].start_ns, interval.start_ns), min(own[-1].end_ns, interval.end_ns)) for own in beams
        ]
        dwells: list[Dwell] = []
        for (start_ns, end_ns), own in sorted(zip(bounds, beams, strict=True), key=lambda each: sum(each[0])):
            if dwells:
                start_ns += 2 * max(dwells[-1].geometry.time_ns + _APART_NS - (start_ns + end_ns) // 2, 0)
            dwells.append(dwell := self._dwell(own, start_ns, end_ns, _ranges(pings), since_ns))
            ping_ns, gates = own[0].end_ns - own[0].start_ns, dwell.geometry.range_m.tobytes()
            products += self._averager.add(
                dwell, Observation(start_ns, end_ns, gates, 0, ping_ns, dwell.pings * ping_ns)
            )
        known = [ping.pointing for ping in self._pings.recent if ping.time_ns >= since_ns]
        self._is_vertical_only = len(known) >= _VERTICAL_ONLY_PINGS and all(
            each.is_vertical for each in known
        )
        steepest = min(known, key=lambda each: each[::-1])
        shown = [dwell for dwell in dwells if dwell.geometry.pointing == steepest][:1]
        return [
            echogram_product(self._labels, each, interval.start_ns, interval.end_ns) for each in shown
        ] + products

    def _dwell(
        self, pings: list[SodarPing], start_ns: int, end_ns: int, range_m: np.ndarray, since_ns: int
    ) -> Dwell:
        first = pings[0]
        earlier = [
            ping for ping in _alike(self._pings.recent, first) if since_ns <= ping.time_ns < first.time_ns
        ]
        geometry = BeamGeometry(start_ns, end_ns, first.pointing, range_m, self._settings.beam_width_deg)
        flags = reduce(or_, (ping.flags for ping in pings))
        return analyse(pings, earlier, geometry, self._cleaning).flagged(*from_block_flags(flags))

    def _heights(self, radials: list[Radials]) -> np.ndarray | None:
        """A sodar with just a vertical beam has no horizontal wind, but it has w and σw."""
        heights = super()._heights(radials)
        return radials[0].geometry.height_m if heights is None and self._is_vertical_only else heights

    def _more_values(self, profile: WindProfile, radials: list[Radials]) -> dict[str, np.ndarray]:
        return {"sigma_w": sigma_w(radials, profile)} | shear_values(profile, self._settings.shear_depth_m)


def read_ping(capture: Block) -> SodarPing:
    header, rate_hz = capture.header, float(capture.header.rate_hz)
    keys = SodarBlockSettings.read(header.settings)
    with as_input_errors():
        gates = plan_gates(keys.frequency_hz, keys.pulse_s, rate_hz, len(capture.samples) / rate_hz)
        baseband = gates.baseband(capture.samples, rate_hz)
    pointing = Pointing.of(keys.azimuth_deg, keys.zenith_deg)
    sound_m_s = speed_of_sound(keys.air_temperature_c)
    return SodarPing(header.time_ns, capture.end_ns, header.flags, pointing, gates, sound_m_s, baseband)


def _alike(pings: list[SodarPing], model: SodarPing) -> list[SodarPing]:
    return [ping for ping in pings if (ping.pointing, ping.gates) == (model.pointing, model.gates)]


def _ranges(pings: list[SodarPing]) -> np.ndarray:
    return pings[0].gates.range_m(max(ping.end_ns - ping.start_ns for ping in pings) / SECOND_NS)
