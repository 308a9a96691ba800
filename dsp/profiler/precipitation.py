"""The evidence that a peak is rain or snow, as log odds against air. The weights are by trial.

What falls drifts with the wind, so it may stand in for the air. Its fall must never pass for `w`.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dsp.profiler.consensus import median
from dsp.profiler.picture import Picture, along_range, mean, ramp

_MAX_FALL_M_S = 12.0  # the largest drops, in thin air
_MIN_DROP_SPREAD = 0.08  # by trial; of the fall speed, since drops of all sizes fall together
_CLOUD_TOP_M = (12_000.0, 16_000.0)
SNOW_FALL_M_S = (0.25, 0.7)  # by trial; air seldom sinks so fast for minutes on end
_LOWEST_GATES = 5
_NEAR_GROUND_M = 1000.0


class Precipitation(NamedTuple):
    log_odds: np.ndarray  # (dwells, gates, peaks)
    fall_m_s: np.ndarray  # (dwells, gates), in the vertical beam at that height and about that time; or NaN


def hides_air(wavelength_m: float | None) -> float:
    """From 0 to 1: whether snow outshines the air. Its echo gains on the air's as the wavelength to the -11/3."""
    return float(ramp(wavelength_m, 2.5, 1.0)) if wavelength_m else 0.0


def weigh_precipitation(picture: Picture, plausible: np.ndarray, min_fall_m_s: float) -> Precipitation:
    """`plausible` marks the peaks that may move with the wind."""
    peaks, vertical = picture.peaks, picture.is_vertical
    below = (peaks.velocity[..., None, :] - peaks.velocity[..., None]) % (2 * picture.nyquist_m_s)
    sure = plausible & (peaks.margin > 1.5)
    pair = sure[..., None] & sure[..., None, :] & (below > 0) & (below <= _MAX_FALL_M_S)
    if not vertical.any():
        return Precipitation(np.full(plausible.shape, -np.inf), np.full(picture.height_m.shape, np.nan))
    fall = _fall_speed(peaks.velocity, picture.nyquist_m_s)
    overhead = _overhead(
        picture, fall, plausible, pair & (fall[..., None] > fall[..., None, :]), min_fall_m_s
    )
    overhead -= 20 * ramp(picture.height_m, *_CLOUD_TOP_M)[..., None]
    fall_m_s, width, level_db = _nearest_overhead(picture, fall, plausible & (overhead > 0))

    # In a tilted beam it looks like what falls overhead, or lies a fall speed below the air.
    as_strong = ramp(np.abs(picture.level_db - level_db - 4), 18, 12)
    # At rest, a peak that is much stronger than what falls overhead is clutter.
    as_strong *= 1 - ramp(picture.level_db - level_db, 3, 6) * ramp(
        np.abs(peaks.velocity) / (peaks.width + 1e-9), 1, 0.6
    )
    alike = np.minimum(ramp(peaks.width / np.maximum(width, 0.01), 0.5, 0.8), as_strong)
    pair &= np.abs(below - fall_m_s[..., None]) < 0.5 + 0.4 * np.abs(fall_m_s[..., None])
    pair &= (alike > 0.3)[..., None]
    is_above_rain = pair.any(axis=-2)
    wavelength_m = picture.dwells[0].wavelength_m
    by_itself = 2.5 + 2.5 * (hides_air(wavelength_m) if wavelength_m else 1)
    tilted = -3 + by_itself * alike + 4 * pair.any(axis=-1) - 6 * is_above_rain
    tilted = np.where(np.isnan(fall_m_s), -10 + 14 * _sets_in(picture, plausible), tilted)
    log_odds = np.where(vertical[:, None, None], overhead, tilted)
    return Precipitation(log_odds, fall_m_s[..., 0])


def _sets_in(picture: Picture, plausible: np.ndarray) -> np.ndarray:
    """From 0 to 1: a shower that the vertical beam has yet to see is far stronger and wider than the echo before."""
    strongest = np.where(plausible, picture.peaks.power, 0).argmax(axis=-1)[None, ..., None]
    values = np.where(plausible, [picture.power_db, picture.peaks.width], np.nan)
    if picture.is_vertical.all():
        return np.zeros(plausible.shape)
    usual_db, usual_width = (
        median(each[~picture.is_vertical]) for each in np.take_along_axis(values, strongest, -1)
    )
    return np.minimum(ramp(values[0] - usual_db, 5, 12), ramp(values[1] / (usual_width + 0.01), 1.1, 1.6))


def _fall_speed(velocity: np.ndarray, nyquist: float) -> np.ndarray:
    """How fast a vertical beam's peak falls. Rain may fold round to the top of the axis; air does not."""
    wrapped = 2 * nyquist - velocity
    return np.where((velocity > nyquist / 2) & (wrapped <= _MAX_FALL_M_S), wrapped, -velocity)


