"""The evidence that a peak is clutter, as log odds against air. The weights are by trial.

Clutter is the same in every beam, and so is a calm. But a calm has no rival that moves as a wind does, it is about
as strong in every beam, and it fades with range.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from dsp.profiler.consensus import median
from dsp.profiler.picture import Picture, agreement, along_range, mean, ramp

_SAME_M_S = 0.3  # by trial; how far clutter's velocity differs between beams and minutes
_AT_REST_M_S = 0.1  # by trial
_FASTEST_M_S = (2.0, 3.0)  # by trial; the sea's waves are the fastest clutter that makes a peak
_DB_OFFSET = 60.0  # a map holds no negative value
_LEAK_DB = 7.0  # by trial; how much weaker clutter is in the next gate, at its edge
_LONGEST_HOLE_GATES = 8  # by trial; clutter on both sides of it is taken to fill it


class ClutterMap(NamedTuple):
    """Where clutter was proved, from 0 to 1, and its width and level there. All are maps of (gates, cells)."""

    proved: np.ndarray
    width: np.ndarray
    level_db: np.ndarray


def weigh_clutter(
    picture: Picture, as_air: np.ndarray, drift: np.ndarray, clutter_m_s: float, known: Sequence[ClutterMap]
) -> tuple[np.ndarray, ClutterMap]:
    """`as_air` is what other evidence leaves of each peak, and `drift` its velocity with any fall taken off.

    Also returns what these dwells alone prove.
    """
    peaks, tilted = picture.peaks, ~picture.is_vertical[:, None, None]
    velocity, bin_m_s = peaks.velocity, picture.of_dwells("bin_m_s")
    at_rest = agreement(
        velocity, np.hypot(np.fmax(_AT_REST_M_S, peaks.width / 4), np.fmin(peaks.velocity_err, 0.1))
    )
    still = np.abs(velocity) < np.maximum(bin_m_s, peaks.width) / 2 + peaks.velocity_err
    line = still & (peaks.width + peaks.width_err < clutter_m_s)
    if not tilted.any():
        return -4 + 10.0 * line, ClutterMap(*np.zeros((3, len(picture.range_m), picture.cells), np.float32))

    is_dry = np.abs(drift - velocity) < _FASTEST_M_S[0]  # rain in one beam may well match the air in another
    present = ndimage.uniform_filter1d(picture.by_beam(picture.paint(velocity, is_dry, _SAME_M_S)), 3, axis=1)
    beams = present[np.unique(picture.beam[~picture.is_vertical])]
    if len(beams) == 2:  # a wind that blows between two beams is the same in both, but not overhead
        beams = present
    # Air may hide it in one beam of several.
    everywhere = ramp(np.sort(beams, axis=0)[int(len(beams) > 3)], 0.3, 0.6) * (len(beams) > 1)
    same = picture.read(everywhere, velocity) * ramp(np.abs(velocity), *_FASTEST_M_S[::-1])
    at_rest *= is_dry
    fixed = np.maximum(same * is_dry, np.maximum(at_rest, peaks.is_cusp))

    moving, could_be_air = _moving_air(picture, tilted * as_air * (1 - fixed))
    narrower = np.minimum(peaks.width[..., None], peaks.width[..., None, :])
    apart = np.abs(velocity[..., None] - drift[..., None, :]) / np.maximum(narrower, _SAME_M_S)
    apart *= ~np.eye(velocity.shape[-1], dtype=bool)
    # Without a valley between them, the rival may be the shoulder of a skewed echo.
    # That does not go for a peak under a stronger line, which is rather that line's own skirts.
    one_echo = peaks.echo[..., None] == peaks.echo[..., None, :]
    is_under = one_echo & line[..., None, :] & (peaks.power[..., None, :] > peaks.power[..., None])
    is_skirt = still & np.any(is_under & (peaks.width[..., None] < 3 * peaks.width[..., None, :]), axis=-1)
    beyond_valley = np.where(one_echo & ~is_skirt[..., None], 0.2, 1)
    rival = np.max(moving[..., None, :] * ramp(apart, 2, 3.5) * beyond_valley, axis=-1)
    own = _map_of(picture, tilted * np.maximum(fixed * rival, peaks.is_cusp) * ~line, everywhere)

    # The air is in every spectrum. So a peak that has no rival is mostly air, unless it is too strong for that.
    air_db = along_range(mean(picture.power_db, moving, (0, 2)), 3)[:, None]
    too_strong = np.where(np.isnan(air_db), 1, ramp(picture.power_db - air_db, 2, 6))
    like = np.max(
        [_likeness(picture, each) for each in (own, *known) if each.proved.shape == own.proved.shape], 0
    )
    is_beside = np.any((apart > 1.5) & (as_air * could_be_air * (1 - like) > 0.5)[..., None, :], axis=-1)
    excess_db, bump_db = _excess_db(picture, as_air)
    log_odds = (
        -4
        + 10 * line
        + np.where(tilted, 8, 2) * peaks.is_cusp
        + 9 * like * is_dry * np.maximum(too_strong, is_beside)
        + 8 * at_rest * tilted * np.maximum(ramp(excess_db, 4, 10), ramp(excess_db + bump_db, 10, 18))
    )
    return np.maximum(log_odds, -4 + 7 * is_dry * _is_mixed(picture, (log_odds > 0) & ~line, excess_db)), own


def _moving_air(picture: Picture, moving: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Keeps the `moving` peaks that recur. Also says which peaks are not far too weak to be the air."""
    power_db = picture.power_db
    moving = moving * ramp(picture.peaks.margin, 1, 2)
    moving *= ramp(picture.recurrence(moving, 2 * _SAME_M_S), 0.25, 0.5)
    strongest_db = median(np.fmax.reduce(np.where(moving > 0.5, power_db, np.nan), axis=-1))
    strongest_db = np.fmax(strongest_db, along_range(mean(power_db, moving, (0, 2)), 3))
    could_be_air = 1 - ramp(strongest_db[:, None] - power_db, 15, 22)
    return moving * could_be_air, could_be_air


