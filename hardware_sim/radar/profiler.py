"""A radar around a digitiser: beam switch, bi-phase transmitter, the sky, and the receiver."""

import threading
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse, special

from daq.config.radar import SPEED_OF_LIGHT_M_S, PulsedRadar
from hardware_sim.atmosphere import Atmosphere
from hardware_sim.radar.clear_air import ClearAirBeam
from hardware_sim.radar.dwell import SimulatedDwell
from hardware_sim.radar.receiver import add_leak, to_counts, unbalance
from hardware_sim.radar.settings import RadarSimulation
from hardware_sim.radar.sky import Sky
from hardware_sim.radar.source import PulseBurst, RecordRequest

_MAX_CELLS = 4096
_FAINTEST_SNR = 1e-6
_BATCH_SAMPLES = 2**16


class RadarSource:
    """Takes from the radar's config only what no command tells the digitiser: the radio and the wiring."""

    def __init__(
        self, radar: PulsedRadar, beam_pins: tuple[str, ...], settings: RadarSimulation, air: Atmosphere
    ) -> None:
        self._beam_pins = beam_pins
        self._if_hz = radar.if_hz
        self._leak_delay_s = radar.receiver_delay_us * 1e-6
        self._delay_s = self._leak_delay_s + radar.feeder_delay_us * 1e-6
        # The switch keeps the antenna from the receiver until a chip after the pulse, or else until the first gate.
        self._deaf_s = min(radar.pulse_s + radar.chip_s, 2 * radar.first_range_m / SPEED_OF_LIGHT_M_S)
        self._settings = settings
        self._skies = {}
        wavelength_m = SPEED_OF_LIGHT_M_S / radar.frequency_hz
        shape = radar.beam_width_deg or ClearAirBeam.width_deg, settings.echo_gain_db, settings.echo_top_m
        for beam in radar.beams:
            clear_air = ClearAirBeam(air, wavelength_m, beam.azimuth_deg, beam.zenith_deg, *shape)
            self._skies[beam.select] = Sky(clear_air, settings)
        self._rng = np.random.default_rng([air.weather.seed, round(radar.frequency_hz)])
        self._lock = threading.Lock()

    def record(self, capture: RecordRequest) -> np.ndarray:
        select = sum(1 << bit for bit, pin in enumerate(self._beam_pins) if pin in capture.high_pins)
        with self._lock:
            signal = self._noise(capture.samples)
            if self._settings.sky_noise and select in self._skies:
                signal *= self._skies[select].noise_amplitude(capture.time_ns)
            if capture.burst and select in self._skies:
                self._add_sky(signal, self._skies[select], capture.burst, capture)
            leak = (
                self._settings.leak_counts
                / self._settings.noise_counts
                * np.exp(2j * np.pi * self._rng.random())
            )
        add_leak(signal, capture, self._leak_delay_s, leak, self._if_hz)
        return self._receive(signal, capture.sample_rate_hz)

    def _noise(self, samples: int) -> np.ndarray:
        """Variance 1 in each of I and Q. Looking up random bits is several times faster than drawing."""
        noise = np.empty(2 * samples, np.float32)
        for start in range(0, len(noise), _BATCH_SAMPLES):
            batch = noise[start : start + _BATCH_SAMPLES]
            bits = self._rng.bit_generator.random_raw(len(batch) // 4 + 1).view(np.uint16)
            _normal_quantiles().take(bits[: len(batch)], out=batch, mode="wrap")
        return noise.view(np.complex64)

    def _add_sky(self, signal: np.ndarray, sky: Sky, burst: PulseBurst, capture: RecordRequest) -> None:
        rate_hz = capture.sample_rate_hz
        pulses = burst.pulse_edges
        interval = burst.interval_s * rate_hz
        span = round(interval)
        if not len(pulses) or not 0 < span <= len(signal):
            return
        repeats = int(min(burst.count, (len(signal) - span + 0.5) // interval + 1))
        starts = np.minimum(np.rint(np.arange(repeats) * interval).astype(int), len(signal) - span)

        # The air is cut into cells half a chip deep, out to where the next pulse leaves.
        point = burst.waveform_s * rate_hz / len(burst.waveform)
        chip = max(round(_shortest_chip_points(burst.waveform) * point), 1)
        delay = (chip / 2 * np.arange(1, _MAX_CELLS))[: int(2 * interval / len(pulses) / chip)]
        metres = SPEED_OF_LIGHT_M_S / 2 / rate_hz
        delay = delay[sky.beam.snr(delay * metres, capture.time_ns, chip * metres) > _FAINTEST_SNR]
        # Noise has power 2 in each of a chip's samples. A real input folds the image band's noise in too.
        amplitude = (2 / chip * (1 if self._if_hz is None else 2)) ** 0.5
        windows = sliding_window_view(signal, span, writeable=True)
        batch = max(_BATCH_SAMPLES // span, 64)

        bursts = SimulatedDwell(
            capture.time_ns, sky.beam.wavelength_m, chip * metres, repeats, burst.interval_s
        )
        for rows, series, profile in sky.interferers(np.arange(span) / chip, bursts, self._rng):
            level = series * (amplitude / len(pulses) ** 0.5)
            for at in range(0, len(rows), batch):
                windows[starts[rows[at : at + batch]]] += np.outer(level[at : at + batch], profile)
        if not len(delay):
            return
        dwell = replace(bursts, rows=repeats * len(pulses), row_interval_s=burst.interval_s / len(pulses))
        echoes = sky.echoes(delay * metres, dwell, self._rng)
        for index, (first, end) in enumerate(pulses):
            zero = first * point + self._delay_s * rate_hz + capture.lag_samples
            heard = np.clip(np.arange(1, span + 1) - zero - self._deaf_s * rate_hz, 0, 1)
            weights = _sampled_pulse(burst.waveform[first:end], point, zero + delay, amplitude * heard)
            for at in range(0, repeats, batch):
                cells = np.ascontiguousarray(echoes[:, index :: len(pulses)][:, at : at + batch])
                windows[starts[at : at + batch]] += (weights @ cells.view(np.float32)).view(np.complex64).T

    def _receive(self, signal: np.ndarray, rate_hz: float) -> np.ndarray:
        if self._if_hz is None:
            unbalance(signal, self._settings)
        else:
            turns = self._if_hz / rate_hz
            carrier = np.exp(2j * np.pi * turns * (np.arange(_BATCH_SAMPLES) + 0.5)).astype(np.complex64)
            for start in range(0, len(signal), _BATCH_SAMPLES):
                batch = signal[start : start + _BATCH_SAMPLES]
                batch *= carrier[: len(batch)] * complex(np.exp(2j * np.pi * turns * start))
            signal.imag = 0
        return to_counts(signal, self._settings)


def _shortest_chip_points(waveform: np.ndarray) -> int:
    changes = np.flatnonzero(np.diff(np.pad(np.sign(waveform), 1)))
    return int(np.diff(changes)[waveform[changes[:-1]] != 0].min())


def _sampled_pulse(
    envelope: np.ndarray, point: float, arrival: np.ndarray, gains: np.ndarray
) -> sparse.csr_array:
    """What each sample averages of each cell's copy of the pulse, shape (gains, cells); times in samples."""
    span = len(gains)
    area = np.concatenate([[0], np.cumsum(envelope)]) * point
    edges = arrival.astype(int)[:, None] + np.arange(int(len(envelope) * point) + 3)
    covered = np.interp(edges - arrival[:, None], np.arange(len(area)) * point, area)
    weights = (np.diff(covered) * gains.take(edges[:, :-1], mode="clip")).astype(np.float32)
    cell, offset = np.nonzero((weights != 0) & (edges[:, :-1] < span))
    return sparse.csr_array((weights[cell, offset], (edges[cell, offset], cell)), (span, len(arrival)))


@cache
def _normal_quantiles() -> np.ndarray:
    return special.ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)
