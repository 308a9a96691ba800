"""Fits a beam's pattern to the noise that a radio source adds as it drifts through, night after night.

The model is each night's gain times (a smooth background + the source's height × the pattern). It is fitted to the
logarithm of the power, whose scatter is the same everywhere.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

_WIDTHS_DEG = np.geomspace(1.0, 24.0, 15)  # that are tried first
_REACH_WIDTHS = 2.5  # of the data on each side
_SINC_HALF_POWER = 0.8859
_SPIKE_SIGMAS = 3.5
_SPOILT_SCATTER = 2.0  # times the scatter of the other nights
_LEAST_POINTS, _LEAST_IN_BEAM = 20, 6
_LEAST_SIGMAS = 5.0  # of the height, for a source to count as seen
_SIGMA_PER_MEDIAN = 1.4826


class DriftScan(NamedTuple):
    """Noise against the source's place in the stated beam."""

    east_deg: np.ndarray
    north_deg: np.ndarray
    night: np.ndarray
    log_power: np.ndarray

    def take(self, which: np.ndarray) -> "DriftScan":
        return DriftScan(*(each[which] for each in self))


class Measured(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True)
class TransitFit:
    width_deg: Measured  # one way, between the half-power points
    east_deg: Measured  # how far east of its stated direction the beam points
    height: Measured  # of a source on the axis, over the background
    background: float  # in the units of the power, on a typical night
    spoilt_nights: list[int]
    drift: DriftScan  # the points around the transit, each night brought to a background of 1
    is_used: np.ndarray
    model: np.ndarray  # the fit at those points


def pattern(
    east_deg: np.ndarray, north_deg: np.ndarray | float, width_deg: float, evenness: float
) -> np.ndarray:
    """From a Gaussian at `evenness` 0 to the pattern of an evenly fed square array, with its side lobes, at 1."""
    east, north = east_deg / width_deg, north_deg / width_deg
    even = (np.sinc(_SINC_HALF_POWER * east) * np.sinc(_SINC_HALF_POWER * north)) ** 2
    return (1 - evenness) * np.exp2(-4 * (east**2 + north**2)) + evenness * even


def fit_transit(drift: DriftScan) -> TransitFit | None:
    """None if no source stands out."""
    if (start := _search(drift)) is None:
        return None
    shape, spoilt = np.array([*start, 0.3]), list[int]()
    for _ in range(3):
        near = drift.take(np.abs(drift.east_deg - shape[1]) < _REACH_WIDTHS * shape[0])
        is_used = ~np.isin(near.night, spoilt)
        if is_used.sum() < _LEAST_POINTS:
            return None
        fit = _Fit(near.take(is_used), shape, degree=2, is_robust=True)
        shape, residual = fit.shape, fit.residual(near)
        spoilt = _spoilt_nights(near, residual, shape)
    is_used = ~np.isin(near.night, spoilt)
    is_used &= np.abs(residual) < _SPIKE_SIGMAS * _scatter(residual[is_used])
    used = near.take(is_used)
    in_beam = (used.east_deg - shape[1]) / shape[0]
    if min(np.sum((side * in_beam > 0) & (side * in_beam < 0.75)) for side in (-1, 1)) < _LEAST_IN_BEAM / 2:
        return None
    fit, freer = (_Fit(used, shape, degree) for degree in (2, 4))
    # The Galaxy behind a source need not be a parabola, and one night may differ from the next.
    error = np.hypot(
        np.fmax(fit.error, _jackknife(used, fit.shape)), np.fmax(np.abs(freer.shape - fit.shape), 0)
    )
    if (
        not fit.shape[2] > _LEAST_SIGMAS * fit.error[2]
        or not _WIDTHS_DEG[0] / 2 < fit.shape[0] < _WIDTHS_DEG[-1]
    ):
        return None
    width, east, height = (Measured(*map(float, each)) for each in zip(fit.shape[:3], error[:3], strict=True))
    model, gain = fit.model(near), near.log_power - fit.model(near) - fit.residual(near)
    return TransitFit(
        width,
        east,
        _on_axis(height, float(np.median(used.north_deg[np.abs(in_beam) < 0.75])), fit.shape, width, east),
        float(np.exp(np.median(gain[is_used]))),
        spoilt,
        near._replace(log_power=near.log_power - gain),
        is_used,
        np.exp(model),
    )


def _on_axis(
    height: Measured, north_deg: float, shape: np.ndarray, width: Measured, east: Measured
) -> Measured:
    """The beam may point as far north or south of its stated direction as it does east, and nothing shows it."""

    def gain(north_deg: float, width_deg: float) -> float:
        return float(pattern(np.zeros(1), north_deg, width_deg, shape[3])[0])

    doubt_deg, stated = max(abs(east.value), 0.05 * width.value), gain(north_deg, width.value)
    others = [gain(abs(north_deg) + doubt_deg, width.value), gain(north_deg, width.value + width.error)]
    share = np.linalg.norm([height.error / height.value, *(np.divide(others, stated) - 1)])
    return Measured(height.value / stated, float(share * height.value / stated))


