"""Noise and moments of 256-bin spectra, beside Py-ART's noise estimate alone."""

import os
from functools import partial

import numpy as np

from benchmarks.speed.timing import Row, best_of, cpu_s
from dsp.moments import estimate_moments

_SPECTRA, _BINS, _AVERAGES = 10_000, 256, 16


def measure() -> Row:
    os.environ["PYART_QUIET"] = "1"
    from pyart.util import estimate_noise_hs74

    rng, velocity = np.random.default_rng(0), np.linspace(-16, 16, _BINS, endpoint=False)
    centre, width, snr_db = (
        rng.uniform(low, high, (_SPECTRA, 1)) for low, high in ((-12, 12), (0.3, 1.5), (-10, 30))
    )
    shape = np.exp(-0.5 * ((velocity - centre) / width) ** 2)
    mean = 1 + 10 ** (snr_db / 10) * _BINS * shape / shape.sum(axis=1, keepdims=True)
    spectra = (mean * rng.gamma(_AVERAGES, 1 / _AVERAGES, mean.shape)).astype(np.float32)

    def theirs() -> np.ndarray:
        return np.array([estimate_noise_hs74(spectrum, _AVERAGES)[0] for spectrum in spectra])

    ours = partial(estimate_moments, spectra, velocity, _AVERAGES)
    apart = float(np.median(np.abs(ours().noise / theirs() - 1)))
    ours_s, theirs_s = best_of(5, partial(cpu_s, ours), partial(cpu_s, theirs))
    return Row(
        "estimate_moments",
        f"{ours_s / _SPECTRA * 1e6:.2f} µs",
        f"Py-ART: {theirs_s / _SPECTRA * 1e6:.0f} µs",
        theirs_s / ours_s,
        20,
        50,
        f"noise within a median {apart:.1%}",
        apart < 0.03,
    )
