"""A dwell once its spectra have been searched, and the echo that was chosen at each of its gates."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from dsp.peaks import Peaks


class Pointing(NamedTuple):
    azimuth_deg: float
    zenith_deg: float

    @classmethod
    def of(cls, azimuth_deg: float, zenith_deg: float) -> Self:
        """One spelling for each direction: a negative zenith angle leans the other way."""
        if zenith_deg == 0:
            return cls(0.0, 0.0)
        return cls((azimuth_deg + (180.0 if zenith_deg < 0 else 0.0)) % 360, abs(float(zenith_deg)))


@dataclass(frozen=True)
class Dwell:
    start_ns: int
    end_ns: int
    pointing: Pointing
    range_m: np.ndarray
    nyquist_m_s: float
    peaks: Peaks  # (gates, peaks)
    reasons: int  # that reject the whole dwell
    remarks: np.ndarray  # (gates,)

    @property
    def time_ns(self) -> int:
        return (self.start_ns + self.end_ns) // 2


@dataclass(frozen=True)
class Radials:
    """One value for each gate. A rejected value stays, and `qc` says why."""

    dwell: Dwell
    velocity: np.ndarray
    velocity_err: np.ndarray
    width: np.ndarray
    width_err: np.ndarray
    power: np.ndarray
    snr_db: np.ndarray
    qc: np.ndarray
    remarks: np.ndarray
