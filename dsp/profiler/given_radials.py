"""Winds from radials that another program measured: a vendor's, or a lidar's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dsp.core.peaks import Peaks
from dsp.core.quality import PeakClass, Reason, Remark
from dsp.core.spectra import Spectra
from dsp.profiler.consensus import median
from dsp.profiler.dwell import BeamGeometry, Dwell, EchoMoments, Pointing, ProfilerParameters, Radials
from dsp.profiler.inversion import WindProfile, invert
from dsp.profiler.picture import Picture
from dsp.profiler.stuck_beams import find_stuck_beams
from dsp.wind import beam_vectors

_MIN_ERROR_M_S = 0.15  # the air differs so much between beams, however smooth each profile is
_TYPICAL_W_M_S = 0.2
_UNFOLDED_M_S = 1000.0  # a Nyquist velocity at which nothing folds
_SCAN_BEAMS, _LEAST_OF_SCAN = 6, 4


class GivenDwell(NamedTuple):
    """Arrays are (gates,), and NaN where a value is missing."""

    geometry: BeamGeometry
    velocity: np.ndarray
    snr_db: np.ndarray
    width: np.ndarray
    qc: np.ndarray
    remarks: np.ndarray


def wind_of(
    dwells: Sequence[GivenDwell],
    heights: np.ndarray,
    settings: ProfilerParameters,
    vertical_correction: bool | np.ndarray,
) -> WindProfile:
    """`vertical_correction` may be given for each height."""
    error = _radial_error(np.array([np.where(each.qc, np.nan, each.velocity) for each in dwells]))
    stuck = _stuck_beams(dwells)
    radials = [_radials(each, error, each.geometry.pointing in stuck) for each in dwells]
    profile = invert(radials, heights, settings)
    if not np.all(vertical_correction):
        profile = _either(vertical_correction, profile, _without_vertical_wind(radials, profile, settings))
    if len({each.geometry.pointing for each in dwells}) < _SCAN_BEAMS:
        return profile
    # Three neighbours of a scan's many beams fix a wind poorly, and nothing checks them.
    few = profile.wind.spare_beams < _LEAST_OF_SCAN - 3
    blanked = {name: np.where(few, np.nan, getattr(profile.wind, name)) for name in ("u", "v", "w")}
    reasons = few * Reason.TOO_FEW_BEAMS
    return replace(
        profile, wind=replace(profile.wind, **blanked), qc=profile.qc | reasons, w_qc=profile.w_qc | reasons
    )


def _either(is_first: bool | np.ndarray, first: Any, second: Any) -> Any:
    """Of two profiles or winds, height by height."""
    if isinstance(first, np.ndarray):
        return np.where(is_first, first, second)
    return type(first)(
        **{name: _either(is_first, each, getattr(second, name)) for name, each in vars(first).items()}
    )


def _radial_error(velocity: np.ndarray) -> float:
    """Few files state one, so it comes from how rough the profiles are."""
    roughness = median(np.abs(np.diff(velocity, 2)).ravel()) if velocity.shape[1] > 2 else np.nan
    return float(np.fmax(1.48 * roughness / np.sqrt(6), _MIN_ERROR_M_S))


def _peaks(dwell: GivenDwell) -> Peaks:
    velocity = np.where(dwell.qc, np.nan, dwell.velocity)[:, None]
    one = np.where(np.isfinite(velocity), 1.0, np.nan)
    return Peaks(
        one, dwell.snr_db[:, None], velocity, dwell.width[:, None], one, one, one, one, one < 0, one[:, 0]
    )


def _stuck_beams(dwells: Sequence[GivenDwell]) -> frozenset[Pointing]:
    none = Spectra(np.empty(0), np.empty(0), 1, 1)
    picture = Picture.of(
        [
            Dwell(each.geometry, none, _UNFOLDED_M_S, False, _peaks(each), each.qc, 0, each.remarks)
            for each in dwells
        ]
    )
    as_air, vectors = (
        np.nan_to_num(picture.peaks.power),
        beam_vectors(*np.transpose([each.geometry.pointing for each in dwells])),
    )
    return find_stuck_beams(picture, as_air, 0 * as_air, vectors[:, :2], ()).doubted


def _radials(dwell: GivenDwell, error: float, is_stuck: bool) -> Radials:
    nothing, zero = np.full(len(dwell.velocity), np.nan), np.zeros(len(dwell.velocity))
    qc = dwell.qc | np.isnan(dwell.velocity) * Reason.NO_ECHO | is_stuck * Reason.STUCK_BEAM
    return Radials(
        geometry=dwell.geometry,
        air=EchoMoments(dwell.velocity, zero + error, dwell.width, nothing, nothing, dwell.snr_db),
        rain=EchoMoments(*[nothing] * len(EchoMoments._fields)),
        air_confidence=1.0 * (qc == 0),
        rain_confidence=zero,
        fall_m_s=nothing,
        pull_m_s=zero,
        peaks=_peaks(dwell),
        peak_class=np.where(qc, PeakClass.NONE, PeakClass.AIR)[:, None],
        qc=qc,
        remarks=dwell.remarks | is_stuck * Remark.STUCK_BEAM,
        pings=1,
        lag_products=None,
        wavelength_m=None,
    )


def _without_vertical_wind(
    radials: list[Radials], full: WindProfile, settings: ProfilerParameters
) -> WindProfile:
    """An imaginary vertical beam that reads zero does it, and carries what the neglect may cost."""
    zero = np.zeros(len(full.height_m))
    upright = replace(radials[0].geometry, pointing=Pointing.of(0, 0), range_m=full.height_m)
    still = _radials(
        GivenDwell(upright, zero, zero + np.nan, zero + np.nan, *[zero.astype(int)] * 2),
        _TYPICAL_W_M_S,
        False,
    )
    level = invert(
        [*(each for each in radials if not each.geometry.pointing.is_vertical), still],
        full.height_m,
        settings,
    )
    is_solved = np.isfinite(level.wind.u)
    return replace(
        level,
        wind=replace(level.wind, w=full.wind.w, w_err=full.wind.w_err),
        count=level.count - 1,
        w_qc=full.w_qc,
        remarks=level.remarks & ~Remark.NO_VERTICAL_WIND
        | is_solved * (Remark.VERTICAL_WIND_IGNORED | np.isnan(full.wind.w) * Remark.NO_VERTICAL_WIND),
    )
