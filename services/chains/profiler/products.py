"""The `moments`, `peaks`, `spectra` and `wind` products."""

from dataclasses import replace
from typing import Any

import numpy as np

from daq.config.radar import SPEED_OF_LIGHT_M_S
from daq.product import LIVE, Product, Variable
from dsp.core.decibels import decibels
from dsp.core.peaks import MAX_PEAKS, fitted_spectra
from dsp.profiler.corrections import corrected_width, range_corrected_db
from dsp.profiler.dwell import Dwell, Radials
from dsp.profiler.inversion import WindProfile
from dsp.profiler.shear import profile_shear
from services.chains.averaging import Window
from services.chains.variables import Labels, variables


def moments_product(labels: Labels, dwell: Dwell, radials: Radials, profile: WindProfile | None) -> Product:
    """`profile` is the wind of the minutes around the dwell, if it is known."""
    geometry, air = dwell.geometry, radials.air
    values = _dwell_variables(dwell, radials) | variables(
        "range",
        power=air.power,
        range_corrected_power=range_corrected_db(air.power, geometry.range_m),
        snr=air.snr_db,
        radial_velocity_err=air.velocity_err,
        width_err=air.width_err,
        corrected_width=corrected_width(radials, profile),
        remarks=radials.remarks,
        radial_confidence=radials.air_confidence,
    )
    if dwell.wavelength_m:  # for a calibration on radio stars
        values |= variables(
            radio_frequency=SPEED_OF_LIGHT_M_S / dwell.wavelength_m,
            beam_width=geometry.beam_width_deg or np.nan,
        )
    return labels.product("moments", geometry.start_ns, geometry.end_ns, values, range=geometry.range_m)


def spectra_product(labels: Labels, dwell: Dwell, radials: Radials) -> Product:
    geometry, spectra = dwell.geometry, dwell.spectra
    values = _dwell_variables(dwell, radials)
    values |= variables("range", "velocity", spectrum=decibels(spectra.power))
    axes = {"range": geometry.range_m, "velocity": spectra.velocity}
    return labels.product("spectra", geometry.start_ns, geometry.end_ns, values, **axes)


def peaks_product(labels: Labels, radials: Radials) -> Product:
    geometry, peaks = radials.geometry, radials.peaks
    values = variables(azimuth=geometry.pointing.azimuth_deg, zenith=geometry.pointing.zenith_deg)
    values |= variables("range", "peak", dtype=np.int8, peak_class=radials.peak_class)
    values |= variables("range", "peak", peak_velocity=peaks.velocity, width=peaks.width, snr=peaks.snr_db)
    axes = {"range": geometry.range_m, "peak": np.arange(MAX_PEAKS)}
    return labels.product("peaks", geometry.start_ns, geometry.end_ns, values, **axes)


def live_product(labels: Labels, dwell: Dwell, radials: Radials, own: dict[str, Variable]) -> Product:
    stored, air = spectra_product(labels, dwell, radials), radials.air
    fit = decibels(fitted_spectra(dwell.peaks, dwell.spectra.velocity))
    more = variables("range", power=air.power, snr=air.snr_db, radial_velocity_err=air.velocity_err)
    more |= variables("range", remarks=radials.remarks) | variables("range", "velocity", fit=fit)
    return replace(stored, kind=LIVE, variables=stored.variables | more | own)


def _dwell_variables(dwell: Dwell, radials: Radials) -> dict[str, Variable]:
    pointing = dwell.geometry.pointing
    return variables(azimuth=pointing.azimuth_deg, zenith=pointing.zenith_deg) | variables(
        "range",
        noise=dwell.peaks.noise,
        radial_velocity=radials.air.velocity,
        width=radials.air.width,
        rain_velocity=radials.rain.velocity,
        qc=radials.qc,
    )


def wind_product(labels: Labels, window: Window[Any], profile: WindProfile, **more: np.ndarray) -> Product:
    wind = profile.wind
    values = variables(coverage=window.coverage) | variables(
        "height",
        u=wind.u,
        v=wind.v,
        w=wind.w,
        speed=wind.speed,
        direction=wind.direction,
        u_err=wind.u_err,
        v_err=wind.v_err,
        w_err=wind.w_err,
        snr=profile.snr_db,
        count=profile.count,
        qc=profile.qc | window.reasons,
        remarks=profile.remarks | window.remarks,
        **more,
    )
    return labels.product("wind", window.start_ns, window.end_ns, values, height=profile.height_m)


def shear_values(profile: WindProfile, depth_m: float) -> dict[str, np.ndarray]:
    shear = profile_shear(profile, depth_m)
    return {"shear": shear.value, "shear_err": shear.error}
