"""From a dwell's time series to its spectra and their peaks."""

import numpy as np

from daq.block import Block
from dsp import iq
from dsp.peaks import find_peaks
from dsp.spectra import doppler_spectra
from services.chains.profiler.dwell import Dwell, Pointing
from services.chains.quality import Reason, Remark, from_block_flags
from services.chains.radar.plan import Plan
from services.chains.radar.series import time_series
from services.chains.radar.settings import RadarSettings

_FAULTY_IMAGE = 0.5  # mirror images within 6 dB of their echoes: a channel is dead
_NOTABLE_IMAGE = 0.01


def analyse(block: Block, plan: Plan, settings: RadarSettings) -> Dwell:
    series = time_series(block, plan)
    reasons, remarks = from_block_flags(block.header.flags)
    if not np.all(np.abs(series) < 1e15):  # NaN, or so large that its square would overflow
        series, reasons = np.zeros_like(series), reasons | Reason.RECEIVER_FAULT
    if plan.pulses.if_hz is None:
        image = iq.estimate_image(series)
        if abs(image) > _FAULTY_IMAGE:
            reasons |= Reason.RECEIVER_FAULT
        elif settings.correct_iq:
            series = iq.remove_image(iq.remove_offset(series), image)
            remarks |= Remark.IMBALANCE_CORRECTED * (abs(image) > _NOTABLE_IMAGE)
    spectra = doppler_spectra(series, plan.interval_s, plan.wavelength_m, plan.points, settings.overlap)
    return Dwell(
        start_ns=block.header.time_ns,
        end_ns=block.end_ns,
        pointing=Pointing.of(plan.pulses.azimuth_deg, plan.pulses.zenith_deg),
        range_m=plan.range_m,
        nyquist_m_s=plan.nyquist_m_s,
        peaks=find_peaks(spectra, settings.false_alarm),
        reasons=reasons,
        remarks=np.full(len(series), remarks),
    )
