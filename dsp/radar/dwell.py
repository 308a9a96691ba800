"""From a radar dwell's samples to its spectra and their peaks, cleaned on the way."""

from dataclasses import replace

import numpy as np

from dsp.core import clutter
from dsp.core.carriers import common_interference
from dsp.core.peaks import find_peaks
from dsp.core.quality import Reason, Remark
from dsp.core.spectra import doppler_spectra
from dsp.profiler.dwell import BeamGeometry, Dwell
from dsp.radar import iq, spikes
from dsp.radar.chirps import slant
from dsp.radar.interferers import cancel_interferers, is_always_on
from dsp.radar.intermittent_clutter import remove_intermittent_clutter
from dsp.radar.periodic_clutter import remove_combs
from dsp.radar.plan import DwellPlan, RadarParameters

_FAULTY_IMAGE = 0.5  # mirror images within 6 dB of their echoes: a channel is dead
_NOTABLE_IMAGE = 0.01  # by trial
_RESOLVED_BINS = 1.5  # by trial
_NOTABLE_CLUTTER = 10.0  # by trial; times what is left; the trend also takes a part of any echo at rest
_NOTABLE_SPIKE = 25.0  # times the mean power, which noise does not reach
_RAGGED_SHARE = 0.3  # by trial; where so much was cut out, what is left has shoulders everywhere
_NOTABLE_SHARE = 0.6  # by trial; of a gate's power


def time_series(samples: np.ndarray, plan: DwellPlan) -> np.ndarray:
    """Each gate's, decoded and coherently integrated, and not yet cleaned."""
    return np.ascontiguousarray(plan.pulses.baseband(samples, integrated=plan.coherent_pulses)[..., 0].T)


def analyse(
    series: np.ndarray,
    geometry: BeamGeometry,
    plan: DwellPlan,
    settings: RadarParameters,
    is_clipped: bool = False,
) -> Dwell:
    remarks = np.zeros(len(series), int)
    series, is_valid = _correct_receiver(series, plan, settings, remarks)
    series = _remove_interference(series, settings, remarks)
    series, terms, cut_share = _remove_targets(series, plan, settings, remarks)

    spectra = doppler_spectra(
        series, plan.interval_s, plan.pulses.wavelength_m, plan.points, settings.overlap
    )
    spectra, weight = clutter.restore(spectra, terms, plan.length, settings.overlap)
    was_heard = bool(np.any(remarks & Remark.CARRIER))
    interference = common_interference(spectra, was_heard) if settings.remove_carriers else np.zeros(1)
    remarks |= (interference.max() > np.median(spectra.power)) * Remark.CARRIER
    if settings.remove_clutter:
        spectra, between_lines, left = remove_combs(series, spectra)
        weight, interference = weight * between_lines, interference + left
        remarks |= (between_lines < 1).any(axis=1) * Remark.CLUTTER
    peaks = find_peaks(
        spectra,
        settings.false_alarm,
        interference=interference,
        weight=weight,
        shoulders=cut_share < _RAGGED_SHARE,
        cusps=settings.remove_clutter,
    )
    mirrors = iq.mirror_images(peaks, plan.nyquist_m_s)
    if is_clipped:
        mirrors |= iq.clipping_harmonics(peaks, plan.nyquist_m_s)
    mirrors &= settings.remove_mirrors
    remarks |= mirrors.any(axis=1) * Remark.MIRROR_IMAGE
    chirps = slant(series, peaks, spectra.velocity, geometry.height_m) * settings.remove_fliers
    reasons, is_integrated = (not is_valid) * Reason.RECEIVER_FAULT, plan.coherent_pulses > 2
    dwell = Dwell(geometry, spectra, plan.nyquist_m_s, is_integrated, peaks, mirrors, reasons, remarks)
    return replace(dwell, wavelength_m=plan.pulses.wavelength_m, slant=chirps)


def _correct_receiver(
    series: np.ndarray, plan: DwellPlan, settings: RadarParameters, remarks: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Also says whether the receiver works at all."""
    if not np.all(np.abs(series) < 1e15):  # NaN, or so large that its square would overflow
        return np.zeros_like(series), False
    if plan.pulses.if_cycles_per_sample:
        return series, True
    image = iq.estimate_image(series)
    if settings.correct_iq and abs(image) < _FAULTY_IMAGE:
        series = iq.remove_image(iq.remove_offset(series), image)
        remarks |= (abs(image) > _NOTABLE_IMAGE) * Remark.IMBALANCE_CORRECTED
    return series, abs(image) < _FAULTY_IMAGE


def _remove_interference(series: np.ndarray, settings: RadarParameters, remarks: np.ndarray) -> np.ndarray:
    if settings.remove_spikes and (spoilt := spikes.find_spikes(series)).any():
        heard, series = series, spikes.repair(series, spoilt)
        largest = np.abs(heard - series).max(axis=1) ** 2
        remarks |= (largest > _NOTABLE_SPIKE * series.var(axis=1)) * Remark.SPIKES
    is_first = settings.remove_carriers and is_always_on(series)  # or its loud moments would pass for bursts
    if is_first:
        series, found = cancel_interferers(series)
        remarks |= found * Remark.CARRIER
    if settings.remove_keyed:
        series, found = spikes.cancel_bursts(series)
        remarks |= found * Remark.KEYED_INTERFERENCE
    if settings.remove_carriers and (not is_first or np.any(remarks & Remark.KEYED_INTERFERENCE)):
        series, found = cancel_interferers(series)
        remarks |= found * Remark.CARRIER
    return series


def _remove_targets(
    series: np.ndarray, plan: DwellPlan, settings: RadarParameters, remarks: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Also returns how many terms of trend each gate lost, and what share of its power to intermittent clutter."""
    terms, share = np.zeros(len(series), int), np.zeros(len(series))
    if settings.remove_clutter:
        cycles = 2 * settings.clutter_m_s / plan.pulses.wavelength_m * plan.length * plan.interval_s
        if cycles > _RESOLVED_BINS * plan.length / plan.points:
            cycles = 0  # the spectra resolve it, so only its steady part goes; the rest is fitted as a peak
        terms = clutter.count_terms(series, cycles)
        heard, series = series, clutter.remove_trend(series, terms)
        before, after = (np.sum(np.abs(each) ** 2, axis=1) for each in (heard, series))
        remarks |= (before > _NOTABLE_CLUTTER * after) * Remark.CLUTTER
    if settings.remove_fliers:
        series, share = remove_intermittent_clutter(series)
        series = clutter.remove_trend(series, terms)  # cutting cells puts a little back
        remarks |= (share > _NOTABLE_SHARE) * Remark.FLIER
    return series, terms, share
