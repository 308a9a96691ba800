"""The radar chain: pulses in, whether raw or coherently integrated; moments and winds out."""

import math
from dataclasses import replace
from typing import Any

from daq.block import Block, Flag
from daq.config.block_settings import CutBlockSettings
from daq.config.radar import PulsedRadar
from daq.config.site import Site
from daq.errors import InputError
from daq.product import Product
from dsp.core.spectra import Spectra, segment_starts, welch_statistics
from dsp.profiler.dwell import BeamGeometry, Dwell, Pointing, Radials
from dsp.profiler.inversion import WindProfile
from dsp.profiler.turns import is_out_of_turn
from dsp.radar.dwell import analyse, time_series
from dsp.radar.given_spectra import analyse_spectra
from dsp.radar.plan import DwellPlan, RadarParameters, make_plan
from services.chains.averaging import Observation, Window
from services.chains.base import as_input_errors, parameters
from services.chains.profiler.chain import ProfilerChain
from services.chains.pulses import pulse_format
from services.chains.quality import Reason, from_block_flags
from services.chains.radar.products import layers_products, turbulence_product, uncleaned_variables
from services.chains.radar.settings import RadarSettings
from services.chains.variables import Labels

_TYPICAL_WIDTH_M_S = 1.0
_OUT_OF_TURN = (
    "the vertical beam sees a wind and a tilted one none, so the beams are in doubt; "
    "check the clock or --start, and the order of the beams"
)


class RadarChain(ProfilerChain):
    def __init__(
        self, name: str, settings: RadarSettings, site: Site, source: str = "wind profiling radar"
    ) -> None:
        super().__init__(Labels(name, source, site, settings), settings)
        self._settings, self._cleaning = settings, parameters(settings, RadarParameters)
        self._is_steered_by_clock = self._is_out_of_turn = False

    def _take(self, capture: Block) -> list[Product]:
        header, keys = capture.header, CutBlockSettings.read(capture.header.settings)
        if (keys.channels or 1) > 1:
            raise InputError(
                f"the radar chain takes one antenna, not {keys.channels}; choose one with --channel"
            )
        plan = self._plan(keys, float(header.rate_hz), len(capture.samples))
        with as_input_errors():
            plan.pulses.check(capture.samples)
        self._is_steered_by_clock = keys.least_rows is not None
        pointing, range_m = Pointing.of(keys.azimuth_deg, keys.zenith_deg), plan.pulses.range_m
        width_deg = self._settings.beam_width_deg or keys.beam_width_deg
        geometry = BeamGeometry(header.time_ns, capture.end_ns, pointing, range_m, width_deg)
        series = time_series(capture.samples, plan)
        uncleaned = uncleaned_variables(series, plan, self._cleaning.overlap) if self.show else {}
        dwell = analyse(series, geometry, plan, self._cleaning, bool(header.flags & Flag.CLIPPED))
        dwell = dwell.flagged(*from_block_flags(header.flags))
        self._show_live(dwell, **uncleaned)
        return self._averager.add(dwell, Observation.of(capture, range_m.tobytes()))

    def push_spectra(
        self, spectra: Spectra, geometry: BeamGeometry, wavelength_m: float | None
    ) -> list[Product]:
        """Takes a dwell after its FFT."""
        dwell = analyse_spectra(spectra, geometry, wavelength_m, self._cleaning)
        start_ns, end_ns, setup = geometry.start_ns, geometry.end_ns, geometry.range_m.tobytes()
        return self._averager.add(dwell, Observation(start_ns, end_ns, setup, 0, end_ns - start_ns))

    def _plan(self, keys: CutBlockSettings, rate_hz: float, samples: int) -> DwellPlan:
        cleaning = self._cleaning
        if (asked := cleaning.coherent_pulses) and keys.summed_pulses > 1:
            if asked % keys.summed_pulses:
                raise InputError(f"coherent_pulses: so long a dwell needs a multiple of {keys.summed_pulses}")
            cleaning = replace(cleaning, coherent_pulses=asked // keys.summed_pulses)
        with as_input_errors():
            pulses = pulse_format(keys, rate_hz)
            plan = make_plan(pulses, min(samples, (keys.least_rows or samples) * keys.gates), cleaning)
        return replace(plan, length=samples // keys.gates // plan.coherent_pulses)

    def _select(self, dwells: list[Dwell], interval: Window[Dwell]) -> list[Radials]:
        chosen = super()._select(dwells, interval)
        self._is_out_of_turn = self._is_steered_by_clock and is_out_of_turn(chosen)
        return [each.rejected(Reason.AMBIGUOUS) for each in chosen] if self._is_out_of_turn else chosen

    def _more_products(
        self, window: Window[Dwell], radials: list[Radials], profile: WindProfile
    ) -> list[Product]:
        return [
            turbulence_product(self._labels, window, radials, profile),
            *layers_products(self._labels, window, radials),
        ]

    def alarms(self) -> dict[str, str]:
        return super().alarms() | ({"beams": _OUT_OF_TURN} if self._is_out_of_turn else {})

    def describe(self, device: Any) -> dict[str, str]:
        if not isinstance(device, PulsedRadar):
            raise InputError(
                "chain: the radar chain needs a pulsed radar's driver, or a receiver and a [pulses] table"
            )
        if device.antennas:
            raise InputError(
                'chain: the radar chain takes one antenna; remove antennas, or use "meteor_radar"'
            )
        keys = CutBlockSettings.read(device.block_settings(device.beams[0]))
        plan = self._plan(keys, float(device.sample_rate_hz), device.pulses_per_dwell * keys.gates)
        pulses = plan.pulses
        overlap, cycle_s = self._settings.overlap, device.dwell_s * len(device.beams)
        averages, _ = welch_statistics(plan.length, plan.points, overlap)
        if self._settings.average_s < cycle_s:
            raise InputError(
                f"average_s: a window must hold every beam; use {math.ceil(1.2 * cycle_s)} or more"
            )
        ranges, tilt = pulses.range_m, math.sin(math.radians(max(beam.zenith_deg for beam in device.beams)))
        return {
            "Wavelength": f"{pulses.wavelength_m:.3g} m",
            "Gates": f"{len(ranges)}, from {ranges[0]:.0f} to {ranges[-1]:.0f} m",
            "Range resolution": f"{pulses.gate_m:.1f} m",
            "Nyquist velocity": f"{plan.nyquist_m_s:.1f} m/s, "
            f"integrating {plan.coherent_pulses * keys.summed_pulses} pulses",
            "Low-level wind": f"up to {plan.nyquist_m_s / tilt:.0f} m/s; more would fold in the lowest gate"
            if tilt
            else "none",
            "Velocity resolution": f"{2 * plan.nyquist_m_s / plan.points:.3f} m/s, with {plan.points} points",
            "Spectra averaged": f"{len(segment_starts(plan.length, plan.points, overlap))}, which gain "
            f"{5 * math.log10(averages):.1f} dB",
            "Echo coherence": f"{0.2 * pulses.wavelength_m / _TYPICAL_WIDTH_M_S:.2g} s at a width of "
            f"{_TYPICAL_WIDTH_M_S:g} m/s; past {2 * plan.nyquist_m_s / _TYPICAL_WIDTH_M_S:.0f} points "
            "a longer FFT adds no SNR",
            "Dwell time": f"{device.dwell_s:.3g} s",
            "Cycle time": f"{cycle_s:.3g} s for {len(device.beams)} beams, plus read-out",
            "Duty cycle": f"{device.duty_cycle:.2%}, of at most {device.max_duty_cycle:.2%}",
            "Wind profile": f"every {self._settings.average_s:g} s",
        }
