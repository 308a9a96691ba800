"""A dwell once its spectra have been searched, and the echoes that were chosen at each of its gates."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from dsp.core.peaks import Peaks
from dsp.core.quality import PeakClass
from dsp.core.spectra import Spectra


@dataclass(frozen=True)
class ProfilerParameters:
    """The keys of a profiler chain's config that the choice of peaks and the inversion use."""

    remove_clutter: bool
    remove_interference: bool
    track_peaks: bool
    unfold: bool
    separate_rain: bool
    edit_profiles: bool
    agreement_m_s: float
    min_width_m_s: float
    clutter_m_s: float
    min_fall_m_s: float
    max_wind_m_s: float
    max_shear_per_s: float
    max_error_m_s: float
    min_echo_share: float


class Pointing(NamedTuple):
    azimuth_deg: float
    zenith_deg: float

    @classmethod
    def of(cls, azimuth_deg: float, zenith_deg: float) -> Self:
        """One spelling for each direction: a negative zenith angle leans the other way."""
        if zenith_deg == 0:
            return cls(0.0, 0.0)
        return cls((azimuth_deg + (180.0 if zenith_deg < 0 else 0.0)) % 360, abs(float(zenith_deg)))

    @property
    def is_vertical(self) -> bool:
        return self.zenith_deg < 1


@dataclass(frozen=True)
class BeamGeometry:
    """Where the beam pointed in one dwell, when, and at which ranges it was sampled."""

    start_ns: int
    end_ns: int
    pointing: Pointing
    range_m: np.ndarray
    beam_width_deg: float | None

    @property
    def time_ns(self) -> int:
        return (self.start_ns + self.end_ns) // 2

    @property
    def height_m(self) -> np.ndarray:
        return self.range_m * np.cos(np.radians(self.pointing.zenith_deg))


@dataclass(frozen=True)
class Dwell:
    """One beam's averaged spectra, and all the peaks that were found in them."""

    geometry: BeamGeometry
    spectra: Spectra  # (gates, bins)
    nyquist_m_s: float
    integrated: bool  # whether each point of the time series is a coherent integration of pulses
    peaks: Peaks  # (gates, peaks)
    spurious: np.ndarray  # (gates, peaks), true for what the instrument itself made
    reasons: int  # that reject the whole dwell
    remarks: np.ndarray  # (gates,)
    pulse_width_m_s: float = 0.0  # the share of a peak's width that is the pulse's own spectrum
    pings: int = 1  # of a sodar
    lag_products: np.ndarray | None = None  # of a sodar's vertical beam, for σw
    wavelength_m: float | None = None  # of a radar
    slant: np.ndarray | float = 0.0  # (gates, peaks), from 0 to 1: how much of a peak is chirps

    def flagged(self, reasons: int, remarks: int) -> Self:
        return replace(self, reasons=self.reasons | reasons, remarks=self.remarks | remarks)

    @property
    def bin_m_s(self) -> float:
        return float(abs(self.spectra.velocity[1] - self.spectra.velocity[0]))


class EchoMoments(NamedTuple):
    """The moments of the chosen echo at each gate."""

    velocity: np.ndarray
    velocity_err: np.ndarray
    width: np.ndarray
    width_err: np.ndarray
    power: np.ndarray
    snr_db: np.ndarray


@dataclass(frozen=True)
class Radials:
    """A dwell's echoes from air and from rain. Where `qc` rejects a gate, `air` holds its strongest peak."""

    geometry: BeamGeometry
    air: EchoMoments
    rain: EchoMoments  # or snow
    air_confidence: np.ndarray  # from 0 to 1: that the echo moves with the wind, and no rival does
    rain_confidence: np.ndarray
    fall_m_s: np.ndarray  # of what falls overhead; NaN if nothing does
    # How far clutter or birds may have pulled the air's echo, or else the rain's, alike in every dwell.
    pull_m_s: np.ndarray
    peaks: Peaks  # (gates, peaks), with the pieces of each echo joined
    peak_class: np.ndarray
    qc: np.ndarray
    remarks: np.ndarray
    pings: int
    lag_products: np.ndarray | None
    wavelength_m: float | None

    def rejected(self, reasons: int) -> Self:
        none = np.zeros_like(self.air_confidence)
        return replace(self, qc=self.qc | np.int32(reasons), air_confidence=none, rain_confidence=none)

    @property
    def cover_m_s(self) -> np.ndarray:
        """Where there is no air and the strongest peak is clutter, its velocity; else NaN."""
        strongest = np.nan_to_num(self.peaks.power).argmax(axis=1)
        is_clutter = self.peak_class[np.arange(len(strongest)), strongest] == PeakClass.CLUTTER
        return np.where(is_clutter & (self.air_confidence == 0), self.air.velocity, np.nan)
