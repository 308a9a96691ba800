"""Echoes from many scatterers: Gaussian random series with Gaussian Doppler spectra."""

import numpy as np

_STEPS_PER_FADE = 40  # interpolating between so many leaves images some 60 dB down


def fading(shift: np.ndarray, spread: np.ndarray, rows: int, rng: np.random.Generator) -> np.ndarray:
    """Independent series of mean power 1, as complex64 (series, rows). Frequencies are in cycles a row."""
    # Fading is slow beside the pulse rate: draw it in coarse steps, and give each row its exact shift.
    step = int(np.clip(1 / (_STEPS_PER_FADE * spread.max()), 1, rows))
    steps = -(-rows // step)
    coarse = _gaussian_process(spread * step, steps + 1, rng)[:, :, None]
    at_step = phasor(np.outer(shift, np.arange(steps) * step))[:, :, None]
    within = phasor(np.outer(shift, np.arange(step)))[:, None, :]
    share = np.arange(step, dtype=np.float32) / step
    echoes = (coarse[:, :-1] * at_step) * (within * (1 - share))
    echoes += (coarse[:, 1:] * at_step) * (within * share)
    return echoes.reshape(len(shift), -1)[:, :rows]


def white(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Complex noise of power 1."""
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def phasor(turns: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * turns).astype(np.complex64)


def _gaussian_process(spread: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """Series of power 1 with Gaussian spectra about zero; `spread` is in cycles a sample."""
    # The padding outlasts the correlation, so that the end of a series does not lead into its start.
    padded = -(-(length + int(min(2 / spread.min(), 4096))) // 64) * 64
    lag = np.fft.fftfreq(padded, 1 / padded)
    spectrum = np.fft.fft(np.exp(-2 * (np.pi * np.outer(spread, lag)) ** 2)).real.clip(0)
    series = np.fft.ifft(np.sqrt(spectrum) * white(spectrum.shape, rng), norm="ortho")
    return series[:, :length].astype(np.complex64)
