"""The meteor radar chain: pulses in, echoes and winds out."""

from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from daq.block import Block, Settings
from daq.config.block_settings import RadarBlockSettings
from daq.config.radar import Antenna, PulsedRadar
from daq.config.section import convert
from daq.config.site import Site
from daq.errors import InputError
from daq.product import Product
from daq.time.utc import SECOND_NS
from dsp.meteor.radar.detection import normalise
from dsp.meteor.radar.echoes import EchoFinder, MeteorEcho
from dsp.meteor.radar.layout import MeteorParameters, MeteorRadarLayout, PulseSegment
from dsp.meteor.radar.profile import Drift, usable_drift, wind_profile
from services.chains.averaging import Averager, AveragingChain, Observation, Window
from services.chains.base import as_input_errors, parameters
from services.chains.meteor_radar.products import LIVE_POINTS, live_product, meteor_product
from services.chains.meteor_radar.segments import AFTER_NS, BEFORE_NS, STEP_NS, Segmenter
from services.chains.meteor_radar.settings import MeteorRadarSettings
from services.chains.profiler.products import wind_product
from services.chains.pulses import pulse_format
from services.chains.quality import from_block_flags
from services.chains.variables import Labels

_MAX_ANTENNAS = 16


class MeteorRadarChain(AveragingChain):
    def __init__(self, name: str, settings: MeteorRadarSettings, site: Site) -> None:
        self._settings, self._parameters = settings, parameters(settings, MeteorParameters)
        self._labels = Labels(name, "meteor radar", site, settings)
        self._known: tuple[Settings, MeteorRadarLayout] | None = None
        self._segmenter, self._finder = Segmenter(), EchoFinder(self._parameters)
        memory_s, delay_s = (STEP_NS + BEFORE_NS - AFTER_NS) / SECOND_NS, (STEP_NS + AFTER_NS) / SECOND_NS
        self._averager = Averager(settings.average_s, self._finish, memory_s=memory_s, delay_s=delay_s)
        self._has_heights = False  # whether the antennas of the open window tell them
        self._shown_ns = 0

    def push(self, block: Block) -> list[Product]:
        header = block.header
        if not self._known or self._known[0] != header.settings:
            self._known = header.settings, self._layout_of(header.settings, float(header.rate_hz))
        layout = self._known[1]
        with as_input_errors():
            layout.pulses.check(block.samples, layout.antennas)
        return self._analyse(self._segmenter.push(block, layout), header.time_ns)

    def advance(self, time_ns: int) -> list[Product]:
        return self._analyse(self._segmenter.advance(time_ns), time_ns)

    def flush(self) -> list[Product]:
        return self._analyse(self._segmenter.flush(), 0) + self._averager.restart()

    def describe(self, device: Any) -> dict[str, str]:
        if not isinstance(device, PulsedRadar):
            raise InputError(
                "chain: the meteor_radar chain needs a pulsed radar's driver, or a receiver and a [pulses] table"
            )
        keys = device.block_settings(device.beams[0])
        layout = self._layout_of(keys, float(device.sample_rate_hz))
        ranges = layout.pulses.range_m
        if ranges[-1] < self._settings.lowest_m:
            raise InputError(f"gates: they end at {ranges[-1]:.0f} m, below the trails; raise first_range_m")
        directions = (
            "none, with one antenna, and so no wind",
            "one angle, from a line of antennas; the wind is the layer's mean, and needs a beam to one side",
            "azimuth, zenith angle and height",
        )
        return {
            "Wavelength": f"{layout.pulses.wavelength_m:.3g} m",
            "Gates": f"{len(ranges)}, from {ranges[0]:.0f} to {ranges[-1]:.0f} m",
            "Pulse rate": f"{1 / layout.pulses.interval_s:.4g} Hz",
            "Dwell time": f"{device.dwell_s:.3g} s, and the radar is deaf during each read-out",
            "Duty cycle": f"{device.duty_cycle:.2%}, of at most {device.max_duty_cycle:.2%}",
            "Direction": directions[len(layout.axes)],
        }

    def _analyse(self, segments: list[PulseSegment], now_ns: int) -> list[Product]:
        products = []
        for segment in segments:
            scaled = normalise(segment.baseband())
            if self.show and len(scaled) >= LIVE_POINTS and segment.time_ns[-1] != self._shown_ns:
                self._shown_ns = segment.time_ns[-1]
                self.show(live_product(self._labels, segment, scaled))
            echoes = [_flagged(echo) for echo in self._finder.find(segment, scaled)]
            products += self._average(segment, echoes)
            products += [meteor_product(self._labels, echo) for echo in echoes]
        return products + self._averager.advance(self._segmenter.open_since_ns or now_ns)

    def _average(self, segment: PulseSegment, echoes: list[MeteorEcho]) -> list[Product]:
        layout, has_heights = segment.layout, len(segment.layout.axes) == 2
        start_ns = max(int(segment.time_ns[0]), segment.start_ns)
        end_ns = min(int(segment.time_ns[-1]) + round(layout.pulses.interval_s * SECOND_NS), segment.end_ns)
        if layout.antennas == 1 or end_ns <= start_ns:
            return []
        flags = int(np.bitwise_or.reduce(segment.flags))
        products = self._averager.observe(
            Observation(start_ns, end_ns, has_heights, flags, segment.dead_time_ns)
        )
        self._has_heights = has_heights
        for echo in echoes:
            if drift := usable_drift(echo, self._parameters):
                self._averager.window_at(min(max(echo.time_ns, start_ns), end_ns - 1)).items.append(drift)
        return products

    def _finish(self, window: Window[Drift]) -> list[Product]:
        profile = wind_profile(window.items, self._has_heights, self._parameters)
        return [wind_product(self._labels, window, profile)]

    def _layout_of(self, block_settings: Settings, rate_hz: float) -> MeteorRadarLayout:
        keys = RadarBlockSettings.read(block_settings)
        places = np.reshape(
            [(each.east_m, each.north_m, each.phase_deg) for each in self._antennas(keys)], (-1, 3)
        )
        with as_input_errors():
            pulses = pulse_format(keys, rate_hz)
            beam = (keys.azimuth_deg, keys.zenith_deg, keys.beam_width_deg)
            return MeteorRadarLayout(pulses, *beam, places[:, :2] / pulses.wavelength_m, places[:, 2])

    def _antennas(self, keys: RadarBlockSettings) -> tuple[Antenna, ...]:
        """None for a single one."""
        channels, antennas = keys.channels or 1, self._settings.antennas
        if channels > _MAX_ANTENNAS:
            raise InputError(f"{channels} antennas are too many; record at most {_MAX_ANTENNAS}")
        if not antennas and keys.antennas is not None:
            try:
                tables = msgspec.json.decode(keys.antennas)
            except msgspec.DecodeError as error:
                raise InputError(f"aerodaq:antennas: {error}; write a JSON list inside a string") from None
            antennas = convert(tables, tuple[Antenna, ...], "aerodaq:antennas")
        if max(len(antennas), 1) != channels:
            raise InputError(
                f"antennas: the samples have {channels} channel(s), and {len(antennas)} antennas are listed; give "
                "one { east_m = ..., north_m = ... } for each, in the config or as JSON text in aerodaq:antennas"
            )
        return antennas if channels > 1 else ()


def _flagged(echo: MeteorEcho) -> MeteorEcho:
    reasons, remarks = from_block_flags(echo.flags)
    return replace(echo, qc=echo.qc | reasons, remarks=echo.remarks | remarks)
