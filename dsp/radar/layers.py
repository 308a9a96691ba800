"""The heights of the tropopause, the mixed layer's top and the melting layer, from one window's echoes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dsp.core.quality import Reason, Remark
from dsp.profiler.consensus import median
from dsp.profiler.corrections import range_corrected_db
from dsp.profiler.dwell import Radials

VHF_ABOVE_M = 2.0  # of wavelength
_TROPOPAUSE_M, _MIXED_LAYER_M, _MELTING_LAYER_M = (5500, 18_000), (200, 4000), (200, 6000)
_JUMP_DEPTH_M, _PEAK_DEPTH_M, _MELTING_DEPTH_M = 900, 400, 500  # on each side
_LEAST_JUMP_DB, _LEAST_PEAK_DB, _LEAST_BAND_DB = 3.0, 2.5, 2.0  # by trial
_RAIN_M_S, _SNOW_M_S = 3.0, 2.5  # the slowest fall of rain, and the fastest of snow
_TRANSITION_M = 150  # the air turns stable over a few hundred metres, and the echo rises with the first of it
_RIVAL_SHARE = 0.7
_WET_SHARE = 0.2


class Layer(NamedTuple):
    height_m: float
    error_m: float
    qc: int


def _absent(reason: Reason) -> Layer:
    return Layer(np.nan, np.nan, reason)


def tropopause(radials: Sequence[Radials]) -> Layer:
    """The stratosphere's stable sheets mirror a vertical VHF beam, whose echo so jumps (Gage and Green, 1979)."""
    if not (vertical := [each for each in radials if each.geometry.pointing.is_vertical]):
        return _absent(Reason.TOO_FEW_BEAMS)
    height_m = vertical[0].geometry.height_m
    level_db = _level_db(vertical, height_m)
    heard = np.isfinite(level_db)
    # An echo that was not heard was no stronger than the faintest that was.
    floor_db = np.min(level_db - 20 * np.log10(np.maximum(height_m, 1)), where=heard, initial=np.inf)
    level_db = np.where(heard, level_db, floor_db + 20 * np.log10(np.maximum(height_m, 1)))
    if not heard.any() or len(height_m) < 6:
        return _absent(Reason.NO_ECHO)
    between_m = (height_m[1:] + height_m[:-1]) / 2
    above, below = (_mean_over(level_db, height_m, between_m, side * _JUMP_DEPTH_M) for side in (1, -1))
    is_heard_above = _mean_over(1.0 * heard, height_m, between_m, _JUMP_DEPTH_M) > 0.6
    jump_db = np.where(is_heard_above, above - below, np.nan)
    found = _strongest(jump_db, between_m, _TROPOPAUSE_M, _LEAST_JUMP_DB, 2 * _JUMP_DEPTH_M)
    return found._replace(error_m=float(np.hypot(found.error_m, _TRANSITION_M)))


def mixed_layer_top(radials: Sequence[Radials]) -> Layer:
    """Moist air is mixed with dry there, and range-corrected power has a peak (Angevine and others, 1994)."""
    height_m = min((each.geometry for each in radials), key=lambda each: each.pointing.zenith_deg).height_m
    low = height_m < _MIXED_LAYER_M[1]
    for remark, reason in ((Remark.RAIN | Remark.SNOW, Reason.RAIN), (Remark.BIRDS, Reason.BIRDS)):
        if low.any() and np.mean([each.remarks[low] & remark > 0 for each in radials]) > _WET_SHARE:
            return _absent(reason)
    level_db = _level_db(radials, height_m)
    return _strongest(
        _prominence(level_db, height_m, _PEAK_DEPTH_M),
        height_m,
        _MIXED_LAYER_M,
        _LEAST_PEAK_DB,
        2 * _PEAK_DEPTH_M,
    )


