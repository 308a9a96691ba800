"""A beam's noise through the sidereal day, and how the last day departs from those before it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

SIDEREAL_DAY_S = 86_164.0905
BINS, DAYS = 48, 8  # of a day, and that are remembered
_LEAST_EARLIER_DAYS = 2
_LEAST_SWING_DB, _SWING_OVER_SCATTER = 0.2, 3.0  # for a curve to have a shape that can be lost


class Departure(NamedTuple):
    gain_db: float
    sky_share: float  # of the usual swing through the day, that is still there; NaN if there is usually none


def bin_of(time_s: float) -> int:
    """Counted from 1970."""
    return int(time_s / SIDEREAL_DAY_S * BINS)


def departure(levels_db: Mapping[int, float]) -> Departure | None:
    """None until half of the last day can be held against two earlier ones."""
    bins = max(levels_db, default=0) - np.arange(DAYS * BINS)
    days = np.reshape([levels_db.get(each, np.nan) for each in bins.tolist()], (DAYS, BINS))
    known = np.isfinite(days[0]) & (np.isfinite(days[1:]).sum(axis=0) >= _LEAST_EARLIER_DAYS)
    if known.sum() < BINS / 2:
        return None
    last, earlier = days[0, known], days[1:, known]
    usual = np.nanmedian(earlier, axis=0)
    gain_db, swing = float(np.median(last - usual)), usual - usual.mean()
    scatter_db = 1.48 * np.nanmedian(np.abs(np.diff(earlier - usual, axis=1))) / np.sqrt(2)
    if not swing.std() > max(_LEAST_SWING_DB, _SWING_OVER_SCATTER * scatter_db):
        return Departure(gain_db, np.nan)
    # From steps over three hours, so that one change of gain, or an hour's interference, counts little.
    now, before = (each[BINS // 8 :] - each[: -BINS // 8] for each in (last, usual))
    is_telling = np.abs(before) >= np.median(np.abs(before))
    return Departure(gain_db, float(np.median(now[is_telling] / before[is_telling])))
