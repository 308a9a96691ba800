"""The board's signal generator. Only output 1 is modelled."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hardware_sim.radar.source import PulseBurst
from hardware_sim.redpitaya.limits import bounded, out_of_range
from hardware_sim.transports.scpi import Commands, ScpiError, ScpiRequest

_TABLE_POINTS = 16_384
_MAX_CYCLES = 50_000
_ENDLESS = 65_536
_PHASE_STEP_HZ = 125e6 / (_TABLE_POINTS * 65_536)
_MAX_CYCLES_IN_REPEATED_BURST = 64


@dataclass
class _Settings:
    function: str = "SINE"
    table: np.ndarray = field(default_factory=lambda: np.zeros(_TABLE_POINTS))
    frequency_hz: float = 1000.0
    volts: float = 0.8
    mode: str = "CONTINUOUS"
    cycles: float = 1
    repetitions: float = 1
    period_us: float = 1
    output: bool = False


class Generator:
    """`on_trigger` is told of each start, with None if the output was off."""

    def __init__(
        self, speed: float, whole_steps: bool, on_trigger: Callable[[PulseBurst | None], None]
    ) -> None:
        self.bursts_fired = 0
        self.pulses_fired = 0  # as commanded, in finite bursts
        self._speed, self._whole_steps = speed, whole_steps
        self._on_trigger = on_trigger
        self._settings = _Settings()
        self._busy_until = 0.0

    @property
    def transmitting(self) -> bool:
        return self._settings.output and time.monotonic() < self._busy_until

    @property
    def output_enabled(self) -> bool:
        return self._settings.output

    def commands(self) -> Commands:
        number, choice = self._set_number, self._set_choice
        return {
            "GEN:RST": lambda _: self.reset(),
            "OUTPUT1:STATE": self._set_output,
            "OUTPUT1:STATE?": lambda _: int(self._settings.output),
            "SOUR1:FUNC": partial(choice, "function", ("SINE", "DC", "ARBITRARY")),
            "SOUR1:TRAC:DATA:DATA": self._set_table,
            "SOUR1:FREQ:FIX": partial(number, "frequency_hz", 1e-3, 62.5e6),
            "SOUR1:VOLT": partial(number, "volts", -1, 1),
            "SOUR1:BURS:STAT": partial(choice, "mode", ("BURST", "CONTINUOUS")),
            "SOUR1:BURS:NCYC": partial(number, "cycles", 1, _MAX_CYCLES),
            "SOUR1:BURS:NOR": partial(number, "repetitions", 1, _ENDLESS),
            "SOUR1:BURS:INT:PER": partial(number, "period_us", 1, 500e6),
            "SOUR1:TRig:SOUR": self._set_trigger_source,
            "SOUR1:TRig:INT": self._trigger,
        }

    def reset(self) -> None:
        """The counts of bursts and pulses run on: they belong to the observer, not to the board."""
        self._settings = _Settings()
        self._busy_until = 0.0

    def _set_number(self, name: str, low: float, high: float, request: ScpiRequest) -> None:
        setattr(self._settings, name, bounded(request, name, low, high))

    def _set_choice(self, name: str, choices: tuple[str, ...], request: ScpiRequest) -> None:
        setattr(self._settings, name, request.choice(*choices))

    def _set_output(self, request: ScpiRequest) -> None:
        self._settings.output = request.switch()

    def _set_trigger_source(self, request: ScpiRequest) -> None:
        request.choice("INT")  # nothing is wired to the external trigger

    def _set_table(self, request: ScpiRequest) -> None:
        table = np.array([request.number(index) for index in range(max(len(request.parameters), 1))])
        if len(table) > _TABLE_POINTS or np.abs(table).max() > 1:
            raise out_of_range("arbitrary waveform data")
        self._settings.table = table

    def _trigger(self, _: ScpiRequest) -> None:
        burst = self._burst()
        self._busy_until = time.monotonic() + burst.duration_s / self._speed
        if self._settings.output:
            self.bursts_fired += 1
            if math.isfinite(burst.count):
                self.pulses_fired += int(burst.count) * len(burst.pulse_edges)
        self._on_trigger(burst if self._settings.output else None)

    def _burst(self) -> PulseBurst:
        settings = self._settings
        shapes = {
            "SINE": np.sin(2 * np.pi * (np.arange(256) + 0.5) / 256),
            "DC": np.ones(1),
            "ARBITRARY": settings.table,
        }
        cycle = shapes[settings.function] * settings.volts
        frequency_hz = float(np.float32(settings.frequency_hz))
        if self._whole_steps:
            frequency_hz = max(round(frequency_hz / _PHASE_STEP_HZ), 1) * _PHASE_STEP_HZ
        cycle_s = 1 / frequency_hz
        if settings.function == "ARBITRARY":
            cycle_s *= len(cycle) / _TABLE_POINTS  # the step is that of a full table: a short one wraps early
        cycles, repetitions = int(settings.cycles), int(settings.repetitions)
        if settings.mode == "CONTINUOUS":
            return PulseBurst(cycle, cycle_s, cycle_s, math.inf)
        if repetitions == 1:
            return PulseBurst(cycle, cycle_s, cycle_s, cycles)
        if cycles > _MAX_CYCLES_IN_REPEATED_BURST:
            raise ScpiError(-200, "Execution error: repeated bursts of so many cycles are not simulated")
        # The pause is worked out in whole microseconds, so the period is seldom just what was asked for.
        burst_s = cycles * cycle_s
        pause_us = max(int(settings.period_us) - int(burst_s * 1e6), 1)
        count = math.inf if repetitions == _ENDLESS else repetitions
        return PulseBurst(np.tile(cycle, cycles), burst_s, burst_s + pause_us * 1e-6, count)
