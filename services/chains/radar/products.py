"""What only a radar gives: `turbulence`, `layers`, and a live dwell as it was before cleaning."""

from typing import Any

import numpy as np
from msgspec import UNSET

from daq.product import Product, Variable
from dsp.core.decibels import decibels
from dsp.core.spectra import doppler_spectra
from dsp.profiler.dwell import Radials
from dsp.profiler.inversion import WindProfile
from dsp.profiler.shear import profile_shear
from dsp.radar import layers
from dsp.radar.plan import DwellPlan
from dsp.radar.turbulence import AirEchoes, Estimate
from services.chains.averaging import Window
from services.chains.quality import Reason
from services.chains.variables import Labels, variables

_SHOWN_PULSES = 64


def uncleaned_variables(series: np.ndarray, plan: DwellPlan, overlap: float) -> dict[str, Variable]:
    series = np.where(np.abs(series) < 1e15, series, 0)
    spectra = doppler_spectra(series, plan.interval_s, plan.pulses.wavelength_m, plan.points, overlap)
    first = series[:, :_SHOWN_PULSES]
    return (
        variables("range", "velocity", raw_spectrum=decibels(spectra.power))
        | variables("range", "pulse", raw_i=first.real, raw_q=first.imag)
        | variables("range", raw_power=np.mean(np.abs(series) ** 2, axis=1))
    )


def turbulence_product(
    labels: Labels, window: Window[Any], radials: list[Radials], profile: WindProfile
) -> Product:
    settings, echoes = labels.settings, AirEchoes(radials, profile)
    shear = profile_shear(profile, settings.shear_depth_m)
    estimates = {
        "dissipation_rate": echoes.dissipation_rate(),
        "shear": Estimate(
            shear.value,
            shear.error,
            profile.qc | np.isnan(shear.value) * Reason.DISCONTINUOUS * (profile.qc == 0),
        ),
    }
    if settings.radar_constant_db is not UNSET:
        error_db = 1.0 if settings.radar_constant_err_db is UNSET else settings.radar_constant_err_db
        estimates["reflectivity"] = echoes.reflectivity(settings.radar_constant_db, error_db)
        estimates["cn2"] = echoes.structure_constant(estimates["reflectivity"])
    values = _with_errors(estimates, window, "height")
    return labels.product("turbulence", window.start_ns, window.end_ns, values, height=profile.height_m)


def layers_products(labels: Labels, window: Window[Any], radials: list[Radials]) -> list[Product]:
    """None without the wavelength, which decides what can be seen."""
    if not (wavelength_m := radials[0].wavelength_m):
        return []
    if wavelength_m > layers.VHF_ABOVE_M:
        found = {"tropopause_height": layers.tropopause(radials)}
    else:
        found = {
            "mixed_layer_height": layers.mixed_layer_top(radials),
            "melting_layer_height": layers.melting_layer(radials),
        }
    return [labels.product("layers", window.start_ns, window.end_ns, _with_errors(found, window))]


def _with_errors(found: dict[str, Any], window: Window[Any], *dimensions: str) -> dict[str, Variable]:
    values: dict[str, Any] = {}
    for name, (value, error, qc) in found.items():
        values |= {name: value, f"{name}_err": error, f"{name}_qc": qc | window.reasons}
    return variables(*dimensions, **values) | variables(coverage=window.coverage, remarks=window.remarks)
