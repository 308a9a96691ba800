"""Chooses the atmosphere's echo among the peaks of each gate."""

import numpy as np

from services.chains.profiler.dwell import Dwell, Radials
from services.chains.quality import Reason


def strongest(dwell: Dwell) -> Radials:
    peaks = dwell.peaks
    qc = np.where(np.isnan(peaks.velocity[:, 0]), Reason.NO_ECHO, 0) | dwell.reasons
    fields = (peaks.velocity, peaks.velocity_err, peaks.width, peaks.width_err, peaks.power, peaks.snr_db)
    velocity, velocity_err, width, width_err, power, snr_db = (each[:, 0] for each in fields)
    return Radials(dwell, velocity, velocity_err, width, width_err, power, snr_db, qc, dwell.remarks)
