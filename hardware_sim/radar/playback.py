"""Recorded dwells in place of the sky."""

import logging
import math
from collections import deque
from dataclasses import replace

import numpy as np

from daq.block import Block
from daq.config.radar import SPEED_OF_LIGHT_M_S, PulsedRadar, code_chips
from daq.errors import InputError
from hardware_sim.radar.receiver import add_leak
from hardware_sim.radar.settings import PLAYED_LAG_SAMPLES
from hardware_sim.radar.source import PulseBurst, RecordRequest, SignalSource

_log = logging.getLogger(__name__)

_LEAK_COUNTS = 8000 + 8000j  # so that no sample of an IF falls on a zero
_TIMING_KEYS = ("azimuth_deg", "zenith_deg", "gates", "first_range_m", "row_interval_s")


class Playback:
    """Passes `live` through until the first `play`. From then on each record uses up one queued dwell.

    A record that was not taken as its dwell was never completes: any filling would pass as a measurement.
    """

    def __init__(self, radar: PulsedRadar, beam_pins: tuple[str, ...], live: SignalSource) -> None:
        self._radar = radar
        self._beam_pins = beam_pins
        self._live: SignalSource | None = live
        self._queue: deque[Block] = deque()

    def play(self, block: Block) -> None:
        header, samples = block.header, block.samples
        if missing := [key for key in _TIMING_KEYS if key not in header.settings]:
            raise InputError(f"the dwell at sample {header.first_sample} has no {missing[0]}; use raw pulses")
        if (
            samples.dtype != np.int16
            or samples.shape[1:] != ((2,) if self._radar.inputs == 2 else ())
            or header.capture_offset
            or header.capture_samples not in (0, len(samples))
            or len(samples) % int(header.settings["gates"])
        ):
            raise InputError(
                f"the dwell at sample {header.first_sample} is not whole, or not the 16-bit counts of "
                f"{self._radar.inputs} input(s); use raw pulses, with the config that recorded them"
            )
        self._queue.append(block)
        self._live = None

    def record(self, capture: RecordRequest) -> np.ndarray | None:
        if live := self._live:
            return live.record(capture)
        if not self._queue:
            _log.warning("a record was started with no recorded dwell left to play")
            return None
        block = self._queue.popleft()
        settings = block.header.settings
        rows = block.samples.reshape(-1, int(settings["gates"]), self._radar.inputs)
        period = round(float(settings["row_interval_s"]) * capture.sample_rate_hz)
        delay_s = 2 * float(settings["first_range_m"]) / SPEED_OF_LIGHT_M_S
        first = round((delay_s + self._radar.receiver_delay_us * 1e-6) * capture.sample_rate_hz)
        if not (
            self._points_as(block, capture)
            and math.isclose(capture.sample_rate_hz, block.header.rate_hz, rel_tol=1e-9)
            and capture.samples == len(rows) * period
            and 0 <= first <= period - rows.shape[1]
            and capture.burst
            and _sends_as(block, capture.burst, len(rows))
        ):
            _log.warning("the dwell at sample %d had another beam, timing or code", block.header.first_sample)
            return None
        counts = np.zeros((len(rows), period, 2), np.int16)
        counts[:, first : first + rows.shape[1], : rows.shape[2]] = rows
        counts[:, :first, 0] = self._leak(capture).reshape(len(rows), period)[:, :first]
        return np.roll(counts.reshape(-1, 2), PLAYED_LAG_SAMPLES, axis=0)

    def _leak(self, capture: RecordRequest) -> np.ndarray:
        """A recording holds none, but the driver looks for it."""
        assert capture.burst
        radar, cycle = (
            self._radar,
            np.zeros(round(capture.burst.interval_s * capture.sample_rate_hz), complex),
        )
        delay_s = max(radar.receiver_delay_us - radar.feeder_delay_us, 0) * 1e-6
        add_leak(cycle, replace(capture, lag_samples=0), delay_s, _LEAK_COUNTS, radar.if_hz)
        cycle *= np.exp(2j * np.pi * (radar.if_hz or 0) / capture.sample_rate_hz * np.arange(len(cycle)))
        return np.resize(cycle.real.astype(np.int16), capture.samples)

    def _points_as(self, block: Block, capture: RecordRequest) -> bool:
        select = sum(1 << bit for bit, pin in enumerate(self._beam_pins) if pin in capture.high_pins)
        recorded = (select, block.header.settings["azimuth_deg"], block.header.settings["zenith_deg"])
        return any((beam.select, beam.azimuth_deg, beam.zenith_deg) == recorded for beam in self._radar.beams)


def _sends_as(block: Block, burst: PulseBurst, pulses: int) -> bool:
    """Looks at the waveform in the middle of each chip, and of the silent one behind each pulse."""
    settings = block.header.settings
    code = np.pad(code_chips(str(settings.get("pulse_code", "none"))), ((0, 0), (0, 1)))
    period_s = float(settings["row_interval_s"])
    chip_s = int(settings.get("samples_per_gate", 1)) / float(block.header.rate_hz)
    if burst.count * len(code) != pulses or not math.isclose(
        burst.interval_s, period_s * len(code), rel_tol=1e-6
    ):
        return False
    times_s = period_s * np.arange(len(code))[:, None] + chip_s * (np.arange(code.shape[1]) + 0.5)
    points = (times_s / burst.waveform_s * len(burst.waveform)).astype(int)
    return np.array_equal(np.sign(burst.waveform.take(points, mode="clip")), code)
