"""From one window's radial velocities to its edited wind profile."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from dsp.core.quality import Reason, Remark
from dsp.profiler import editing, wind_errors
from dsp.profiler.beams import Beams
from dsp.profiler.changes import error_of_timing, find_change
from dsp.profiler.consensus import average_beams, median
from dsp.profiler.dwell import BeamGeometry, EchoMoments, ProfilerParameters, Radials
from dsp.profiler.precipitation import SNOW_FALL_M_S, hides_air
from dsp.wind import Wind, regrid, solve_wind

_VARIABILITY_PER_WIDTH = 0.15  # by trial; large eddies move a gate's mean, as small ones widen its echo
_MIN_VARIABILITY_M_S = 0.05  # by trial
_PASSING_PULL_M_S = 0.12  # by trial; so much of clutter's pull averages out
_MIN_CONFIDENCE = 0.8  # by trial; that a good wind rests on the right peaks
_SLOW_FALL_M_S = 3.5  # by trial
_MAX_SNOWING = 0.4  # by trial
_WAVES_M_S, _UNDER_SEA_M_S = (0.4, 2.0), 3.0  # by trial; their radial speed, and the wind that they can hide
_SEA_LEVELS, _SAME_WAVES_M_S = 5, 0.15  # by trial
_MAX_W_ERROR_M_S = 0.25
_CONTRADICTED = Reason.BEAMS_DISAGREE | Reason.DISCONTINUOUS | Reason.SHEAR | Reason.IMPLAUSIBLE
_IF_CONTRADICTED = 0.5  # by trial
# Fitted on simulated sites. Each doubt is stated with a margin, so their product is too low.
_CALIBRATION = 0.4


@dataclass(frozen=True)
class WindProfile:
    height_m: np.ndarray
    wind: Wind
    snr_db: np.ndarray
    count: np.ndarray
    qc: np.ndarray
    remarks: np.ndarray
    # Of a beam-swinging instrument. The confidence is that the wind is within `max_error_m_s`.
    confidence: np.ndarray = field(default_factory=lambda: np.empty(0))
    w_qc: np.ndarray = field(default_factory=lambda: np.empty(0, int))


def wind_heights(geometries: Sequence[BeamGeometry]) -> np.ndarray | None:
    """The heights of the most tilted gates, which then need no interpolation. None if no beam is tilted.

    The angle is rounded, so that beams a few hundredths of a degree apart give the same heights.
    """
    zenith_deg = max(
        (geometry.pointing.zenith_deg for geometry in geometries if not geometry.pointing.is_vertical),
        default=0,
    )
    return geometries[0].range_m * np.cos(np.radians(round(2 * zenith_deg) / 2)) if zenith_deg else None


def invert(radials: Sequence[Radials], heights: np.ndarray, settings: ProfilerParameters) -> WindProfile:
    beams = Beams([each.geometry for each in radials], heights)
    qc, remarks, rain_confidence, fall_m_s = (
        np.array([getattr(each, name) for each in radials])
        for name in ("qc", "remarks", "rain_confidence", "fall_m_s")
    )
    undated = qc & Reason.CLOCK_IMPLAUSIBLE  # it rejects the wind, but does not spoil it
    has_rain = (qc & (Reason.RECEIVER_FAULT | Reason.STUCK_BEAM) == 0) & (rain_confidence >= 0.5)
    air = np.where(
        qc == undated, np.swapaxes([(*each.air, each.air_confidence) for each in radials], 0, 1), np.nan
    )
    rain = np.where(
        has_rain, np.swapaxes([(*each.rain, each.rain_confidence) for each in radials], 0, 1), np.nan
    )
    pull = np.maximum(np.array([each.pull_m_s for each in radials]) - _PASSING_PULL_M_S, 0)
    cover = np.where(has_rain, np.nan, [each.cover_m_s for each in radials])
    profile = of_air = _solve(air, beams, settings, pull, cover)
    if has_rain.any():
        # What falls slowly can be mixed with the air, where a window holds some of each.
        either = np.where((qc != undated) & (fall_m_s < _SLOW_FALL_M_S), rain, air)
        profile = _prefer(profile, _solve(rain, beams, settings, pull * np.isnan(air[0]), np.nan))
        profile = _prefer(profile, _solve(either, beams, settings, pull, cover))
    wind, unsolved = profile.wind, np.isnan(profile.wind.u)
    like_sea = _is_like_sea(wind) & bool(radials[0].wavelength_m) & settings.remove_clutter
    u_err, v_err = np.hypot([wind.u_err, wind.v_err], like_sea * _UNDER_SEA_M_S / 4)
    # A wind would show beside the waves in one of two opposite beams, unless birds hid it or that beam has failed.
    is_open = (wind.spare_beams > 0) & (beams.flags(remarks) & Remark.BIRDS == 0)
    is_open &= not _is_level(wind.w[like_sea])
    is_snow = like_sea[:2].all() & (profile.remarks & Remark.WIND_FROM_RAIN > 0)  # it reaches the ground
    is_transmitter = (wind.speed < _UNDER_SEA_M_S) & (
        wind.w > _WAVES_M_S[1]
    )  # likelier than such an updraught
    is_hidden = like_sea & ~is_open & ~is_snow | is_transmitter
    reasons = profile.qc | unsolved * beams.flags(qc) | is_hidden * Reason.AMBIGUOUS
    if settings.edit_profiles:
        reasons |= _edit(profile, reasons == 0, settings)

    snowing = beams.at_heights(has_rain & (qc != undated) & (fall_m_s < _SLOW_FALL_M_S)).mean(axis=0)
    w_qc = _judge_w(of_air, snowing, radials[0].wavelength_m, settings) | like_sea * Reason.AMBIGUOUS
    w_qc |= np.isnan(of_air.wind.w) * (beams.flags(qc) & ~Reason.CLOCK_IMPLAUSIBLE)
    w, w_err = np.where(w_qc, np.nan, [of_air.wind.w, of_air.wind.w_err])
    return replace(
        profile,
        wind=replace(wind, w=w, u_err=u_err, v_err=v_err, w_err=w_err),
        qc=reasons | beams.flags(undated),
        w_qc=w_qc | beams.flags(undated),
        remarks=profile.remarks
        | beams.remarks(remarks)
        | (~unsolved & np.isnan(w)) * Remark.NO_VERTICAL_WIND,
        confidence=(profile.confidence * np.where(reasons & _CONTRADICTED, _IF_CONTRADICTED, 1))
        ** _CALIBRATION,
    )


def _solve(
    values: np.ndarray,
    beams: Beams,
    settings: ProfilerParameters,
    pull: np.ndarray,
    cover: np.ndarray | float,
) -> WindProfile:
    """The motion of one kind of scatterer, from its moments and confidence, each of shape (dwells, gates)."""
    echoes, confidence = EchoMoments(*values[:-1].astype(float)), values[-1]
    width = median(echoes.width)
    variability = np.fmax(_VARIABILITY_PER_WIDTH * width, _MIN_VARIABILITY_M_S)
    gusts = beams.gusts(echoes.velocity, beams.zenith < 1)
    stirred = np.hypot(echoes.velocity_err, np.fmax(2 * variability, gusts))
    change = find_change(echoes.velocity, stirred, beams.vectors, beams.of_dwell, beams.time_s)
    mean = average_beams(echoes.velocity - change.radial, echoes.velocity_err, beams.of_dwell, variability)
    member = np.arange(len(mean.count))[:, None] == beams.of_dwell
    enough = mean.count >= settings.min_echo_share * member.sum(axis=1, keepdims=True)
    sureness = member @ np.where(mean.kept, confidence, 0) / np.maximum(mean.count, 1) * enough
    # A beam in doubt gives way to its opposite.
    enough &= sureness >= np.minimum(beams.best_in_line(sureness), _MIN_CONFIDENCE)
    scatter = beams.gusts(np.where(mean.kept, echoes.velocity - change.radial, np.nan), beams.zenith < 90)
    excess = np.fmax(scatter**2 - (2 * variability) ** 2, 0)
    error = np.hypot(mean.error, wind_errors.lasting_error(width, excess, beams))
    error = np.hypot(error, error_of_timing(echoes.velocity, cover, mean.kept, beams.of_dwell, beams.time_s))
    error = np.hypot(error, member @ (mean.kept * pull) / np.maximum(mean.count, 1))
    by_beam = zip(np.where(enough, mean.velocity, np.nan), error, beams.gate_heights, strict=True)
    on_heights = np.swapaxes([regrid(*each, beams.heights) for each in by_beam], 0, 1)
    wind = solve_wind(beams.azimuth, beams.zenith, *on_heights)
    disagree = wind.misfit > wind_errors.MAX_MISFIT * np.maximum(wind.spare_beams, 1)
    wind = wind_errors.widened(wind, beams.interpolated(change.error))
    wind = wind_errors.with_margin(wind, excess, beams, settings.max_error_m_s)
    in_line = beams.at_beam_heights(beams.best_in_line(sureness))
    sure = np.min(np.where(np.isfinite(on_heights[0]), in_line, 1)[beams.zenith >= 1], axis=0, initial=1)
    used = mean.kept & enough[beams.of_dwell]
    unused = beams.at_heights(np.isfinite(echoes.velocity) & ~used).any(axis=0)
    vector_error = np.hypot(wind.u_err, wind.v_err)
    qc = np.asarray(
        np.isnan(wind.u) * (Reason.TOO_FEW_BEAMS | unused * Reason.NO_CONSENSUS)
        | disagree * Reason.BEAMS_DISAGREE
        | (vector_error > settings.max_error_m_s) * Reason.UNCERTAIN
        | (np.isfinite(wind.u) & (sure < _MIN_CONFIDENCE)) * Reason.AMBIGUOUS
    )
    within = np.nan_to_num(-np.expm1(-((settings.max_error_m_s / vector_error) ** 2)))  # Rayleigh's law
    snr_db, count = median(beams.at_heights(echoes.snr_db)), beams.at_heights(used).sum(axis=0)
    remarks = np.where(unused, Remark.OUTLIERS, 0)
    return WindProfile(beams.heights, wind, snr_db, count, qc, remarks, confidence=sure * within)


def _is_like_sea(wind: Wind) -> np.ndarray:
    """Every beam sees the same slow motion: a calm that rises or sinks, or waves that hide a light wind."""
    return (wind.speed < _UNDER_SEA_M_S) & (np.abs(wind.w) > _WAVES_M_S[0]) & (np.abs(wind.w) < _WAVES_M_S[1])


def _is_level(w: np.ndarray) -> bool:
    """Whether most of many values are alike. The waves are the same at every range, and an updraught is not."""
    return len(w) >= _SEA_LEVELS and bool(np.median(np.abs(w - np.median(w))) < _SAME_WAVES_M_S)


def _prefer(air: WindProfile, rain: WindProfile) -> WindProfile:
    """Drops drift with the wind, so they stand in where they hide the air."""
    air_error, rain_error = (np.hypot(each.wind.u_err, each.wind.v_err) for each in (air, rain))
    wet = (rain.qc == 0) & ((air.qc != 0) | (1.5 * rain_error < air_error))

    def chosen(dry: object, other: object, *names: str) -> dict[str, Any]:
        return {name: np.where(wet, getattr(other, name), getattr(dry, name)) for name in names}

    return replace(
        air,
        wind=Wind(**chosen(air.wind, rain.wind, *(each.name for each in fields(Wind)))),
        remarks=air.remarks | wet * Remark.WIND_FROM_RAIN,
        **chosen(air, rain, "snr_db", "count", "qc", "confidence"),
    )


def _judge_w(
    air: WindProfile, snowing: np.ndarray, wavelength_m: float | None, settings: ProfilerParameters
) -> np.ndarray:
    """`snowing` is the share of the dwells in which snow hid the air; the others may well be snow too."""
    wind = air.wind
    # With no vertical beam, nothing has told what falls from the air.
    hides = hides_air(wavelength_m) > 0.5
    # Where clutter blinds the vertical beam, the snow above it still comes down.
    is_under = np.logical_or.accumulate(snowing[::-1] > 1 - _MAX_SNOWING)[::-1]
    fastest = np.where(is_under, *SNOW_FALL_M_S) if hides else 2.5 * settings.min_fall_m_s
    falling = ((wind.w < -fastest) | (snowing > _MAX_SNOWING)) & settings.separate_rain
    return np.asarray(
        np.isnan(wind.w) * Reason.TOO_FEW_BEAMS
        | air.qc & Reason.BEAMS_DISAGREE
        | (wind.w_err > _MAX_W_ERROR_M_S) * Reason.UNCERTAIN
        | falling * np.where(wind.w < -settings.min_fall_m_s, Reason.RAIN, Reason.SNOW)
    )


def _edit(profile: WindProfile, good: np.ndarray, settings: ProfilerParameters) -> np.ndarray:
    wind = profile.wind
    vector, allowance = wind.u + 1j * wind.v, 1.5 * settings.max_error_m_s
    spikes = editing.find_spikes(vector, np.hypot(wind.u_err, wind.v_err), good, allowance)
    sheared, isolated = editing.find_breaks(
        vector, profile.height_m, profile.confidence * (good & ~spikes), settings.max_shear_per_s, allowance
    )
    too_fast = good & (wind.speed > settings.max_wind_m_s)
    return (spikes | isolated) * Reason.DISCONTINUOUS | sheared * Reason.SHEAR | too_fast * Reason.IMPLAUSIBLE