def melting_layer(radials: Sequence[Radials]) -> Layer:
    """The bright band: a peak of power, with snow's fall above and rain's below (White and others, 2002)."""
    if not (vertical := [each for each in radials if each.geometry.pointing.is_vertical]):
        return _absent(Reason.TOO_FEW_BEAMS)
    height_m, gates = vertical[0].geometry.height_m, np.arange(len(vertical[0].qc))
    # Whatever it was taken for, the strongest peak is what falls.
    strongest = [np.nan_to_num(each.peaks.power).argmax(axis=1) for each in vertical]
    power, fall_m_s = (
        _usual(
            np.array(
                [
                    getattr(each.peaks, name)[gates, index]
                    for each, index in zip(vertical, strongest, strict=True)
                ]
            )
        )
        for name in ("power", "velocity")
    )
    below, above = (
        -np.interp(height_m + side * _MELTING_DEPTH_M, height_m, fall_m_s, np.nan, np.nan) for side in (-1, 1)
    )
    is_melting = (below > _RAIN_M_S) & (above < _SNOW_M_S) & (above > 0.3)
    # The top of a shower stands far above what is over it, but not above its own rain.
    band_db = _prominence(range_corrected_db(power, height_m), height_m, _MELTING_DEPTH_M, _LEAST_BAND_DB)
    return _strongest(
        np.where(is_melting, band_db, np.nan),
        height_m,
        _MELTING_LAYER_M,
        _LEAST_BAND_DB,
        2 * _MELTING_DEPTH_M,
    )


def _level_db(radials: Sequence[Radials], height_m: np.ndarray) -> np.ndarray:
    """The air's range-corrected power."""
    levels_db = np.array(
        [
            np.interp(
                height_m,
                each.geometry.height_m,
                np.where(each.qc, np.nan, range_corrected_db(each.air.power, each.geometry.range_m)),
                np.nan,
                np.nan,
            )
            for each in radials
        ]
    )
    return _usual(levels_db)


def _usual(values: np.ndarray) -> np.ndarray:
    """The median of the dwells, where half of them have a value."""
    return np.where(np.isfinite(values).mean(axis=0) >= 0.5, median(values), np.nan)


def _mean_over(values: np.ndarray, height_m: np.ndarray, from_m: np.ndarray, depth_m: float) -> np.ndarray:
    """Over two gates or more beside each height: above it if the depth is positive. NaN with fewer."""
    reach_m = max(abs(depth_m), 2.01 * np.ptp(height_m) / max(len(height_m) - 1, 1))
    apart_m = np.sign(depth_m) * (height_m - from_m[:, None])
    inside = (apart_m > 0) & (apart_m <= reach_m) & np.isfinite(values)
    count = inside.sum(axis=1)
    return np.where(count >= 2, inside @ np.nan_to_num(values) / np.maximum(count, 1), np.nan)


def _prominence(
    level_db: np.ndarray, height_m: np.ndarray, depth_m: float, least_db: float = 0
) -> np.ndarray:
    """Over the mean of both sides, where it is so far above each."""
    sides = np.array([_mean_over(level_db, height_m, height_m, side * depth_m) for side in (1, -1)])
    return np.where((level_db > sides + least_db).all(axis=0), level_db - sides.mean(axis=0), np.nan)


def _strongest(
    score_db: np.ndarray, height_m: np.ndarray, limits_m: tuple[float, float], least_db: float, apart_m: float
) -> Layer:
    score_db = np.where((height_m >= limits_m[0]) & (height_m <= limits_m[1]), np.nan_to_num(score_db), 0)
    if not score_db[best := score_db.argmax()] > least_db:
        return _absent(Reason.NO_ECHO)
    is_near = np.abs(height_m - height_m[best]) < apart_m
    has_rival = np.max(score_db, where=~is_near, initial=0) > _RIVAL_SHARE * score_db[best]
    weights = np.maximum(score_db - score_db[best] / 2, 0) * is_near
    centre_m = np.average(height_m, weights=weights)
    spread_m, gate_m = (
        np.sqrt(np.average((height_m - centre_m) ** 2, weights=weights)),
        np.ptp(height_m) / (len(height_m) - 1),
    )
    return Layer(float(centre_m), float(np.hypot(spread_m / 2, gate_m / 3)), has_rival * Reason.AMBIGUOUS)
