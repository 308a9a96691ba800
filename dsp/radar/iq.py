"""Blind correction of a baseband receiver's offset, and of its gain and phase imbalance."""

import numpy as np

from dsp.core.peaks import Peaks
from dsp.core.spectra import fold, segment_transforms

_MIN_IMAGE_DB = 15.0  # by trial
_HARMONICS = (-3, 5)  # those of a square wave in each of I and Q
_MIN_HARMONIC_DB = 6.0  # a square wave's third is 9.5 dB down, less the speckle
_SURE_SIGMAS = 4.0  # chance gets there once in ten million dwells


def remove_offset(series: np.ndarray) -> np.ndarray:
    """For (gates, pulses). The offset is what all gates share; a gate's own mean is clutter, and stays."""
    means = series.mean(axis=-1)
    return series - np.complex64(complex(np.median(means.real), np.median(means.imag)))


def estimate_image(series: np.ndarray) -> complex:
    """The factor e in `received = true + e * conj(true)`; 20 log10 |e| is the level of mirror images.

    Unequal I and Q channels mirror each peak about 0 Hz. The mirror's strength is estimated from how opposite
    frequencies correlate, with most weight on strong peaks that have only noise opposite.
    A dead or doubled channel gives |e| near 1. An estimate that chance explains gives 0.
    """
    points = min(64, 1 << (series.shape[-1].bit_length() - 1))
    transforms = segment_transforms(series, points, 0.0)
    ahead, behind = transforms[..., 2 : points // 2], transforms[..., -2 : points // 2 : -1]
    ahead_power, behind_power = np.abs(ahead) ** 2, np.abs(behind) ** 2
    floor = float(np.median(ahead_power[..., ::3])) * 3
    if not floor > 0:
        return 0j
    product, total = ahead * behind, ahead_power + behind_power
    weight, image = 1 / (total + floor), 0j
    for _ in range(4):
        ratio = complex(np.sum(weight * product) / np.sum(weight * total))  # is e / (1 + |e|²)
        image = 2 * ratio / (1 + np.sqrt(max(1 - 4 * abs(ratio) ** 2, 0)))
        shared = 2 * (product * np.complex64(image.conjugate())).real
        weaker = np.minimum(ahead_power, behind_power) + abs(image) ** 2 * np.maximum(
            ahead_power, behind_power
        )
        weight = 1 / (np.abs(weaker - shared) + floor)
    # Gates may hold one echo, so chance is also judged from how the segments differ.
    residual = weight * (product - np.complex64(ratio) * total)
    segments = residual.shape[-2]
    by_segment = np.sum(np.abs(residual.sum(axis=(0, 2))) ** 2) * segments / max(segments - 1, 1)
    chance = np.sqrt(max(by_segment, 2 * np.sum(np.abs(residual) ** 2))) / np.sum(weight * total)
    return complex(image) if abs(ratio) > _SURE_SIGMAS * chance else 0j


def remove_image(series: np.ndarray, image: complex) -> np.ndarray:
    return series - np.complex64(image) * series.conj()


def mirror_images(peaks: Peaks, nyquist: float) -> np.ndarray:
    """Peaks that lie opposite a much stronger one, and share its width or are too faint to tell."""
    width, error = peaks.width[..., None, :], peaks.velocity_err[..., None]
    opposite = np.abs(fold(peaks.velocity[..., None] + peaks.velocity[..., None, :], nyquist))
    alike = np.abs(peaks.width[..., None] - width) < width / 2 + 2 * peaks.width_err[..., None]
    weaker = peaks.snr_db[..., None, :] - peaks.snr_db[..., None] > _MIN_IMAGE_DB
    apart = peaks.echo[..., None] != peaks.echo[..., None, :]
    return np.any((opposite < width / 2 + 3 * error) & alike & weaker & apart, axis=-1)


def clipping_harmonics(peaks: Peaks, nyquist: float) -> np.ndarray:
    """Peaks that clipping makes of a stronger one. They are wider than it, and agree between beams as a wind does."""
    own, other = (..., slice(None), None), (..., None, slice(None))
    off = [np.abs(fold(peaks.velocity[own] - each * peaks.velocity[other], nyquist)) for each in _HARMONICS]
    is_there = np.minimum(*off) < peaks.width[own] + 3 * peaks.velocity_err[own]
    wider = peaks.width[own] + 2 * peaks.width_err[own] > peaks.width[other]
    weaker = peaks.snr_db[other] - peaks.snr_db[own] > _MIN_HARMONIC_DB
    return np.any(is_there & wider & weaker & (peaks.echo[own] != peaks.echo[other]), axis=-1)
