"""The dissipation rate from the echo's width, and reflectivity and Cn² from its power, over one window."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from dsp.core.quality import Reason, Remark
from dsp.profiler.beams import Beams
from dsp.profiler.consensus import median
from dsp.profiler.dwell import Radials
from dsp.profiler.inversion import WindProfile

_KOLMOGOROV = 1.6
_RANGE_SIGMA_GATES = 0.316  # of a square pulse behind a matched filter
_SPECULAR_ABOVE_M = 1.0  # at longer wavelengths stable layers mirror a vertical beam, and narrow its echo
_BROADENING_ERROR = 0.1  # a beam's width is seldom known to better than 5 %
_WIDTH_BIAS = 0.1  # of a fitted variance
_METHOD_ERROR = 0.15  # Kolmogorov's constant is known to 10 %
_LEAST_ERRORS = 2.0  # by which turbulence must stand out of the broadening
_LEAST_DWELLS, _LEAST_SHARE = 2, 0.5
_LEAST_SNR_DB = -12.0  # by trial; a weaker echo is found only when chance makes it narrow and strong
_NOT_CLEAR_AIR = Remark.RAIN | Remark.SNOW | Remark.BIRDS


class Estimate(NamedTuple):
    """At each height. A rejected value is NaN."""

    value: np.ndarray
    error: np.ndarray
    qc: np.ndarray


class AirEchoes:
    """The clear air's echoes in a window, of shape (dwells, heights)."""

    def __init__(self, radials: Sequence[Radials], profile: WindProfile) -> None:
        self._profile, self._wavelength_m = profile, radials[0].wavelength_m
        tilted = [each for each in radials if not each.geometry.pointing.is_vertical]
        is_specular = (self._wavelength_m or np.inf) > _SPECULAR_ABOVE_M
        self._radials = radials = (tilted or radials) if is_specular else radials
        self._beams = Beams([each.geometry for each in radials], profile.height_m)
        range_m = radials[0].geometry.range_m
        self._range_m, self._gate_m = (
            self._of(lambda each: each.geometry.range_m),
            np.ptp(range_m) / max(len(range_m) - 1, 1),
        )
        is_mixed = self._of(lambda each: each.remarks) & _NOT_CLEAR_AIR > 0
        qc, is_faint = (
            self._of(lambda each: each.qc),
            median(self._of(lambda each: each.air.snr_db)) < _LEAST_SNR_DB,
        )
        self._is_used = (qc == 0) & ~is_mixed
        is_thin = self._is_used.sum(axis=0) < max(_LEAST_DWELLS, _LEAST_SHARE * len(radials))
        remarks = np.bitwise_or.reduce(self._of(lambda each: each.remarks))
        causes = (remarks & (Remark.RAIN | Remark.SNOW) > 0) * Reason.RAIN | (
            remarks & Remark.BIRDS > 0
        ) * Reason.BIRDS
        self._qc = (
            is_thin * (np.bitwise_or.reduce(qc) | causes | Reason.NO_CONSENSUS) | is_faint * Reason.NO_ECHO
        )

    def dissipation_rate(self) -> Estimate:
        """In m²/s³, after White and others (1999), with the broadening of Hocking (1985)."""
        wind, width_deg = self._profile.wind, self._radials[0].geometry.beam_width_deg
        sigma = np.radians(width_deg or np.nan) / np.sqrt(16 * np.log(2))
        broadening, width = self._broadening(sigma), self._of(lambda each: each.air.width)
        seconds = np.array(
            [[(each.geometry.end_ns - each.geometry.start_ns) / 1e9] for each in self._radials]
        )
        scale = _variance_per_rate(
            sigma * self._range_m, _RANGE_SIGMA_GATES * self._gate_m, wind.speed * seconds
        )
        least = 2 * width * self._of(lambda each: each.air.width_err) / scale
        turbulent, error = self._mean((width**2 - broadening) / scale, least)
        of_wind = 2 * np.hypot(wind.u_err, wind.v_err) / np.sqrt(2) / np.maximum(wind.speed, 0.1)
        lasting = np.hypot(np.hypot(_BROADENING_ERROR, of_wind) * broadening, _WIDTH_BIAS * width**2)
        error = np.hypot(error, self._mean(lasting / scale, 0)[0])
        qc = self._qc | self._profile.qc
        qc |= ((qc == 0) & ~(turbulent > _LEAST_ERRORS * error)) * Reason.UNCERTAIN
        turbulent = np.where(qc, np.nan, turbulent)
        return Estimate(turbulent**1.5, turbulent**1.5 * np.hypot(1.5 * error / turbulent, _METHOD_ERROR), qc)

    def reflectivity(self, constant_db: float, constant_error_db: float) -> Estimate:
        """In 1/m."""
        each = (
            10 ** (constant_db / 10)
            * self._of(lambda one: one.air.power)
            * (self._range_m / 1000) ** 2
            / self._gate_m
        )
        mean, error = self._mean(each, 0.1 * each)
        qc = (
            self._qc
            | self._profile.qc & Reason.AMBIGUOUS
            | ((self._qc == 0) & ~(mean > 0)) * Reason.UNCERTAIN
        )
        mean = np.where(qc, np.nan, mean)
        return Estimate(mean, np.hypot(error, mean * np.log(10) / 10 * constant_error_db), qc)

    def structure_constant(self, reflectivity: Estimate) -> Estimate:
        """Cn² in m^(-2/3), by Ottersten (1969)."""
        factor = (self._wavelength_m or np.nan) ** (1 / 3) / 0.38
        qc = reflectivity.qc | np.isnan(factor) * Reason.UNCERTAIN
        return Estimate(reflectivity.value * factor, reflectivity.error * factor, qc)

    def _broadening(self, sigma: float) -> np.ndarray:
        """The variance of the mean wind's radial velocity over a gate: across the beam, and along it."""
        wind, beams = self._profile.wind, self._beams
        azimuth, zenith = (
            np.radians(each[beams.of_dwell])[:, None] for each in (beams.azimuth, beams.zenith)
        )
        good = np.where(self._profile.qc == 0, wind.u + 1j * wind.v, np.nan)
        ahead = np.exp(-1j * (np.pi / 2 - azimuth))  # turns the beam's azimuth onto the real axis
        vector, shear = good * ahead, (_slope(good, beams.heights) * ahead).real
        upward = vector.real * np.cos(zenith) - shear * self._range_m * np.sin(zenith) ** 2
        along = shear * np.sin(zenith) * np.cos(zenith) * _RANGE_SIGMA_GATES * self._gate_m
        return sigma**2 * (upward**2 + vector.imag**2) + along**2

    def _of(self, values: Callable[[Radials], np.ndarray]) -> np.ndarray:
        return self._beams.at_heights(np.array([values(each) for each in self._radials]))

    def _mean(self, values: np.ndarray, least_error: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """And its error, from the dwells' scatter or their own errors. Wild ones count as three of those off."""
        values = np.where(self._is_used, values, np.nan)
        count, middle = np.maximum(np.isfinite(values).sum(axis=0), 1), median(values)
        spread = np.fmax(1.48 * median(np.abs(values - middle)), median(least_error + 0 * values))
        tamed = np.clip(values, middle - 3 * spread, middle + 3 * spread)
        return np.nansum(tamed, axis=0) / count, spread / np.sqrt(np.maximum(count - 1, 1))


def _slope(values: np.ndarray, height_m: np.ndarray) -> np.ndarray:
    """From both neighbours, or the one that is there, or else 0."""
    steps = np.diff(values) / np.diff(height_m)
    sides = np.array([np.append(steps, np.nan), np.append(np.nan, steps)])
    return np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1)


def _variance_per_rate(across_m: np.ndarray, along_m: float, blown_m: np.ndarray) -> np.ndarray:
    """Of radial velocity, over the rate to the power 2/3, in a Gaussian gate through which so much air is blown."""
    polar, azimuth, weight = _quadrature()
    sideways = across_m[..., None] ** 2 + blown_m[..., None] ** 2 / 12 * np.cos(azimuth) ** 2
    integral = np.cbrt(along_m**2 * np.cos(polar) ** 2 + sideways * np.sin(polar) ** 2) @ (
        weight * np.sin(polar) ** 3
    )
    return _KOLMOGOROV / (4 * np.pi) * 12 * special.gamma(2 / 3) * integral


@cache
def _quadrature() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Over an eighth of the sphere."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    polar, azimuth = (each.ravel() for each in np.meshgrid(*[(nodes + 1) * np.pi / 4] * 2))
    return polar, azimuth, np.outer(weights, weights).ravel() * (np.pi / 4) ** 2
