"""Noise and transmitters at their radio frequencies, as a tuned receiver hears them."""

import math
from fractions import Fraction

import numpy as np

from daq.time.utc import SECOND_NS
from hardware_sim.atmosphere import Atmosphere, Weather
from hardware_sim.radio.radar import RadarSignal
from hardware_sim.radio.radar_echoes import RadarEchoes
from hardware_sim.radio.settings import BandSimulation
from hardware_sim.radio.signal import Signal

_NODES = np.arange(-2, 4)  # the envelope's points that shape the step from 0 to 1
_LONGEST_STEP = 1024
_STEPS_AT_ONCE = 8  # larger products would wake BLAS's threads, which then spin


class SimulatedBand:
    """The samples of one tuning, with full scale at 1. Sample 0 is taken at `start_ns`.

    A transmitter above `frequency_hz` turns I + jQ anticlockwise. One outside the sampled band is not heard.
    """

    def __init__(
        self,
        settings: BandSimulation,
        frequency_hz: float,
        rate_hz: Fraction | float,
        start_ns: int,
        air: Atmosphere | None = None,
    ) -> None:
        self._settings, self._start_ns, self._rate_hz = settings, start_ns, float(rate_hz)
        self._looped = np.empty(0, np.complex64)
        self._rng = np.random.default_rng([settings.seed, start_ns])
        # Drawing from a table is several times quicker than drawing Gaussians, and just as white.
        half = np.random.default_rng(0).standard_normal(2**16, np.float32).view(np.complex64)
        noise_rms = math.sqrt(10 ** (settings.noise_db_hz / 10) * rate_hz / np.mean(np.abs(half) ** 2))
        self._noise = noise_rms * np.concatenate([half, -half])
        tuning = frequency_hz, Fraction(rate_hz), start_ns
        self._heard = [
            RadarEchoes(signal, *tuning, settings.noise_db_hz, air or Atmosphere(Weather()))
            if isinstance(signal, RadarSignal)
            else _Upconverter(signal, *tuning)
            for signal in settings.transmitters
            if abs(signal.frequency_hz - frequency_hz) < rate_hz / 2
        ]

    def samples(self, first: int, count: int) -> np.ndarray:
        """As complex64. With `loop`, every call for so many gives the same array."""
        if len(self._looped) == count:
            return self._looped
        samples = self._noise.take(self._rng.bit_generator.random_raw(count // 4 + 1).view(np.uint16)[:count])
        if (settings := self._settings).noise_source_db:
            time_s = self._start_ns / SECOND_NS % 86_400 + (first + np.arange(count)) / self._rate_hz
            is_on = time_s % 86_400 % settings.noise_source_period_s < settings.noise_source_on_s
            samples[is_on] *= 10 ** (settings.noise_source_db / 20)
        for signal in self._heard:
            samples += signal.samples(first, count)
        if settings.loop:
            self._looped = samples
        return samples


class _Upconverter:
    """Interpolates an envelope by Lagrange's polynomials and shifts it, both in one matrix product."""

    def __init__(self, signal: Signal, centre_hz: float, rate_hz: Fraction, start_ns: int) -> None:
        self._signal = signal
        self._step = min(max(int(rate_hz / signal.envelope_rate_hz), 1), _LONGEST_STEP)
        self._start_s, self._step_s = Fraction(start_ns, SECOND_NS), self._step / rate_hz
        self._offset_hz = Fraction(signal.frequency_hz) - Fraction(centre_hz)
        within = np.arange(self._step) / self._step
        weights = [
            np.prod([(within - other) / (node - other) for other in _NODES if other != node], axis=0)
            for node in _NODES
        ]
        shift = np.exp(2j * np.pi * float(self._offset_hz * self._step_s) * within)
        self._kernel = (10 ** (signal.level_db / 20) * shift * weights).astype(np.complex64)

    def samples(self, first: int, count: int) -> np.ndarray:
        first_step, skipped = divmod(first, self._step)
        steps = _STEPS_AT_ONCE * math.ceil((skipped + count) / self._step / _STEPS_AT_ONCE)
        start_s = self._start_s + first_step * self._step_s
        time_s = float(start_s) + float(self._step_s) * np.arange(_NODES[0], steps + _NODES[-1])
        points = np.lib.stride_tricks.sliding_window_view(self._signal.envelope(time_s), len(_NODES))
        turns = float(self._offset_hz * start_s % 1) + float(self._offset_hz * self._step_s) * np.arange(
            steps
        )
        turned = (points * np.exp(2j * np.pi * turns)[:, None]).astype(np.complex64)
        return (turned.reshape(-1, _STEPS_AT_ONCE, len(_NODES)) @ self._kernel).ravel()[skipped:][:count]
