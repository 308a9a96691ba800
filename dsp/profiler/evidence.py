"""Adds up what each peak may be, from soft evidence over all beams and gates. Nothing is decided here.

The manner is that of Cornman and others (1998). The weights are log odds against air, set by trial.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from dsp.core.peaks import join
from dsp.core.quality import PeakClass, Reason
from dsp.core.spectra import fold
from dsp.profiler.birds import pull_of_near_birds, weigh_birds
from dsp.profiler.consensus import median
from dsp.profiler.dwell import ProfilerParameters
from dsp.profiler.fixed_targets import ClutterMap, weigh_clutter
from dsp.profiler.interference import weigh_interference
from dsp.profiler.picture import Picture, along_range, mean, ramp
from dsp.profiler.precipitation import Precipitation, weigh_precipitation

_LINE_WIDTH_BINS = 0.4  # by trial; a line cannot be told from anything narrower
_SURE_MARGIN = 3.0  # by trial; a weaker peak's width is too uncertain to class it by
_SHOULDER_M_S = 3.0  # by trial; nearer pieces of one echo are not taken for air and rain
_OVERSHADOWED = 5.0  # by trial; times a peak's power
_PULL_M_S = (0.15, 0.45)  # by trial; by clutter up to 30 times stronger, and from 150 times
_UNSORTED = (PeakClass.CLUTTER, PeakClass.INTERFERENCE, PeakClass.BIRDS, PeakClass.UNKNOWN)


@dataclass(frozen=True)
class Evidence:
    """The probabilities are (dwells, gates, peaks), for the picture's peaks, whose pieces are joined."""

    picture: Picture
    as_air: np.ndarray
    as_rain: np.ndarray  # or snow
    otherwise: np.ndarray  # the likeliest `PeakClass` that does not move with the wind
    is_point: np.ndarray
    pull_m_s: np.ndarray  # how far clutter or birds with no valley between may have pulled it
    fall_m_s: np.ndarray  # (dwells, gates), of what falls overhead; NaN if nothing does
    clutter: ClutterMap


def weigh(picture: Picture, settings: ProfilerParameters, known: Sequence[ClutterMap]) -> Evidence:
    peaks = picture.peaks
    is_point = _is_point(picture, settings.min_width_m_s)
    birds = np.maximum(weigh_birds(picture), np.where(is_point, 6, -np.inf))
    interference = np.where(settings.remove_interference, weigh_interference(picture), -np.inf)
    faulty = np.array([each.reasons & Reason.RECEIVER_FAULT > 0 for each in picture.dwells])[:, None, None]
    made_here = np.where(picture.of_dwells("spurious") | np.isnan(peaks.power) | faulty, 20, -np.inf)
    as_tracer = special.expit(-special.logsumexp([interference, birds, made_here], axis=0))
    rain = _precipitation(picture, as_tracer, settings)
    wet = rain.log_odds > 0
    drift = peaks.velocity + wet * np.nan_to_num(rain.fall_m_s)[..., None]
    clutter, learnt = weigh_clutter(picture, as_tracer, drift, settings.clutter_m_s, known)
    others = np.array([np.where(settings.remove_clutter, clutter, -np.inf), interference, birds, made_here])
    as_tracer = special.expit(-special.logsumexp(others, axis=0))

    one_echo = peaks.echo[..., None] == peaks.echo[..., None, :]
    crowd = np.sum(one_echo * np.where(as_tracer < 0.5, np.nan_to_num(peaks.power), 0)[..., None, :], axis=-1)
    is_crowded = crowd > 0
    # A line has no flank to speak of.
    crowd *= np.any(
        one_echo & ((as_tracer < 0.5) & (peaks.width > 0.8 * settings.clutter_m_s))[..., None, :], axis=-1
    )
    fast = drift - peaks.velocity > settings.min_fall_m_s
    as_tracer *= np.where(fast, *(_is_whole(picture, as_tracer * kind, crowd) for kind in (fast, ~fast)))
    pull_m_s = is_crowded * np.interp(crowd / peaks.power, (30, 150), _PULL_M_S)
    picture = _with_pieces_joined(picture, one_echo, as_tracer > 0.5, wet)
    as_tracer *= np.isfinite(picture.peaks.power)
    pull_m_s = np.maximum(pull_m_s, pull_of_near_birds(picture, (birds > 0) & np.isfinite(peaks.power)))
    rain = _precipitation(picture, as_tracer, settings)
    as_rain = as_tracer * special.expit(rain.log_odds)
    as_air = (as_tracer - as_rain) * (1 - _is_outshone(picture, as_tracer - as_rain))
    otherwise = np.array(_UNSORTED)[others.argmax(axis=0)]
    return Evidence(picture, as_air, as_rain, otherwise, is_point, pull_m_s, rain.fall_m_s, learnt)


