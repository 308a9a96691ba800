"""Unfolds a profile: by continuity in height, and as a whole by how likely each of its aliases is.

The aliases are weighed by the wind's speed and its growth with height, by the echoes' widths, which wind across
the beam adds to, by what coherent integration took from their power, and by the winds of the minutes before.
The weights are by trial.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

_MIN_SUPPORT = 0.25  # by trial; of the dwells, that must agree at a gate
_STRAY_GATES = 4  # by trial
_MAX_LINES = 5  # whose aliases are tried in all combinations
_USUAL_WIND_M_S = 15.0
_TURBULENCE_M_S = np.geomspace(0.05, 4, 25)
_USUAL_TURBULENCE = (0.5, 1.8)  # the median in m/s, and the factor of one sigma
_WIDTH_DOUBT = 0.12  # of a measured width, with that of the beam's own
_LEAST_GAIN = 0.03  # a wide echo fills the null of the filter
_SAME_POWER_DB, _IN_STEP_DB, _MOST_BY_POWER = 3.0, 0.5, 5.0
_SAME_WIND_M_S = 10.0  # from one sub-interval to the next
_MAX_LEAD = 7.0  # log odds that the past can lend


class Aliases(NamedTuple):
    """What one sub-interval alone says of each alias of its profile."""

    wind: np.ndarray  # (aliases, gates), u + jv; NaN where there is no echo
    log_odds: np.ndarray
    folds: np.ndarray  # (aliases, lines), in whole bands of velocity


def follow(component: np.ndarray, weight: np.ndarray, nyquist: float) -> np.ndarray:
    """The continuous profile through readings of shape (dwells, gates, readings). NaN where they are few."""
    turns = np.sum(weight * np.exp(1j * np.pi * np.nan_to_num(component) / nyquist), axis=(0, 2)) / len(
        weight
    )
    smooth = ndimage.convolve1d(turns, [0.3, 0.4, 0.3], mode="nearest")
    known = (np.abs(smooth) > _MIN_SUPPORT) & (np.abs(turns) > 0)
    # A few gates of something else, half a band away, would leave the way round to chance.
    gates = np.flatnonzero(known)
    leaps = np.flatnonzero(np.real(turns[gates[1:]] * np.conj(turns[gates[:-1]])) < 0)
    for run in np.split(gates, leaps + 1)[1:-1]:
        known[run] = len(run) > _STRAY_GATES
    track = np.full(len(turns), np.nan)
    track[known] = np.unwrap(np.angle(smooth[known])) * nyquist / np.pi
    return track


def bridged(values: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.zeros(len(values))


def weigh_aliases(
    tracks: np.ndarray,
    leans: np.ndarray,
    nyquist: float,
    height_m: np.ndarray,
    widths: tuple[np.ndarray, np.ndarray],
    beam_width_deg: float | None,
    max_wind_m_s: float,
    levels_db: np.ndarray,
) -> Aliases:
    """`tracks` are (lines, gates), and `leans` the horizontal parts of their unit vectors.

    `widths` are those of the air's echo and of the rain's at each gate, or NaN. `levels_db` are the
    echoes' powers, in the shape of the tracks.
    """
    options = [(0, -1, 1) if np.isfinite(each).any() else (0,) for each in tracks[:_MAX_LINES]]
    folds = np.array(list(product(*options, *[(0,)] * (len(tracks) - len(options)))))
    radials = np.array([bridged(each) for each in tracks]) + 2 * nyquist * folds[..., None]
    vectors = np.linalg.pinv(leans) @ radials
    # Where a line is silent, its last reading would stand in for it, and that is the likeliest to be a stray.
    lines_heard = np.isfinite(tracks).sum(axis=0)
    enough = np.sort(lines_heard)[-min(_STRAY_GATES, len(lines_heard))]
    wind = np.where(lines_heard >= max(enough, 1), vectors[:, 0] + 1j * vectors[:, 1], np.nan)
    if not len(heard := np.flatnonzero(np.isfinite(wind[0]))):
        return Aliases(wind[:1], np.zeros(1), folds[:1])
    speed = np.abs(wind[:, heard])
    lowest, middle = speed[:, :3].mean(axis=1), np.array_split(speed, 3, axis=1)[1]
    growth = np.clip((middle.mean(axis=1) - lowest) / 3, -1, 1) if len(heard) > 5 else 0.0
    usual = _USUAL_WIND_M_S * min(1 + height_m[heard[0]] / 8000, 2)
    misfit = np.mean(np.sum((leans @ vectors - radials) ** 2, axis=1)[:, heard], axis=1)
    log_odds = growth - 3 * np.log1p((lowest / usual) ** 2) - 20.0 * (lowest > max_wind_m_s) - misfit
    if beam_width_deg:
        across = speed * np.sqrt(1 - np.mean(np.sum(leans**2, axis=1)) / 2)
        broadening = across * np.radians(beam_width_deg) / np.sqrt(16 * np.log(2))
        log_odds += _by_width(broadening, widths[0][heard], widths[1][heard])
        # Only where the widths can gainsay it, since a weak beam looks like a folded one.
        log_odds += _by_power(radials / (2 * nyquist), levels_db)
    return Aliases(wind, log_odds - log_odds.max(), folds)


def _by_power(cycles: np.ndarray, levels_db: np.ndarray) -> np.ndarray:
    """The air is as bright in all tilted beams, but coherent integration weakens its echo the faster it moves.

    A digitiser may have integrated the pulses or not, so both are allowed for.
    """
    if not (shared := np.isfinite(levels_db).all(axis=0)).any():
        return np.zeros(len(cycles))
    gain_db = 10 * np.log10(np.maximum(np.sinc(cycles) ** 2, _LEAST_GAIN))

    def log_odds(air_db: np.ndarray) -> np.ndarray:
        air_db = air_db[..., shared]
        usual_db = np.median(air_db, axis=-1, keepdims=True)
        alike = -2.5 * np.log1p(
            (np.ptp(usual_db, axis=-2)[..., 0] / _SAME_POWER_DB) ** 2
        )  # or a beam is weak
        # Whatever a beam's gain, the lines keep in step from gate to gate.
        astray = np.mean(np.minimum(np.ptp(air_db - usual_db, axis=-2), _SAME_POWER_DB) ** 2, axis=-1)
        return alike - min(shared.sum() / 6, 3) * np.log1p(astray / _IN_STEP_DB**2)

    either = np.logaddexp(log_odds(levels_db - gain_db), log_odds(levels_db))
    return np.maximum(either - either.max(), -_MOST_BY_POWER)


def _by_width(broadening: np.ndarray, of_air: np.ndarray, of_rain: np.ndarray) -> np.ndarray:
    """No echo is narrower than the wind across the beam makes it, and the air's is seldom much wider."""
    is_air = np.isfinite(of_air).sum() * 3 >= np.isfinite(of_rain).sum()
    width = of_air if is_air else of_rain
    if not (known := np.isfinite(width)).any():
        return np.zeros(len(broadening))
    median, factor = _USUAL_TURBULENCE
    prior = -0.5 * (np.log(_TURBULENCE_M_S / median) / np.log(factor if is_air else factor**2)) ** 2
    expected = np.hypot(broadening[:, known, None], _TURBULENCE_M_S)
    misfit = -0.5 * (np.log(np.maximum(width[known, None], 0.05) / expected) / _WIDTH_DOUBT) ** 2
    # Gates share the error of the beam's width, and much of their turbulence: together they count as two.
    return 2 * np.mean(np.maximum(special.logsumexp(misfit + prior, axis=-1), -8), axis=1)


def choose_alias(history: Sequence[Aliases]) -> tuple[np.ndarray, float]:
    """The folds of the last sub-interval, and their probability.

    The surest verdict is handed on through time. It is not added to the later ones, which repeat each other's doubts.
    """
    before, lead = None, 0.0
    for aliases in history:
        log_odds = aliases.log_odds
        if before is not None and (shared := np.isfinite(before + aliases.wind[0])).any():
            change = np.median(np.abs(aliases.wind - before)[:, shared], axis=1)
            log_odds = log_odds + lead * (change == change.min()) * (change < _SAME_WIND_M_S)
        best = int(log_odds.argmax())
        if np.isfinite(aliases.wind[best]).any():
            before = aliases.wind[best]
            lead = min(_lead(log_odds, best), max(lead, _lead(aliases.log_odds, best)), _MAX_LEAD)
    return aliases.folds[best], float(special.softmax(log_odds)[best])


def _lead(log_odds: np.ndarray, best: int) -> float:
    return float(log_odds[best] - np.delete(log_odds, best).max(initial=-_MAX_LEAD))
