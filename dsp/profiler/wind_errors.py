"""What a wind's stated error must hold, beyond the scatter of its radials. The figures are by trial."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from dsp.profiler.beams import Beams
from dsp.profiler.consensus import pool
from dsp.profiler.picture import ramp
from dsp.wind import Wind

MAX_MISFIT = 16.0  # chi-square for each spare beam
_BIAS_PER_WIDTH = 0.04  # from peaks that are not quite Gaussian; no averaging removes it
_MAX_PLUME_M_S = 0.3  # a larger scatter shows in the mean's own error
_MAX_UPDRAUGHT_M_S = 2.0
_PLUME_S = 90.0  # how long an updraught stays in a beam
_PLUME_MARGIN = 2.5
_MIXED_LAYER_M = (1500.0, 3000.0)  # its top on a warm afternoon
_MOST_MARGIN = 0.9  # of the largest error that is allowed
_USUAL_W_M_S = 0.15  # how much a window's mean differs between levels


def lasting_error(width: np.ndarray, excess: np.ndarray, beams: Beams) -> np.ndarray:
    """Of a beam's mean radial, at each gate. `excess` is the variance between dwells that the width leaves open."""
    return np.sqrt(
        (_BIAS_PER_WIDTH * np.nan_to_num(width)) ** 2
        + _lasting_share(beams) * np.fmin(excess, _MAX_PLUME_M_S**2)
    )


def _lasting_share(beams: Beams) -> float:
    """Of an updraught's variance. It stays in a beam for several dwells, which then do not average it out."""
    return float(_PLUME_S / max(np.ptp(beams.time_s), 4 * _PLUME_S))


def widened(wind: Wind, of_change: np.ndarray) -> Wind:
    """Where spare beams disagree by more than their errors explain, the air differs between them."""
    misfit = np.minimum(wind.misfit, MAX_MISFIT * wind.spare_beams)
    factor = np.sqrt(np.maximum((pool(misfit) + 1) / (pool(wind.spare_beams) + 1), 1))
    u_err, v_err = np.hypot(np.array([wind.u_err, wind.v_err]) * factor, of_change / np.sqrt(2))
    return replace(wind, u_err=u_err, v_err=v_err, w_err=wind.w_err * factor)


def with_margin(wind: Wind, excess: np.ndarray, beams: Beams, max_error_m_s: float) -> Wind:
    """A window holds so few updraughts that their variance, `excess`, is often small by chance.

    So near the ground the horizontal error has a margin, which stays too small to reject a wind.
    """
    variance = beams.interpolated(excess)
    if np.isfinite(wind.w).any():
        # With no spare beam, a `w` that only some levels have may be the vertical beam's own updraught.
        own = np.abs(wind.w) - np.nanquantile(np.abs(wind.w), 0.1) - _USUAL_W_M_S
        own = np.where((wind.spare_beams == 0) & (own < _MAX_UPDRAUGHT_M_S), own, 0).clip(0)
        variance = variance + ndimage.maximum_filter1d(own, 5) ** 2
    is_low = ramp(beams.heights, *_MIXED_LAYER_M[::-1])
    radial = _PLUME_MARGIN * np.sqrt(_lasting_share(beams) * variance) * is_low
    least = np.minimum(radial * beams.dilution, _MOST_MARGIN * max_error_m_s)
    factor = np.fmax(least / np.hypot(wind.u_err, wind.v_err), 1)
    return replace(wind, u_err=wind.u_err * factor, v_err=wind.v_err * factor)
