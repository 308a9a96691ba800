"""The `radiometer` product."""

from dataclasses import replace
from typing import Any

import numpy as np

from daq.product import Product, Variable
from dsp.core.welch import in_order
from dsp.sky.radiometry import FINE_BINS, Bands, bands_of, by_bin, clipped_and_unsteady
from services.chains.averaging import Window
from services.chains.quality import Reason
from services.chains.spectrum.products import SpectrumLayout
from services.chains.variables import Labels, radio_axes, radiometer_variables

_LEAST_STEP_ERRORS = 5.0


def radiometer_product(
    labels: Labels, window: Window[Any], layout: SpectrumLayout, sums: np.ndarray
) -> tuple[Product, bool]:
    """Also says whether the noise source was due, and made no step."""
    settings, bins = labels.settings, bins_in_use(layout, labels.settings.bandwidth_hz)
    off, on = (bands_of(each, bins) for each in by_bin(sums) * _folding(sums, layout))
    is_radio = bool(np.ptp(layout.centres_hz) == 0)
    axis = "frequency" if is_radio else "offset"
    has_data = np.isfinite(off.power).all(axis=1) & off.power.any(axis=1)
    is_clipped, is_unsteady = np.stack([clipped_and_unsteady(each, len(bins)) for each in sums], axis=1)
    fault = window.reasons | (~has_data | is_clipped.any(axis=0)) * Reason.RECEIVER_FAULT
    fault |= is_unsteady.any(axis=0) * Reason.DISCONTINUOUS
    qc = fault[:, None] | off.is_interfered * Reason.INTERFERENCE
    total_qc = fault | (off.is_interfered.mean(axis=1) > 0.5) * Reason.INTERFERENCE
    by_band = {"power": off.power, "power_err": off.power / np.sqrt(off.samples), "qc": qc}
    totals = {"total_power": off.total, "total_power_err": off.total * off.total_error, "total_qc": total_qc}
    lacks_step = False
    if settings.noise_source_k:
        spoilt = off.is_interfered | on.is_interfered
        off, on = (each._replace(is_interfered=spoilt) for each in (off, on))
        kelvin, error = _kelvin(off.total, on.total, off.total_error, on.total_error, settings.noise_source_k)
        kelvin[~(error < kelvin / _LEAST_STEP_ERRORS)] = np.nan
        totals |= {"total_temperature": kelvin, "total_temperature_err": error + 0 * kelvin}
        lacks_step = bool(sums[:, 0, 0].all() and np.any(np.isnan(kelvin) & (total_qc == 0) | is_unsteady[1]))
        # Judged by the step that the total promises, or only those bands would be kept that chance had helped.
        promised = (1 + kelvin / settings.noise_source_k) * np.sqrt(1 / off.samples + 1 / on.samples)
        kelvin, error = _kelvin(
            off.power, on.power, off.samples**-0.5, on.samples**-0.5, settings.noise_source_k
        )
        is_known = ~spoilt & (promised[:, None] < 1 / _LEAST_STEP_ERRORS) & (error < kelvin / 2)
        by_band |= {
            "temperature": np.where(is_known, kelvin, np.nan),
            "temperature_err": np.where(is_known, error, np.nan),
        }
    rows, pick = (("channel",), slice(None)) if len(off.power) > 1 else ((), 0)
    values = radiometer_variables(*rows, axis, **{name: each[pick] for name, each in by_band.items()})
    values |= radiometer_variables(*rows, **{name: each[pick] for name, each in totals.items()})
    values |= _correlations(settings.mode, off, np.bitwise_or.reduce(qc), axis)
    values |= radiometer_variables(
        coverage=window.coverage,
        remarks=window.remarks,
        azimuth=settings.azimuth_deg,
        zenith=settings.zenith_deg,
        radio_frequency=layout.centres_hz[0] if is_radio else np.nan,
    )
    product = labels.product("radiometer", window.start_ns, window.end_ns, values)
    offset_hz = bins.reshape(-1, FINE_BINS).mean(axis=1) * layout.rate_hz / layout.points
    fixed = radio_axes(axis, **{axis: offset_hz + (layout.centres_hz[0] if is_radio else 0)})
    if rows:
        fixed |= radio_axes("channel", channel=np.arange(len(off.power)), centre_frequency=layout.centres_hz)
    return replace(product, fixed=fixed | product.fixed), lacks_step


def bins_in_use(layout: SpectrumLayout, bandwidth_hz: float | None) -> np.ndarray:
    """Of the whole bands that lie within the bandwidth."""
    bins = in_order(np.zeros(layout.points), layout.is_real)[1][: layout.points // (1 + layout.is_real)]
    bands = bins.reshape(-1, FINE_BINS)
    reach = max((bandwidth_hz or layout.rate_hz) / layout.rate_hz * layout.points / 2, FINE_BINS)
    return bands[np.abs(bands).max(axis=1) <= reach].ravel()


def _folding(sums: np.ndarray, layout: SpectrumLayout) -> np.ndarray:
    """A real stream has half of its power at negative frequencies."""
    channels = sums.shape[1] // 2 - 1
    return np.array([1, *[2] * channels, *[4] * channels, 2, 2])[:, None] ** layout.is_real


def _kelvin(
    off: np.ndarray, on: np.ndarray, off_error: Any, on_error: Any, source_k: float
) -> tuple[np.ndarray, np.ndarray]:
    """By the Y factor. The errors are shares of the powers. NaN where there is no step."""
    step = np.where(on > off, on - off, np.nan)
    kelvin = source_k * off / step
    return kelvin, kelvin * on / step * np.hypot(off_error, on_error)


def _correlations(mode: str, bands: Bands, qc: np.ndarray, axis: str) -> dict[str, Variable]:
    if mode == "power":
        return {}
    (x, y), cross = bands.power, bands.cross
    if mode == "polarisation":
        stokes = {
            "stokes_i": x + y,
            "stokes_q": x - y,
            "stokes_u": 2 * cross.real,
            "stokes_v": 2 * cross.imag,
        }
        return radiometer_variables(
            axis, **stokes, stokes_err=(x + y) / np.sqrt(2 * bands.samples), pair_qc=qc
        )
    visibility = cross / np.sqrt(np.maximum(x * y, 1e-300))
    amplitude = np.abs(visibility)
    incoherent = np.maximum(1 - amplitude**2, 0)
    return radiometer_variables(
        axis,
        visibility=amplitude,
        visibility_err=incoherent / np.sqrt(2 * bands.samples),
        fringe_phase=np.degrees(np.angle(visibility)),
        fringe_phase_err=np.degrees(
            np.sqrt(incoherent / (2 * bands.samples)) / np.maximum(amplitude, 1e-9)
        ).clip(0, 104),
        pair_qc=qc,
    )
