"""The faults of a radar's receiver, and its scale in ADC counts."""

import numpy as np

from hardware_sim.radar.settings import RadarSimulation

_HOSTILE_GAIN_DB = 0.8
_HOSTILE_PHASE_DEG = 5.0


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
