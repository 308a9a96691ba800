"""A meteor radar around a digitiser."""

import threading

import numpy as np

from daq.config.radar import SPEED_OF_LIGHT_M_S, Antenna, Beam, PulsedRadar
from hardware_sim.radar.meteors import MeteorSky, MeteorTrail
from hardware_sim.radar.receiver import add_leak, to_counts, unbalance
from hardware_sim.radar.settings import RadarSimulation
from hardware_sim.radar.source import PulseBurst, RecordRequest

ONE_ANTENNA = (Antenna(east_m=0, north_m=0),)
_SPIKES_PER_S = 0.3
_SPIKE_GAIN = 20.0


class MeteorSource:
    """One antenna as I and Q or at an IF, or two antennas with one IF each."""

    def __init__(
        self, radar: PulsedRadar, beam_pins: tuple[str, ...], settings: RadarSimulation, seed: int
    ) -> None:
        self._radar, self._beam_pins, self._settings = radar, beam_pins, settings
        self._antennas = radar.antennas or ONE_ANTENNA
        self._sky = MeteorSky(seed, settings.meteors_per_hour)
        self._rng = np.random.default_rng([seed, round(radar.frequency_hz)])
        self._lock = threading.Lock()

    def record(self, capture: RecordRequest) -> np.ndarray:
        radar, settings = self._radar, self._settings
        select = sum(1 << bit for bit, pin in enumerate(self._beam_pins) if pin in capture.high_pins)
        beam = next((each for each in radar.beams if each.select == select), None)
        with self._lock:
            signal = receiver_noise((capture.samples, len(self._antennas)), self._rng)
            period = round(capture.burst.interval_s * capture.sample_rate_hz) if capture.burst else 0
            if capture.burst and beam and period:
                rows = signal[: int(min(len(signal) // period, capture.burst.count)) * period]
                rows = rows.reshape(-1, period, len(self._antennas))
                if settings.has(settings.spikes):
                    add_spikes(rows, capture.burst.interval_s, self._rng)
                self._add_trails(rows, beam, capture.burst, capture)
            phases = np.exp(2j * np.pi * self._rng.random(len(self._antennas)))
        for heard, phase in zip(signal.T, phases, strict=True):
            add_leak(
                heard,
                capture,
                radar.receiver_delay_us * 1e-6,
                settings.leak_counts / settings.noise_counts * phase,
                radar.if_hz,
            )
        if radar.if_hz is None:
            unbalance(signal[:, 0], settings)
            return to_counts(signal[:, 0], settings)
        turns = radar.if_hz / capture.sample_rate_hz * (np.arange(capture.samples) + 0.5)
        angle = (2 * np.pi * (turns % 1)).astype(np.float32)[:, None]
        inputs = np.zeros((capture.samples, 2), np.float32)
        inputs[:, : len(self._antennas)] = signal.real * np.cos(angle) - signal.imag * np.sin(angle)
        return to_counts(inputs.view(np.complex64)[:, 0], settings)

    def _add_trails(self, rows: np.ndarray, beam: Beam, burst: PulseBurst, capture: RecordRequest) -> None:
        radar = self._radar
        wavelength_m, sample_s = SPEED_OF_LIGHT_M_S / radar.frequency_hz, 1 / capture.sample_rate_hz
        edges_s = np.linspace(0, burst.waveform_s, len(burst.waveform) + 1)
        area = np.r_[0, np.cumsum(burst.waveform * np.diff(edges_s))] / sample_s
        # Noise has power 2 in each of a chip's samples. A real input folds the image band's noise in too.
        level = np.sqrt((4 if radar.if_hz else 2) * sample_s / radar.chip_s)
        level *= 10 ** (self._settings.echo_gain_db / 20)
        zero_s = (radar.receiver_delay_us + radar.feeder_delay_us) * 1e-6 + capture.lag_samples * sample_s
        for trail in self._sky.trails(
            capture.time_ns, capture.time_ns + round(len(rows) * burst.interval_s * 1e9)
        ):
            delay_s = (2 * trail.range_m / SPEED_OF_LIGHT_M_S + zero_s) % burst.interval_s
            pulse = np.diff(np.interp(np.arange(rows.shape[1] + 1) * sample_s - delay_s, edges_s, area))
            since_s = (capture.time_ns - trail.time_ns) / 1e9 + np.arange(len(rows)) * burst.interval_s
            echo = at_antennas(trail, since_s, self._antennas, wavelength_m)
            echo *= level * two_way_gain(trail, beam, radar.beam_width_deg)
            lit = np.flatnonzero(pulse)
            rows[:, lit] += echo[:, None] * pulse[lit, None]


def receiver_noise(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Variance 1 in each of I and Q."""
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]


def add_spikes(rows: np.ndarray, interval_s: float, rng: np.random.Generator) -> None:
    for row in np.flatnonzero(rng.random(len(rows)) < _SPIKES_PER_S * interval_s):
        rows[row : row + rng.integers(1, 5)] *= _SPIKE_GAIN


def at_antennas(
    trail: MeteorTrail, since_s: np.ndarray, antennas: tuple[Antenna, ...], wavelength_m: float
) -> np.ndarray:
    phases = [
        trail.arrival(each.east_m, each.north_m, wavelength_m) * np.exp(1j * np.radians(each.phase_deg))
        for each in antennas
    ]
    return np.outer(trail.echo(since_s, wavelength_m), phases)


def two_way_gain(trail: MeteorTrail, beam: Beam, width_deg: float | None) -> float:
    """In amplitude, of a Gaussian beam. With no width the antennas see the whole sky."""
    if width_deg is None:
        return 1.0
    azimuth, zenith = np.radians([beam.azimuth_deg, beam.zenith_deg])
    east, north, up = trail.direction
    cosine = np.sin(zenith) * (east * np.sin(azimuth) + north * np.cos(azimuth)) + up * np.cos(zenith)
    return float(0.5 ** (2 * np.degrees(np.arccos(min(cosine, 1))) / width_deg) ** 2)
