"""Carriers, and other interference that stands at the same level in the spectra of all gates."""

import numpy as np
from scipy import special

from dsp.core.noise import estimate_noise
from dsp.core.spectra import Spectra

_MIN_GATES = 8  # by trial
_FAINTEST, _FAINT, _TYPICAL = 0.1, 0.35, 0.6  # by trial; quantiles of the gates
_FALSE_ALARM = 1e-4  # of each bin
_EVENNESS = 0.6  # by trial
_STRONG = 100.0  # by trial; times the noise; a stronger line that fades from gate to gate is an echo
_LINE_BINS = 7  # by trial
_HEADROOM = 1.3  # by trial


def common_interference(spectra: Spectra, was_heard: bool = False) -> np.ndarray:
    """Its power in each bin, for spectra of shape (gates, bins). `was_heard` says that a transmitter was on.

    An echo weakens with range, so it is never as strong in the faintest gates as in the typical one.
    The result belongs in the background of a fit: subtracting it would leave its scatter behind.
    """
    gates, bins = spectra.power.shape
    if gates < _MIN_GATES:
        return np.zeros(bins)
    noise = np.median(estimate_noise(spectra.power, spectra.averages))
    shares = np.array([_FAINTEST, np.clip(_FAINTEST + 1.5 * _MIN_GATES / gates, _FAINT, _TYPICAL), _TYPICAL])
    of_noise = special.gammaincinv(spectra.averages, shares) / spectra.averages
    ranks = (shares * gates).astype(int)
    quantiles = np.sort(spectra.power, axis=0)[ranks]
    faintest, _, typical = quantiles / of_noise[:, None] - noise
    certain = typical > noise * 8 / np.sqrt(gates * spectra.averages)
    # Rain can be as even in range, but it is wide, and fades apart in each gate as one transmitter cannot.
    sides = (np.arange(1, _LINE_BINS) * side for side in (-1, 1))
    beside = np.maximum(*(np.min([np.roll(typical, step) for step in steps], axis=0) for steps in sides))
    is_line = typical > 3 * beside
    # Where the air lies on top of a line, it stays level in the fainter gates alone.
    # The fewer the gates, the likelier that an echo is level by chance.
    between = np.maximum(ranks[1:] - ranks[0], 1)
    most = np.minimum(special.gammaincinv(between, _FALSE_ALARM) / between, 1 / 3) * (
        1 - of_noise[0] / of_noise[1:]
    )
    is_level, unfading = 1 - quantiles[0] / (quantiles[1:] + 1e-30) < most[:, None]
    is_even = (faintest > _EVENNESS * typical) & (was_heard | (typical < _STRONG * noise))
    found = certain & (is_line & (is_even | is_level) | unfading)
    skirts = np.roll(found, 1) | np.roll(found, -1)
    return _HEADROOM * np.where(found, typical, skirts * np.clip(typical, 0, 2 * np.maximum(faintest, 0)))
