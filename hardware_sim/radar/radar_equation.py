"""A beam whose echo follows from Cn² and the dissipation rate, for a radar of stated power and area."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import constants, special

from hardware_sim.radar.clear_air import ClearAirBeam

_KOLMOGOROV = 2.1  # of the longitudinal structure function
_SPECULAR_ABOVE_M, _SPECULAR_WITHIN_DEG = 2.0, 2.0
_PAIRS = 2039  # a prime, for the lattice


@dataclass(frozen=True)
class PhysicalBeam(ClearAirBeam):
    peak_power_w: float = 250e3
    area_m2: float = 1340.0
    system_k: float = 5000.0

    def snr(self, range_m: np.ndarray, time_ns: int, resolution_m: float) -> np.ndarray:
        """Probert-Jones's equation, over the noise in a filter that matches the pulse."""
        height_m, pulse_s = self.height_m(range_m), 2 * resolution_m / constants.c
        reflectivity = 0.38 * self.structure_constant(height_m, time_ns) / self.wavelength_m ** (1 / 3)
        if self.wavelength_m > _SPECULAR_ABOVE_M and self.zenith_deg < _SPECULAR_WITHIN_DEG:
            reflectivity = reflectivity * (1 + self.atmosphere.specular_ratio(height_m, time_ns))
        gain = 4 * np.pi * self.area_m2 / self.wavelength_m**2
        volume_m3 = np.pi * (range_m * np.radians(self.width_deg)) ** 2 * resolution_m / (8 * np.log(2))
        watts = self.peak_power_w * (gain * self.wavelength_m) ** 2 * reflectivity * volume_m3
        watts = watts / (4 * np.pi) ** 3 / np.maximum(range_m, 1.0) ** 4 * (height_m <= self.top_m)
        return watts * pulse_s / (constants.k * self.system_k)

    def structure_constant(self, height_m: np.ndarray, time_ns: int) -> np.ndarray:
        return self.atmosphere.reflectivity(height_m, time_ns) * self.atmosphere.entrainment(height_m)

    def spectral_width(
        self, range_m: np.ndarray, time_ns: int, resolution_m: float, dwell_s: float
    ) -> np.ndarray:
        """The spread of radial velocity over the air that a gate sees. The shear along it is left to the cells."""
        sigma = np.radians(self.width_deg) / np.sqrt(16 * np.log(2))
        level = np.array([np.cos(np.radians(self.azimuth_deg)), -np.sin(np.radians(self.azimuth_deg)), 0])
        rising = np.cross(level, self.direction)
        wind = np.array(self.atmosphere.wind(self.height_m(range_m), time_ns))
        of_mean_wind = 0
        for aside in (level, rising):
            edges = [(self.direction + side * sigma * aside) / np.hypot(1, sigma) for side in (1, -1)]
            radials = [edge @ np.array(self.atmosphere.wind(range_m * edge[2], time_ns)) for edge in edges]
            of_mean_wind += ((radials[0] - radials[1]) / 2) ** 2
        # Half the mean square difference between two points of that air, by Kolmogorov's law.
        one, other, along, later = _pair_separations()[:, :, None]
        across_m2 = (one * sigma * range_m + later * dwell_s * np.hypot(*wind[:2])) ** 2 + (
            other * sigma * range_m
        ) ** 2
        along_m2 = (along * resolution_m / np.sqrt(10)) ** 2
        apart_m2 = across_m2 + along_m2
        structure = np.mean(apart_m2 ** (1 / 3) * (4 - along_m2 / apart_m2) / 3, axis=0)
        dissipation = self.atmosphere.dissipation_m2_s3(self.height_m(range_m), time_ns)
        return np.sqrt(of_mean_wind + _KOLMOGOROV * dissipation ** (2 / 3) * structure / 2)


@cache
def _pair_separations() -> np.ndarray:
    """Between two points of a unit Gaussian in three directions, and between two moments of a unit of time."""
    even = (np.outer([1, 794, 1469, 467], np.arange(_PAIRS)) % _PAIRS + 0.5) / _PAIRS
    return np.vstack([np.sqrt(2) * special.ndtri(even[:3]), 1 - np.sqrt(even[3])])
