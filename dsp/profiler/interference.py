"""The evidence that a peak is interference, as log odds against air. The weights are by trial.

This catches what the cleaning of each dwell has left of it.
"""

import numpy as np

from dsp.core.quality import Remark
from dsp.profiler.picture import Picture, ramp

_SAME_M_S = 0.3  # how far its velocity differs between beams and minutes
_WIDEST_M_S = (0.9, 1.2)  # rain does not fade with range either
_LINE_BEAMS = 3  # two beams may well see the same radial wind


def weigh_interference(picture: Picture) -> np.ndarray:
    """It stands at one velocity in most gates of most beams, and does not fade with range."""
    peaks = picture.peaks
    if picture.beam.max() + 1 < _LINE_BEAMS or len(picture.range_m) < 8:
        return np.full(peaks.power.shape, -np.inf)
    present = picture.paint(peaks.velocity, 1.0, np.fmax(_SAME_M_S / 2, peaks.width / 2))
    deep = present.mean(axis=1, keepdims=True)
    by_beam = picture.by_beam(picture.paint(peaks.velocity, 1.0, _SAME_M_S))
    beams = np.sort(by_beam.mean(axis=1, keepdims=True), axis=0)[-_LINE_BEAMS]
    level_db = (
        picture.power_db - np.fmin.reduce(picture.power_db, axis=None) + 1
    )  # a map holds no negative value
    level = picture.paint(peaks.velocity, level_db, np.fmax(_SAME_M_S / 2, peaks.width / 2))
    near, far = (
        each.sum(axis=1, keepdims=True) / np.maximum(count.sum(axis=1, keepdims=True), 0.1)
        for each, count in zip(
            *(np.array_split(one, 3, axis=1)[::2] for one in (level, present)), strict=True
        )
    )
    # A calm is alike in all beams too. But a radar's own cleaning can tell that a transmitter was on.
    off_rest = ramp(np.abs(np.fft.fftfreq(picture.cells)) * 2 * picture.nyquist_m_s, 0.7, 1.2)
    in_all = ramp(beams, 0.15, 0.4) * off_rest
    was_heard = np.array(
        [bool(each.wavelength_m) and all(each.remarks & Remark.CARRIER) for each in picture.dwells]
    )
    is_about = np.maximum(was_heard[:, None, None], (was_heard.sum() > 1) * off_rest)
    even = ramp(near - far, 8, 4) * ramp(deep, 0.45, 0.7) * np.maximum(in_all, is_about)
    as_strong = ramp(level_db - picture.read(far, peaks.velocity), 10, 6)
    unfading = picture.read(even, peaks.velocity) * as_strong
    # What the cleaning leaves of a transmitter may lie in just a few gates, but there it is alike in all beams.
    local = np.sort(by_beam, axis=0)[-_LINE_BEAMS]
    left = picture.read(ramp(local, 0.3, 0.6) * off_rest, peaks.velocity) * was_heard[:, None, None]
    return -6 + 12 * np.maximum(unfading, left) * ramp(peaks.width, *_WIDEST_M_S[::-1])