def _precipitation(picture: Picture, as_tracer: np.ndarray, settings: ProfilerParameters) -> Precipitation:
    found = weigh_precipitation(picture, (as_tracer > 0.5) & settings.separate_rain, settings.min_fall_m_s)
    return found if settings.separate_rain else found._replace(log_odds=np.full(as_tracer.shape, -np.inf))


def _is_whole(picture: Picture, as_tracer: np.ndarray, crowd: np.ndarray) -> np.ndarray:
    """From 0 to 1: whether a peak on the flank of clutter, whose power is `crowd`, is an echo of its own.

    If so, it comes back in most dwells, and is about as strong and wide as the air where that is seen clear. If
    not, it is the clutter's speckle, or only the air's far tail.
    """
    peaks, power_db = picture.peaks, picture.power_db
    if not crowd[as_tracer > 0.1].any():
        return np.ones(crowd.shape)
    recurs = ramp(picture.recurrence(as_tracer, 0.5), 0.3, 0.55)
    clear = np.array(
        [mean(each, as_tracer * recurs * (crowd == 0), (0, 2)) for each in (power_db, peaks.width)]
    )
    clear_db, clear_width = np.where(np.isnan(clear), along_range(clear, 7, axis=1), clear)[..., None]
    is_tail = np.maximum(ramp(clear_db - power_db, 4, 8), ramp(peaks.width / (clear_width + 1e-9), 0.7, 0.5))
    whole = np.where(crowd > _OVERSHADOWED * peaks.power, recurs * (1 - is_tail), 1)
    return whole * (1 - (crowd > peaks.power) * ramp(power_db - clear_db, 5, 9))


def _is_outshone(picture: Picture, as_air: np.ndarray) -> np.ndarray:
    """From 0 to 1: whether another peak of the spectrum has the power that the air usually has, and this one not."""
    strongest_db = np.fmax.reduce(np.where(as_air > 0.8, picture.power_db, np.nan), axis=-1, keepdims=True)
    usual_db = np.array(
        [median(strongest_db[picture.beam == beam]) for beam in range(picture.beam.max() + 1)]
    )
    is_usual = ramp(strongest_db - usual_db[picture.beam], 7, 4)
    return is_usual * ramp(strongest_db - picture.power_db, 6, 10)


def _is_point(picture: Picture, min_width_m_s: float) -> np.ndarray:
    """Turbulence and the beam's own width spread any echo from the air. A hard target is a line."""
    peaks, bin_m_s = picture.peaks, picture.of_dwells("bin_m_s")
    least = np.maximum(min_width_m_s, _LINE_WIDTH_BINS * bin_m_s) * (min_width_m_s > 0)
    is_line = (peaks.width + 2 * peaks.width_err < least) & (peaks.margin > _SURE_MARGIN)
    return is_line & (np.abs(peaks.velocity) > bin_m_s / 2)


def _with_pieces_joined(
    picture: Picture, one_echo: np.ndarray, is_tracer: np.ndarray, is_wet: np.ndarray
) -> Picture:
    """The strongest piece of each echo takes in the others, but for clutter, and rain on the air's flank."""
    peaks = picture.peaks
    apart = np.abs(fold(peaks.velocity[..., None] - peaks.velocity[..., None, :], picture.nyquist_m_s))
    parted = (is_wet[..., None] != is_wet[..., None, :]) & (apart > _SHOULDER_M_S)
    itself = np.eye(is_tracer.shape[-1], dtype=bool)
    linked = one_echo & is_tracer[..., None] & is_tracer[..., None, :] & ~parted | itself
    power = np.nan_to_num(peaks.power, nan=-1)
    owner = np.where(linked, power[..., None, :], -2).argmax(axis=-1)
    for _ in range(2):
        owner = np.take_along_axis(owner, owner, -1)
    together = (owner[..., None, :] == np.arange(len(itself))[:, None]) & np.isfinite(peaks.power)[..., None]
    return replace(picture, peaks=join(peaks, together, picture.nyquist_m_s))
