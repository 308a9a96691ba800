"""From one beam's noise to its width, pointing and sensitivity."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import constants

from dsp.sky.sidereal_curve import SIDEREAL_DAY_S
from dsp.sky.sources import SOURCES, RadioSource, SkyBeam
from dsp.sky.transit import DriftScan, Measured, TransitFit, fit_transit
from services.offline.calibrate.noise import BeamNoise

_JANSKY = 1e-26
WIDEST_DEG = 9.0  # that is assumed where none is stated
_CROSSES_WIDTHS = 0.75  # from the axis, where a Gaussian beam has a fifth of its gain
_SUN_WIDTHS = 3.0
_MOST_BINS_A_DAY = 2880
_NOISE_SOURCE_ERROR = 0.05
_SETUP_STEP = 100_000  # a night's number also holds that of the setup, with which its gain may change


class Crossing(NamedTuple):
    source: RadioSource
    miss_deg: float
    first_s: float  # the first transit in the data, were the beam as stated
    next_s: float  # and the next after them
    fit: TransitFit | None
    results: dict[str, Measured]

    def night_s(self, night: int) -> float:
        return self.first_s + (night % _SETUP_STEP - 1) * SIDEREAL_DAY_S


@dataclass(frozen=True)
class BeamCalibration:
    beam: SkyBeam
    noise: BeamNoise
    crossings: list[Crossing]
    nearest: tuple[RadioSource, float]
    results: dict[str, Measured]


def calibrate(beam: SkyBeam, noise: BeamNoise) -> BeamCalibration:
    start_s, stated_deg = noise.time_s[0], noise.width_deg or WIDEST_DEG
    time_s, power, setup = _thinned(noise)
    is_dark = beam.from_sun_deg(time_s) > _SUN_WIDTHS * stated_deg
    misses_deg = {source: beam.miss_deg(source, start_s) for source in SOURCES}
    crossings = []
    for source, miss_deg in misses_deg.items():
        if abs(miss_deg) > _CROSSES_WIDTHS * stated_deg:
            continue
        first_s = beam.next_transit_s(source, start_s)
        turns = (time_s - first_s) / SIDEREAL_DAY_S
        night = (np.round(turns) + 1 + _SETUP_STEP * setup).astype(int)
        drift = DriftScan(*beam.offsets_deg(source, time_s), night, np.log(power))
        fit = fit_transit(drift.take(is_dark & (np.abs(turns - np.round(turns)) < 0.25)))
        if fit and abs(miss_deg) > _CROSSES_WIDTHS * fit.width_deg.value:
            continue
        results = _results(source, fit, noise) if fit else {}
        crossings.append(
            Crossing(source, miss_deg, first_s, beam.next_transit_s(source, noise.time_s[-1]), fit, results)
        )
    seen = [each.results for each in crossings if each.results]
    results = {name: _combined([each[name] for each in seen]) for name in (seen[0] if seen else ())}
    if "area_over_temperature_m2_k" in results:  # each source has its own Galaxy behind it
        results |= {
            name: min((each[name] for each in seen), key=lambda one: one.error / one.value)
            for name in results
            if "temperature" in name
        }
    if area := results.get("effective_area_m2"):
        gain = 4 * np.pi * area.value * ((noise.frequency_hz or 0) / constants.c) ** 2
        results["gain_db"] = Measured(10 * np.log10(gain), 10 / np.log(10) * area.error / area.value)
    return BeamCalibration(
        beam, noise, crossings, min(misses_deg.items(), key=lambda each: abs(each[1])), results
    )


def _thinned(noise: BeamNoise) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A fast log becomes medians of half a minute."""
    slot = noise.time_s // (SIDEREAL_DAY_S / _MOST_BINS_A_DAY)
    if len(slot) < 3 * len(np.unique(slot)):
        return noise.time_s, noise.power, noise.setup
    starts = np.flatnonzero(np.diff(slot, prepend=-1))
    medians = np.array([np.median(each) for each in np.split(noise.power, starts[1:])])
    return (
        np.add.reduceat(noise.time_s, starts) / np.diff(starts, append=len(slot)),
        medians,
        noise.setup[starts],
    )


def _results(source: RadioSource, fit: TransitFit, noise: BeamNoise) -> dict[str, Measured]:
    """A source of flux S adds S A / 2k kelvins to one polarisation."""
    results = {"beam_width_deg": fit.width_deg, "east_offset_deg": fit.east_deg}
    if not noise.frequency_hz:
        return results
    flux = source.flux_jy(noise.frequency_hz, float(np.mean(noise.time_s))) * _JANSKY
    ratio, share = (
        2 * constants.k * fit.height.value / flux,
        np.hypot(fit.height.error / fit.height.value, source.flux_error),
    )
    results["area_over_temperature_m2_k"] = Measured(ratio, ratio * share)
    if scale := noise.kelvin_per_unit:
        system_k, doubt = (
            fit.background * scale.value,
            np.hypot(scale.error / scale.value, _NOISE_SOURCE_ERROR),
        )
        results["system_temperature_k"] = Measured(system_k, system_k * doubt)
        results["effective_area_m2"] = Measured(ratio * system_k, ratio * system_k * np.hypot(share, doubt))
    return results


def _combined(measured: list[Measured]) -> Measured:
    """The weighted mean, with a larger error if they disagree."""
    values, errors = np.transpose(measured)
    weights = 1 / np.maximum(errors, 1e-12) ** 2
    mean = np.average(values, weights=weights)
    misfit = weights @ (values - mean) ** 2 / max(len(values) - 1, 1)
    return Measured(float(mean), float(np.sqrt(max(misfit, 1) / weights.sum())))