def _map_of(picture: Picture, proof: np.ndarray, everywhere: np.ndarray) -> ClutterMap:
    """Proof in a third of the tilted dwells will do, since the air may hide it in the others."""
    velocity, tilted = picture.peaks.velocity, np.sum(~picture.is_vertical)
    # Clutter may be fitted in several pieces, and its level is that of the strongest.
    is_piece = np.abs(velocity[..., None] - velocity[..., None, :]) < _SAME_M_S
    snr_db = np.fmax.reduce(np.where(is_piece, picture.peaks.snr_db[..., None, :], np.nan), axis=-1)
    total, widths, levels = (
        ndimage.uniform_filter1d(picture.paint(velocity, each, 1.5 * _SAME_M_S).sum(axis=0), 3, axis=0)
        for each in (proof, proof * picture.peaks.width, proof * (snr_db + _DB_OFFSET))
    )
    proved, width = ramp(total / tilted, 0.1, 0.3), widths / np.maximum(total, 1e-3)
    level_db = levels / np.maximum(total, 1e-3)
    # Where the air has faded, what still stands in every beam is the same clutter.
    for step in 1, -1:
        gates = np.arange(len(proved))[::step]
        for before, gate in pairwise(gates):
            carried = np.minimum(proved[before], 2 * everywhere[gate])
            width[gate] = np.where(carried > proved[gate], width[before], width[gate])
            level_db[gate] = np.where(carried > proved[gate], level_db[before] + 4, level_db[gate])
            proved[gate] = np.maximum(carried, proved[gate])
    return ClutterMap(proved.astype(np.float32), width, level_db)


def _likeness(picture: Picture, clutter: ClutterMap) -> np.ndarray:
    """A peak that is much wider or stronger than the clutter is something else."""
    peaks = picture.peaks
    usual = picture.read(clutter.width, peaks.velocity) + picture.of_dwells("bin_m_s")
    stronger_db = peaks.snr_db + _DB_OFFSET - picture.read(clutter.level_db, peaks.velocity)
    return (
        picture.read(clutter.proved, peaks.velocity)
        * ramp(peaks.width / usual, 3, 2)
        * ramp(stronger_db, 14, 8)
    )


def _is_mixed(picture: Picture, is_clutter: np.ndarray, excess_db: np.ndarray) -> np.ndarray:
    """How surely a peak is pulled by clutter that its spectrum does not resolve, but the spectra around do."""
    peaks = picture.peaks
    if not is_clutter.any():
        return np.zeros(is_clutter.shape)
    apart = np.abs(peaks.velocity - np.median(peaks.velocity[is_clutter])) / np.fmax(peaks.width, _SAME_M_S)
    resolved = np.sum(np.nan_to_num(peaks.power) * is_clutter, axis=-1)
    power = picture.by_beam(resolved)
    # One spectrum alone proves no clutter around it.
    for beam, own in enumerate(power):
        nearby = ndimage.rank_filter(
            resolved[picture.beam == beam], -2, (2 * len(resolved), 3), mode="constant"
        )
        np.minimum(own, nearby[0], out=own)
    exposed = (resolved <= power[picture.beam] / 10)[..., None] * ramp(apart, 4, 3)
    closed = ndimage.grey_closing(power, (1, _LONGEST_HOLE_GATES + 1), mode="constant")
    closed = 10 * np.log10(np.maximum(closed, power) + 1e-30)
    around_db = ndimage.grey_dilation(closed, structure=-_LEAK_DB * np.abs(np.arange(-2, 3))[None])
    # It goes on from gate to gate for as long as the beam hears more than the others.
    louder = picture.by_beam(np.max(exposed * ramp(excess_db, 1, 3), axis=-1)) > 0.5
    reached = ndimage.binary_dilation(power > 0, np.ones((1, 3), bool), _LONGEST_HOLE_GATES // 2, louder)
    leaked = ramp(around_db[picture.beam, :, None] - picture.power_db, -10, -6)
    return exposed * np.maximum(leaked, (reached & louder)[picture.beam, :, None])


def _excess_db(picture: Picture, as_air: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far a peak stands over the weakest beam's echo, and that over the gates on both sides."""
    echo_db = np.fmax.reduce(np.where(as_air > 0.1, picture.power_db, np.nan), axis=-1)
    beams = np.array(
        [mean(echo_db, (picture.beam == beam)[:, None], 0) for beam in range(picture.beam.max() + 1)]
    )
    weakest = np.fmin.reduce(beams, axis=0)
    flat = weakest + 20 * np.log10(np.maximum(picture.range_m, 1))
    sides = np.maximum(
        np.fmin.accumulate(flat), np.fmin.accumulate(np.where(np.isnan(flat), np.inf, flat)[::-1])[::-1]
    )
    bump = np.where(np.isfinite(sides), flat - sides, 0)
    excess = np.minimum(picture.power_db, beams[picture.beam, :, None] + 1) - weakest[:, None]
    return excess, bump[:, None]