def _search(drift: DriftScan) -> tuple[float, float, float] | None:
    """The width, offset and height of the bump that stands out most from a parabola."""
    best, found = 0.0, None
    for width_deg in _WIDTHS_DEG:
        near = drift.take(np.abs(drift.east_deg) < (_REACH_WIDTHS + 1) * width_deg)
        if len(near.night) < _LEAST_POINTS:
            continue
        level = near.log_power - _by_night(near.log_power, near.night)
        bins = np.round(near.east_deg / width_deg * 5)
        centres, counts = np.unique(bins, return_counts=True)
        folded = _by_night(level, bins)[np.unique(bins, return_index=True)[1]]
        for offset in np.arange(-1, 1.1, 0.2) if len(centres) >= 10 else ():
            east = centres / 5 - offset
            design = np.c_[np.exp2(-4 * east**2), np.vander(east, 3)] * np.sqrt(counts)[:, None]
            weights, misfit, rank, _ = np.linalg.lstsq(design, folded * np.sqrt(counts))
            if rank == 4 and misfit[0] > 0:
                error = np.sqrt(misfit[0] / (len(centres) - 4) * np.linalg.inv(design.T @ design)[0, 0])
                if weights[0] / error > best:
                    best, found = weights[0] / error, (width_deg, offset * width_deg, np.expm1(weights[0]))
    return found


class _Fit:
    """`shape` is the width, the offset, the height as seen, and the evenness."""

    def __init__(self, drift: DriftScan, shape: np.ndarray, degree: int, is_robust: bool = False) -> None:
        self._scale_deg = _REACH_WIDTHS * shape[0]
        nights, night = np.unique(drift.night, return_inverse=True)
        self._north_deg = float(drift.north_deg[np.abs(drift.east_deg - shape[1]).argmin()])
        low, high = [0.2, -np.inf, 0, 0, *[-np.inf] * degree], [60, np.inf, np.inf, 1, *[np.inf] * degree]
        self._values, weight = np.clip(np.r_[shape, np.zeros(degree)], low, high), np.ones(len(night))

        def weighted(values: np.ndarray) -> np.ndarray:
            misfit = drift.log_power - self._model(drift, values)
            return (
                misfit - (np.bincount(night, weight * misfit) / np.bincount(night, weight))[night]
            ) * weight**0.5

        for _ in range(6 if is_robust else 1):
            if is_robust:  # Cauchy's weights
                residual = self.residual(drift)
                weight = 1 / (1 + (residual / (2.4 * _scatter(residual))) ** 2)
            result = optimize.least_squares(
                weighted, self._values, bounds=(low, high), x_scale="jac", xtol=1e-5
            )
            self._values = result.x
        variance = 2 * result.cost / max(len(night) - len(nights) - len(result.x), 1)
        prior = np.diag((np.arange(len(result.x)) == 3) * 12 * variance)  # the evenness lies within 0 to 1
        self.shape = result.x[:4]
        self.error = np.sqrt(variance * np.diag(np.linalg.pinv(result.jac.T @ result.jac + prior)))[:4]

    def model(self, drift: DriftScan) -> np.ndarray:
        return self._model(drift, self._values)

    def residual(self, drift: DriftScan) -> np.ndarray:
        misfit = drift.log_power - self.model(drift)
        return misfit - _by_night(misfit, drift.night)

    def _model(self, drift: DriftScan, values: np.ndarray) -> np.ndarray:
        width_deg, offset_deg, height, evenness, *background = values
        east_deg = drift.east_deg - offset_deg
        # The track bends towards the pole. Where it passes is left to the height.
        bend = np.exp2(-4 * np.clip((drift.north_deg**2 - self._north_deg**2) / width_deg**2, -1, None))
        galaxy = np.polynomial.polynomial.polyval(east_deg / self._scale_deg, [0, *background])
        return np.log(
            np.exp(np.clip(galaxy, -9, 9)) + height * bend * pattern(east_deg, 0, width_deg, evenness)
        )


def _spoilt_nights(drift: DriftScan, residual: np.ndarray, shape: np.ndarray) -> list[int]:
    """Scintillation shakes the source, and lasting interference the whole night."""
    nights, in_beam = np.unique(drift.night), np.abs(drift.east_deg - shape[1]) < shape[0] / 2
    scatter = np.array(
        [
            [_scatter(residual[own]) if own.sum() >= 4 else np.nan for own in (is_its, is_its & in_beam)]
            + [np.quantile(np.abs(residual[is_its]), 0.85), np.sum(is_its & in_beam)]
            for is_its in (drift.night == night for night in nights)
        ]
    )
    usual = np.quantile(scatter[:, 0][np.isfinite(scatter[:, 0])].tolist() or np.inf, 0.5, method="lower")
    chance = 1 + 2 / np.sqrt(np.maximum(scatter[:, 3], 1))  # the scatter of a few points itself scatters
    worst = np.fmax(np.fmax(scatter[:, 0], scatter[:, 1] / chance), scatter[:, 2] / 2)
    is_spoilt = worst > _SPOILT_SCATTER * usual
    return nights[is_spoilt].tolist() if not is_spoilt.all() else []


def _jackknife(drift: DriftScan, shape: np.ndarray, most_groups: int = 8) -> np.ndarray:
    group = np.unique(drift.night, return_inverse=True)[1] % most_groups
    if (groups := group.max() + 1) < 3 or len(group) - np.bincount(group).max() < _LEAST_POINTS:
        return np.zeros(len(shape))
    shapes = [_Fit(drift.take(group != each), shape, 2).shape for each in range(groups)]
    return np.std(shapes, axis=0) * np.sqrt(groups - 1)


def _by_night(values: np.ndarray, night: np.ndarray) -> np.ndarray:
    """The median of each value's night."""
    _, index, counts = np.unique(night, return_inverse=True, return_counts=True)
    ordered, first = values[np.lexsort((values, index))], np.cumsum(counts) - counts
    return ((ordered[first + (counts - 1) // 2] + ordered[first + counts // 2]) / 2)[index]


def _scatter(residual: np.ndarray) -> float:
    return max(_SIGMA_PER_MEDIAN * float(np.median(np.abs(residual))), 1e-6)
