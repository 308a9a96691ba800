"""A quick choice of peaks for a live display: those that continue the echoes of the beam's last dwell."""

from dataclasses import replace

import numpy as np

from dsp.core.quality import PeakClass, Reason
from dsp.core.spectra import fold
from dsp.profiler.dwell import Dwell, EchoMoments, ProfilerParameters, Radials
from dsp.profiler.selection import echo_of

_MOST_CHANGE_DB = 10.0
_LEAST_FOLLOWED = 0.8  # of the echoes; with fewer, the sky has changed


def follow(dwell: Dwell, last: Radials, settings: ProfilerParameters) -> Radials | None:
    """None if the dwell needs a full selection."""
    was_good, gates = last.qc == 0, np.arange(len(last.qc))
    air, air_peak, has_air = _continued(dwell, last.air, was_good, settings)
    if np.any(dwell.reasons) or has_air.sum() < max(_LEAST_FOLLOWED * was_good.sum(), 1):
        return None
    rain, rain_peak, has_rain = _continued(dwell, last.rain, np.isfinite(last.rain.velocity), settings)
    classes = np.where(np.isnan(dwell.peaks.power), PeakClass.NONE, PeakClass.UNKNOWN)
    classes[gates[has_rain], rain_peak[has_rain]] = PeakClass.RAIN
    classes[gates[has_air], air_peak[has_air]] = PeakClass.AIR
    qc = np.where(has_air, 0, np.where(was_good, Reason.OFF_TRACK, last.qc)).astype(np.int32)
    remarks = (last.remarks | dwell.remarks).astype(np.int32)
    return replace(
        last,
        geometry=dwell.geometry,
        air=air,
        rain=rain,
        peaks=dwell.peaks,
        peak_class=classes,
        qc=qc,
        remarks=remarks,
    )


def _continued(
    dwell: Dwell, last: EchoMoments, was_there: np.ndarray, settings: ProfilerParameters
) -> tuple[EchoMoments, np.ndarray, np.ndarray]:
    """The echo's moments, its peak, and where it was found."""
    peaks = dwell.peaks
    step_m_s = fold(peaks.velocity - last.velocity[:, None], dwell.nyquist_m_s)
    is_alike = (
        (np.abs(step_m_s) < np.fmax(settings.agreement_m_s, peaks.width / 2))
        & (np.abs(peaks.snr_db - last.snr_db[:, None]) < _MOST_CHANGE_DB)
        & ~np.asarray(dwell.spurious, bool)
    )
    index, is_found = (
        np.where(is_alike, np.abs(step_m_s), np.inf).argmin(axis=1),
        was_there & is_alike.any(axis=1),
    )
    velocity = last.velocity[:, None] + step_m_s
    return echo_of(dwell, peaks, velocity, np.zeros(velocity.shape), index, is_found), index, is_found
