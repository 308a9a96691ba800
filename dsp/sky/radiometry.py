"""A radiometer's sums, and from them its powers, their errors and where there is interference."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from dsp.core.fft import fft
from dsp.core.samples import to_complex
from dsp.core.spectra import hann

FINE_BINS = 8  # of the FFT in each band. So many make a band's edges sharp, and its noise that of its width.
_CHUNK_SAMPLES = 2**16
_OVERLAP_COST = 19 / 18  # Hann segments at half overlap do not weigh all samples alike
_BIN_VARIANCE = 19 / 18  # likewise, for one bin's mean over its segments
_SIGMAS = 5.0
_LEAST_SEGMENTS = 24  # for the kurtosis
_TALLIES = 3  # of each channel's segments: their level, its square, and whether they are clipped
_LEVEL_VARIANCE = 1.65 * np.pi**2 / 6  # of a mean of log powers, times their number; Hann bins are correlated
_STEADY_SHARE = 0.03  # by which the level may vary within a window
_CLIPPED_SHARE = 0.2  # of the segments


def empty_sums(channels: int, points: int) -> np.ndarray:
    """With the noise source off and on. The rows are the count, each channel's power, its square, and XY*.

    After the bins come the tallies, in the rows of the powers.
    """
    return np.zeros((2, 1 + 2 * channels + 2, points + _TALLIES))


def by_bin(sums: np.ndarray) -> np.ndarray:
    return sums[..., :-_TALLIES]


def add_segments(sums: np.ndarray, samples: np.ndarray, state: np.ndarray, bins: np.ndarray) -> None:
    """Each segment's `state` is 0 for off, 1 for on, or -1 to leave it out. They are added one by one."""
    points = by_bin(sums).shape[-1]
    hop = points // 2
    for first in range(0, len(state), step := max(_CHUNK_SAMPLES // points, 1)):
        part = samples[:, first * hop : (first + step + 1) * hop]
        series = to_complex(part, np.empty(part.shape[:2], np.complex64))
        segments = sliding_window_view(series, points, axis=1)[:, ::hop]
        spectra = fft(segments, hann(points))
        power, cross = spectra.real**2 + spectra.imag**2, spectra[0] * spectra[:2][-1].conj()
        rows = np.stack(
            [np.ones_like(cross.real), *power, *np.square(power, dtype=float), cross.real, cross.imag], axis=1
        )
        # A mean of logarithms hardly moves for a narrow signal.
        level = np.log(np.ascontiguousarray(power[..., bins]) + 1e-30).mean(axis=-1, dtype=float)
        rows = np.pad(rows, ((0, 0), (0, 0), (0, _TALLIES)))
        rows[:, 1 : 1 + len(power), points:] = np.transpose([level, level**2, _is_clipped(segments)])
        for index, total in enumerate(sums):
            total[:] = np.add.reduce(
                np.concatenate([total[None], rows[state[first : first + step] == index]])
            )


def _is_clipped(segments: np.ndarray) -> np.ndarray:
    """Whatever the full scale, clipped samples pile up at it."""
    size = np.abs(np.concatenate([segments.real, segments.imag], axis=-1))
    peak = size.max(axis=-1, keepdims=True)
    at_peak = (size >= 0.999 * peak).sum(axis=-1)
    just_under = (size >= 0.96 * peak).sum(axis=-1) - at_peak  # none, if the samples span only a few counts
    return (at_peak >= 4) & (at_peak > just_under) & (just_under > 0)


def clipped_and_unsteady(sums: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """For each channel, from one state's sums. Broad noise that comes and goes passes for noise in any one bin."""
    segments = max(sums[0, 0], 1)
    level, squares, clipped = sums[1 : len(sums) // 2, -_TALLIES:].T / segments
    by_chance = _LEVEL_VARIANCE / bins * (1 + 2.5 / np.sqrt(segments)) ** 3 * 1.1
    return clipped > _CLIPPED_SHARE, squares - level**2 > by_chance + _STEADY_SHARE**2


class Bands(NamedTuple):
    """Of shape (channels, bands), by rising frequency."""

    power: np.ndarray
    cross: np.ndarray  # (bands,), XY*
    is_interfered: np.ndarray
    samples: float  # independent ones in each band: its width times the time

    @property
    def total(self) -> np.ndarray:
        """Each channel's. A band with interference counts as its neighbours do."""
        places = np.arange(self.power.shape[1])
        return np.array(
            [
                np.interp(places, places[~spoilt], power[~spoilt]).sum() if not spoilt.all() else np.nan
                for power, spoilt in zip(self.power, self.is_interfered, strict=True)
            ]
        )

    @property
    def total_error(self) -> np.ndarray:
        """As a share. A band that is not flat is narrower than it looks."""
        kept = np.where(self.is_interfered, 0, self.power)
        return np.sqrt(np.sum(kept**2, axis=1) / self.samples) / np.maximum(kept.sum(axis=1), 1e-300)


def bands_of(sums: np.ndarray, bins: np.ndarray) -> Bands:
    """From one state's sums. `bins` are those to take, in order."""
    count, *rows, real, imaginary = sums[:, bins]
    segments = max(count[0], 1)
    power, squares = np.reshape(rows, (2, -1, len(bins))) / segments
    spoilt = _is_unlike_noise(power, squares, segments) | _stands_out(power, segments)
    spoilt = ndimage.maximum_filter1d(spoilt, 3, axis=1)  # the window spreads a line so far

    def grouped(values: np.ndarray) -> np.ndarray:
        return values.reshape(*values.shape[:-1], -1, FINE_BINS).sum(axis=-1)

    samples = segments * FINE_BINS / 2 / _OVERLAP_COST
    return Bands(grouped(power), grouped(real + 1j * imaginary) / segments, grouped(spoilt) > 0, samples)


def _is_unlike_noise(power: np.ndarray, squares: np.ndarray, segments: float) -> np.ndarray:
    """By the spectral kurtosis (Nita and Gary, 2010): 1 for noise, less for a carrier and more for pulses."""
    if segments < _LEAST_SEGMENTS:
        return np.zeros(power.shape, bool)
    kurtosis = (segments + 1) / (segments - 1) * (squares / np.maximum(power**2, 1e-300) - 1)
    sigma = 2 / np.sqrt(segments)
    return (kurtosis < np.exp(-_SIGMAS * sigma)) | (
        kurtosis > 1 + _SIGMAS * sigma * (1 + 4 * sigma)
    )  # it is skewed


def _stands_out(power: np.ndarray, segments: float) -> np.ndarray:
    """A narrow signal may be as random as noise."""
    around = ndimage.median_filter(power, (1, 6 * FINE_BINS + 1), mode="nearest")
    sigma = np.sqrt(_BIN_VARIANCE / segments)
    return (
        power > around * (1 + _SIGMAS * sigma / 3) ** 3 * 1.02
    )  # Wilson and Hilferty; a passband may ripple
