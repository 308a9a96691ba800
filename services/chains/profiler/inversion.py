"""From one window's radial velocities to its wind profile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.consensus import average_beams, median, pool
from dsp.wind import Wind, regrid, solve_wind
from services.chains.profiler.dwell import Dwell, Radials
from services.chains.profiler.settings import ProfilerSettings
from services.chains.quality import Reason, Remark

_VARIABILITY_PER_WIDTH = 0.15  # eddies larger than a gate move its mean, as smaller ones widen its echo
_MIN_VARIABILITY_M_S = 0.05
_MAX_MISFIT = 25.0  # chi-square for each spare beam
_PARTIAL_COVERAGE = 0.5


@dataclass(frozen=True)
class Profile:
    height_m: np.ndarray
    wind: Wind
    snr_db: np.ndarray
    count: np.ndarray
    qc: np.ndarray
    remarks: np.ndarray
    coverage: float


def wind_heights(dwells: Sequence[Dwell]) -> np.ndarray | None:
    """The heights of the most tilted gates, which then need no interpolation. None if no beam is tilted.

    The angle is rounded, so that beams a few hundredths of a degree apart give the same heights.
    """
    zenith_deg = max((dwell.pointing.zenith_deg for dwell in dwells), default=0)
    return dwells[0].range_m * np.cos(np.radians(round(2 * zenith_deg) / 2)) if zenith_deg else None


def invert(
    radials: Sequence[Radials], heights: np.ndarray, window: tuple[int, int], settings: ProfilerSettings
) -> Profile:
    pointings = sorted({each.dwell.pointing for each in radials})
    azimuth, zenith = np.array(pointings).T
    beam = np.array([pointings.index(each.dwell.pointing) for each in radials])
    gate_heights = np.outer(np.cos(np.radians(zenith)), radials[0].dwell.range_m)
    good = np.array([each.qc == 0 for each in radials])
    velocity, error, width, snr_db = (
        np.where(good, [getattr(each, name) for each in radials], np.nan)
        for name in ("velocity", "velocity_err", "width", "snr_db")
    )
    variability = np.fmax(_VARIABILITY_PER_WIDTH * median(width), _MIN_VARIABILITY_M_S)
    mean = average_beams(velocity, error, beam, variability)
    enough = mean.count >= settings.min_dwell_share * np.bincount(beam)[:, None]
    on_heights = [
        regrid(np.where(usable, values, np.nan), errors, gates, heights)
        for usable, values, errors, gates in zip(enough, mean.velocity, mean.error, gate_heights, strict=True)
    ]
    wind = solve_wind(azimuth, zenith, *np.swapaxes(on_heights, 0, 1))

    nearest = np.abs(gate_heights[:, None, :] - heights[:, None]).argmin(axis=-1)[beam]

    def at_heights(values: np.ndarray | list[np.ndarray]) -> np.ndarray:
        return np.take_along_axis(np.asarray(values), nearest, axis=1)

    disagree = wind.misfit > _MAX_MISFIT * np.maximum(wind.spare_beams, 1)
    wind = _widen_errors(wind)
    unsolved = np.isnan(wind.u)
    qc = (
        unsolved * (Reason.TOO_FEW_BEAMS | np.bitwise_or.reduce(at_heights([each.qc for each in radials])))
        | unsolved * at_heights(good & ~(mean.kept & enough[beam])).any(axis=0) * Reason.NO_CONSENSUS
        | disagree * Reason.BEAMS_DISAGREE
        | (np.hypot(wind.u_err, wind.v_err) > settings.max_error_m_s) * Reason.UNCERTAIN
    )
    coverage = min(
        sum(each.dwell.end_ns - each.dwell.start_ns for each in radials) / (window[1] - window[0]), 1
    )
    remarks = (
        np.bitwise_or.reduce(at_heights([each.remarks for each in radials]))
        | (~unsolved & np.isnan(wind.w)) * Remark.NO_VERTICAL_WIND
        | (coverage < _PARTIAL_COVERAGE) * Remark.PARTIAL_WINDOW
    )
    count = at_heights(mean.kept & enough[beam]).sum(axis=0)
    return Profile(heights, wind, median(at_heights(snr_db)), count, qc, remarks, coverage)


def _widen_errors(wind: Wind) -> Wind:
    """Where spare beams disagree by more than their errors explain, the air differs between them."""
    misfit = np.minimum(wind.misfit, _MAX_MISFIT * wind.spare_beams)
    factor = np.sqrt(np.maximum((pool(misfit) + 1) / (pool(wind.spare_beams) + 1), 1))
    return replace(wind, u_err=wind.u_err * factor, v_err=wind.v_err * factor, w_err=wind.w_err * factor)
