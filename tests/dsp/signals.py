"""Echoes with a known Gaussian spectrum, made with numpy alone."""

import numpy as np

INTERVAL_S, WAVELENGTH_M = 0.0512, 5.0
NYQUIST_M_S = WAVELENGTH_M / (4 * INTERVAL_S)


def noise(rng, *shape):
    return ((rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)).astype(np.complex64)


def apart(a, b):
    """The difference of two velocities, round the Nyquist circle."""
    return (a - b + NYQUIST_M_S) % (2 * NYQUIST_M_S) - NYQUIST_M_S


def echo(rng, gates, velocity, width, snr_db, rows=384):
    """With no noise; `snr_db` is against unit noise."""
    axis = -np.fft.fftfreq(4 * rows, INTERVAL_S) * WAVELENGTH_M / 2
    density = np.exp(-0.5 * (apart(axis, np.reshape(velocity, (-1, 1))) / width) ** 2)
    density *= 10 ** (np.reshape(snr_db, (-1, 1)) / 10) / density.sum(axis=1, keepdims=True)
    series = np.fft.ifft(noise(rng, gates, 4 * rows) * np.sqrt(density), norm="forward")
    return series[:, :rows].astype(np.complex64)
