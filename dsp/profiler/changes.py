"""The wind's change within a window, as when a front passes.

Beams take turns, so each would average another part of the change. It is estimated from all of them together, as
a random walk whose pace the radials themselves decide, and taken out before they are averaged.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dsp.profiler.consensus import pool

_TERMS = 5  # cosines over the window
_PACES_M_S = np.array([0.0, 1.0, 3.0, 8.0])  # the first term's standard deviation
_RELUCTANCE = np.array([0.0, 4.0, 6.0, 8.0])  # by trial; log odds against each
_STEADY_M_S = 1.0  # by trial; the span of a beam's radials that is no change
# By trial: the share of the window between the mean times of a beam's dwells and of those that saw the air.
_LATE = 0.1
_MIN_DWELLS = 2  # of each beam


class WindChange(NamedTuple):
    radial: np.ndarray  # (dwells, gates), about the window's mean
    error: np.ndarray  # (gates,), that it leaves in the mean horizontal wind


def find_change(
    velocity: np.ndarray, error: np.ndarray, vectors: np.ndarray, beam: np.ndarray, time_s: np.ndarray
) -> WindChange:
    """For radials of (dwells, gates), NaN where missing. `error` includes the eddies of each dwell."""
    dwells, gates = velocity.shape
    if np.bincount(beam).min() < _MIN_DWELLS or not np.ptp(time_s):
        return WindChange(np.zeros(velocity.shape), np.zeros(gates))
    if not (heard := np.isfinite(velocity).any(axis=0)).all():
        radial, of_change = np.zeros(velocity.shape), np.zeros(gates)
        if heard.any():
            radial[:, heard], of_change[heard] = find_change(
                velocity[:, heard], error[:, heard], vectors, beam, time_s
            )
        return WindChange(radial, of_change)
    phase = np.pi * (0.5 + (time_s - time_s.min()) / np.ptp(time_s) * (dwells - 1)) / dwells
    terms = np.arange(1, _TERMS + 1)
    swings = np.cos(np.outer(phase, terms)) / terms
    design = np.hstack([vectors, vectors[:, :1] * swings, vectors[:, 1:2] * swings])
    weight, values = np.nan_to_num(error**-2.0) * np.isfinite(velocity), np.nan_to_num(velocity)
    normal = np.einsum("dg,di,dj->gij", weight, design, design, optimize=True)
    pull = (weight * values).T @ design
    prior = np.hstack(
        [np.full((len(_PACES_M_S), 3), 1e-4), np.tile(1 / (_PACES_M_S[:, None] ** 2 + 1e-8), 2 * _TERMS)]
    )
    precision = normal + prior[:, None, :, None] * np.eye(design.shape[1])
    covariance = np.linalg.inv(precision)
    solution = np.einsum("pgij,gj->pgi", covariance, pull)
    evidence = (
        np.sum(solution * pull, axis=-1)
        - np.linalg.slogdet(precision)[1]
        + np.log(prior).sum(axis=1)[:, None]
    )
    gain = (evidence - evidence[0]) / 2
    # A change that is real goes on in the gates beside, whereas a stray radial is alone.
    gain = np.minimum(
        gain, 2 * np.array([np.maximum(pool(np.maximum(each, 0)) - np.maximum(each, 0), 0) for each in gain])
    )
    pace, each = (gain - _RELUCTANCE[:, None]).argmax(axis=0), np.arange(gates)
    variance = covariance[..., 0, 0] + covariance[..., 1, 1]
    return WindChange(
        design[:, 3:] @ solution[pace, each, 3:].T, np.sqrt(np.maximum(variance[pace, each] - variance[0], 0))
    )


def error_of_timing(
    velocity: np.ndarray, cover: np.ndarray | float, kept: np.ndarray, beam: np.ndarray, time_s: np.ndarray
) -> np.ndarray:
    """For each beam and gate. A beam that saw the air only before a change, or only after, misses the window's mean.

    `cover` is the velocity of any clutter that stands where no air was found.
    """
    rows = [beam == each for each in range(beam.max() + 1)]
    late_s = np.array(
        [
            (time_s[own] - time_s[own].mean()) @ kept[own] / np.maximum(kept[own].sum(axis=0), 1)
            for own in rows
        ]
    )
    late = late_s / max(np.ptp(time_s), 1)
    seen, covered = (
        np.array([np.fmax.reduce(each[own]) - np.fmin.reduce(each[own]) for own in rows])
        for each in (velocity, np.where(np.isnan(velocity), cover, velocity))
    )
    # A change that is real shows in two gates running.
    seen = np.nan_to_num(np.fmax.reduce(np.minimum(seen, np.roll(seen, 1, axis=1))))
    # One beam lost the air to clutter, and another found it only then: it has moved under the clutter and out of it.
    has_moved = (late.min(axis=0) < -_LATE) & (late.max(axis=0) > _LATE)
    change = np.fmax(ndimage.maximum_filter1d(seen, 7), has_moved * np.fmax.reduce(covered))
    return 2 * np.maximum(change - _STEADY_M_S, 0) * np.abs(late)
