"""The faults of a radar's receiver, and its scale in ADC counts."""

import numpy as np

from hardware_sim.radar.settings import RadarSimulation
from hardware_sim.radar.source import RecordRequest

_HOSTILE_GAIN_DB = 0.8
_HOSTILE_PHASE_DEG = 5.0


def add_leak(
    signal: np.ndarray, capture: RecordRequest, delay_s: float, amplitude: complex, if_hz: float | None
) -> None:
    """Adds what the receiver hears of the transmitter itself, in place, before it is mixed to any IF."""
    if not (burst := capture.burst):
        return
    interval = burst.interval_s * capture.sample_rate_hz
    point = burst.waveform_s * capture.sample_rate_hz / len(burst.waveform)
    repeats = np.arange(min(burst.count, len(signal) / max(interval, 1)))[:, None]
    starts = repeats * interval + capture.lag_samples + delay_s * capture.sample_rate_hz
    turn = 2 * np.pi * (if_hz or 0) / capture.sample_rate_hz
    for first, end in burst.pulse_edges:
        carrier = np.exp(1j * turn * point * (np.arange(end - first) + 0.5))
        area = np.r_[0, np.cumsum(burst.waveform[first:end] * carrier)] * point
        arrival = starts + first * point
        edges = arrival.astype(int) + np.arange(int((end - first) * point) + 3)
        shares = np.diff(np.interp(edges - arrival, np.arange(len(area)) * point, area))
        shares *= np.exp(
            1j * turn * (arrival - edges[:, :-1] - 0.5)
        )  # an edge has only a part of its sample's turn
        inside = edges[:, :-1] < len(signal)
        signal[edges[:, :-1][inside]] += amplitude * shares[inside]


def unbalance(signal: np.ndarray, settings: RadarSimulation) -> None:
    """Gives Q its errors of gain and phase, in place."""
    gain_db = _HOSTILE_GAIN_DB * settings.hostile if settings.iq_gain_db is None else settings.iq_gain_db
    phase = _HOSTILE_PHASE_DEG * settings.hostile if settings.iq_phase_deg is None else settings.iq_phase_deg
    gain, skew = 10 ** (gain_db / 20), np.radians(phase)
    i, q = signal.real, signal.imag
    q *= float(gain * np.cos(skew))
    q += i * float(gain * np.sin(skew))


def to_counts(signal: np.ndarray, settings: RadarSimulation) -> np.ndarray:
    """Scales complex64 whose noise has variance 1 in I and in Q, in place. Returns shape (samples, 2)."""
    counts = signal.view(np.float32).reshape(-1, 2)
    counts *= settings.noise_counts
    signal += complex(*settings.dc_offset_counts)
    return counts
