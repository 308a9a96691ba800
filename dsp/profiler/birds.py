"""The evidence that a peak is made by birds, as log odds against air. The weights are by trial."""

import numpy as np
from scipy import ndimage

from dsp.core.spectra import fold
from dsp.profiler.picture import Picture, along_range, mean, ramp

_USUAL_WIDTH_M_S = 0.65  # of the air's echo, where birds leave none to measure
_FLOCK_SHARE = 0.5  # of the spectra with air, that hold birds too
_LEAST_AIRSPEED_M_S = 5.0  # about half a songbird's, since air that is mixed with birds seems to chirp too
_NEAR_M = 450.0
_MERGING_M_S = (0.9, 1.3)  # the width from which the air's echo takes in the birds'
_STEP_DOWN_DB = 3.0  # the air under a flock is weaker than the flock by more


def weigh_birds(picture: Picture) -> np.ndarray:
    """A flock chirps, and so do the peaks at its velocity in the gates and minutes around it.

    The air may show between the birds. Then it comes back in every dwell, at one velocity and as wide as elsewhere.
    """
    peaks, slant = picture.peaks, picture.of_dwells("slant")
    if not slant.any():
        return np.full(slant.shape, -np.inf)

    around = picture.recurrence
    spread = np.fmax(peaks.width, 1.0)
    flock = ramp(around(slant, spread) / np.maximum(around(1.0, spread), 0.1), 0.05, 0.15)
    in_gate = ramp(along_range(slant.max(axis=-1).mean(axis=0), 5), 0.08, 0.16)[:, None]
    clear = peaks.width[
        (flock < 0.1) & (slant < 0.1) & (peaks.margin > 2) & (np.abs(peaks.velocity) > peaks.width / 2)
    ]
    usual = max(np.median(clear), 0.05) if len(clear) > 10 else _USUAL_WIDTH_M_S
    as_wide = ramp(peaks.width / usual, 0.4, 0.6) * ramp(peaks.width / usual, 2.5, 2.0)
    recurrence = around(as_wide, 0.4 * usual)
    chirping = around(as_wide * slant, 0.4 * usual) / np.maximum(recurrence, 0.1)
    returns = as_wide * ramp(recurrence, 0.27, 0.47) * ramp(chirping, 0.54, 0.42)
    log_odds = -6 + (4 * ramp(slant, 0.1, 0.3) + 9 * np.maximum(flock, in_gate)) * (1 - 0.8 * returns)
    return np.maximum(log_odds, -6 + 9.0 * _flock_goes_on(picture, log_odds > 0)[:, None] * (in_gate < 1))


def pull_of_near_birds(picture: Picture, is_bird: np.ndarray) -> np.ndarray:
    """Under a flock there are birds too near to show a chirp. A wide echo may hold them, with no valley between."""
    above = (picture.range_m >= _NEAR_M) & (picture.range_m < 2 * _NEAR_M)
    if not above.any() or is_bird[:, above].any(axis=-1).mean() < _FLOCK_SHARE / 2:
        return np.zeros(is_bird.shape)
    width = np.nan_to_num(picture.peaks.width)
    return (picture.range_m < _NEAR_M)[:, None] * width * ramp(width, *_MERGING_M_S)


def _flock_goes_on(picture: Picture, is_bird: np.ndarray) -> np.ndarray:
    """The gates under a dense flock whose echo is no weaker. Near birds cross the beam too fast to show a chirp."""
    power = np.nan_to_num(picture.peaks.power)
    filled = np.mean(np.all(is_bird | (power == 0), axis=-1) & power.any(axis=-1), axis=0) > 0.7
    level_db = mean(np.fmax.reduce(picture.power_db, axis=-1), np.ones(power.shape[:2]), 0)
    under = np.zeros(len(filled), bool)
    for gate in range(len(filled) - 3, -1, -1):
        is_covered = under[gate + 1] or filled[gate + 1 : gate + 3].all()
        under[gate] = is_covered and level_db[gate] > level_db[gate + 1] - _STEP_DOWN_DB
    return under


def moves_with_flock(picture: Picture, is_air: np.ndarray, lean: np.ndarray) -> np.ndarray:
    """The gates where the peaks taken for air have the velocity of all that chirps there, and so are birds too.

    `lean` is the horizontal part of each dwell's unit vector.
    """
    peaks, air_m_s = picture.peaks, mean(picture.peaks.velocity, 1.0 * is_air, 2)
    amplitude = np.sqrt(peaks.power / np.fmax.reduce(peaks.power, axis=-1, keepdims=True))
    chirping = np.nan_to_num(amplitude) * ramp(picture.of_dwells("slant"), 0.05, 0.2)
    offset = mean(fold(peaks.velocity - air_m_s[..., None], picture.nyquist_m_s), chirping, 2)
    birds, air, total = (
        ndimage.uniform_filter1d(1.0 * each[~picture.is_vertical], 3, axis=1)
        for each in (np.isfinite(offset), np.isfinite(air_m_s), np.nan_to_num(offset))
    )
    lean = lean[~picture.is_vertical]
    normal = np.einsum("dg,di,dj->gij", birds, lean, lean) + 1e-3 * np.eye(2)
    airspeed = np.linalg.norm(np.linalg.solve(normal, (total.T @ lean)[..., None])[..., 0], axis=1)
    return (birds.sum(axis=0) > _FLOCK_SHARE * air.sum(axis=0) + 1e-9) & (airspeed < _LEAST_AIRSPEED_M_S)