def _overhead(
    picture: Picture, fall: np.ndarray, plausible: np.ndarray, faster: np.ndarray, min_fall_m_s: float
) -> np.ndarray:
    """For the vertical beam. `faster` marks the pairs in a spectrum whose first peak falls faster."""
    peaks, vertical, wavelength_m = picture.peaks, picture.is_vertical, picture.dwells[0].wavelength_m
    hides = hides_air(wavelength_m)
    under, over = faster.any(axis=-1), faster.any(axis=-2)
    falling = ramp(fall, 0.6 * min_fall_m_s, 1.2 * min_fall_m_s) * (fall <= _MAX_FALL_M_S)
    wide = ramp(peaks.width / np.maximum(fall, 1), _MIN_DROP_SPREAD / 2, _MIN_DROP_SPREAD)
    # A long wave sees the air beside any rain but the heaviest. There a lone peak is air, even if it sinks.
    could_hide = np.maximum(hides if wavelength_m else 1, ramp(fall, 3.5, 5))
    rain = falling * wide * np.maximum(under, could_hide)

    strongest = np.where(plausible, peaks.power, 0).argmax(axis=-1)[..., None] == np.arange(fall.shape[-1])
    main = strongest & plausible & (np.abs(fall) < 2 * min_fall_m_s)
    weight = (main * (1 - rain * under))[vertical]
    is_steady = along_range(weight.sum(axis=-1).mean(axis=0), 5) > 0.6
    lasting = np.where(is_steady, along_range(mean(fall[vertical], weight, (0, 2)), 5), np.nan)
    # Air cannot sink into the ground. Snow that reaches it is deep, though an updraught may lift it.
    lowest = np.flatnonzero(np.isfinite(lasting) & (picture.range_m < _NEAR_GROUND_M))[:_LOWEST_GATES]
    at_ground = _fall_at_ground(picture.range_m[lowest], mean(fall[vertical], weight, (0, 2))[lowest])
    deep = ramp(at_ground, 0.4, 0.7) * (at_ground < min_fall_m_s)
    rain_beneath = np.maximum.accumulate(np.max(rain * plausible, axis=-1, keepdims=True), axis=1)
    sinking = np.maximum(ramp(lasting, *SNOW_FALL_M_S), deep)[:, None] * main
    snow = np.maximum(
        hides * np.maximum(sinking, rain_beneath * ramp(fall, 0.5, 1)), under * ramp(fall, 0.5, 1)
    )
    return -4 + 8 * np.maximum(rain, snow * (fall < 2 * min_fall_m_s)) - 6 * over * (1 - falling)


def _fall_at_ground(height_m: np.ndarray, fall: np.ndarray) -> float:
    """The mean of the lowest gates, or where a wave lifts them, the least that their line gives at the ground."""
    height_m, fall = height_m[np.isfinite(fall)], fall[np.isfinite(fall)]
    if len(fall) < _LOWEST_GATES:
        return float(fall.mean()) if len(fall) else 0.0
    (_, intercept), covariance = np.polyfit(height_m, fall, 1, cov=True)
    return float(max(fall.mean(), intercept - np.sqrt(covariance[1, 1])))


def _nearest_overhead(picture: Picture, fall: np.ndarray, wet: np.ndarray) -> np.ndarray:
    """The fall speed, width and level of what the vertical beam saw falling, as (3, dwells, gates, 1)."""
    peaks, vertical = picture.peaks, np.flatnonzero(picture.is_vertical)
    strongest = np.where(wet, peaks.power, 0).argmax(axis=-1)[None, ..., None]
    seen = np.take_along_axis(np.where(wet, [fall, peaks.width, picture.level_db], np.nan), strongest, -1)
    found = np.full(seen.shape, np.nan)
    # A wet gate or two make no shower.
    is_wet = np.isfinite(seen[0, vertical, :, 0])
    is_wet &= ndimage.convolve1d(is_wet * 1, [1, 1, 0, 1, 1], axis=1, mode="constant") > 1
    if not is_wet.any():
        return found
    last = len(picture.range_m) - 1
    for dwell, heights in enumerate(picture.height_m):
        gate = np.abs(picture.range_m - heights[:, None]).argmin(axis=1)
        # A gate's length is as near as two beams can agree on the top of it.
        gates = np.clip(gate + np.array([[0], [-1], [1]]), 0, last)
        order = np.argsort(np.abs(picture.time_s[vertical] - picture.time_s[dwell]), kind="stable")
        options = is_wet[order][:, gates].reshape(-1, last + 1)
        which, shift = np.divmod(options.argmax(axis=0), 3)
        nearest = seen[:, vertical[order[which]], gates[shift, np.arange(last + 1)]]
        found[:, dwell] = np.where(options.any(axis=0)[:, None], nearest, np.nan)
    return found
