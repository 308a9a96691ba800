"""The power, velocity and width of the echo that a radar beam receives from clear air at each range."""

from dataclasses import dataclass

import numpy as np

from hardware_sim.atmosphere import Atmosphere

# One pulse of a 5 m radar with 300 m gates has this SNR where Cn² is 1e-14 and the range 1 km.
_REFERENCE_SNR_DB = 32.0
_NEAR_FIELD_M = 1000.0


@dataclass(frozen=True)
class ClearAirBeam:
    atmosphere: Atmosphere
    wavelength_m: float
    azimuth_deg: float
    zenith_deg: float
    width_deg: float = 5.0  # one way, between the half-power points
    gain_db: float = 0.0
    top_m: float = 20_000.0

    @property
    def direction(self) -> np.ndarray:
        """The unit vector along the beam: east, north and up."""
        azimuth, zenith = np.radians([self.azimuth_deg, self.zenith_deg])
        return np.array([np.sin(azimuth) * np.sin(zenith), np.cos(azimuth) * np.sin(zenith), np.cos(zenith)])

    def radial_velocity(self, range_m: np.ndarray, time_ns: int) -> np.ndarray:
        """Positive away from the radar."""
        return self.direction @ np.array(self.atmosphere.wind(self.height_m(range_m), time_ns))

    def spectral_width(
        self, range_m: np.ndarray, time_ns: int, resolution_m: float, dwell_s: float
    ) -> np.ndarray:
        """The spectrum's standard deviation in m/s: turbulence, and the wind that crosses the beam."""
        height_m = self.height_m(range_m)
        speed_squared = sum(part**2 for part in self.atmosphere.wind(height_m, time_ns))
        across_squared = speed_squared - self.radial_velocity(range_m, time_ns) ** 2
        two_way_variance = np.radians(self.width_deg) ** 2 / (16 * np.log(2))
        turbulence = self.atmosphere.turbulence_m_s(height_m, time_ns)
        return np.sqrt(turbulence**2 + across_squared * two_way_variance)

    def snr(self, range_m: np.ndarray, time_ns: int, resolution_m: float) -> np.ndarray:
        """Linear, of one uncoded pulse. A longer one fills more air and admits less noise."""
        height_m = self.height_m(range_m)
        air = self.atmosphere.reflectivity(height_m, time_ns) / 1e-14 * (height_m <= self.top_m)
        # Radars of shorter wavelength are built smaller.
        radar = 10 ** ((_REFERENCE_SNR_DB + self.gain_db) / 10) * (self.wavelength_m / 5) ** 0.3
        return radar * air * (resolution_m / 300) ** 2 * 1e6 / (range_m**2 + _NEAR_FIELD_M**2)

    def structure_constant(self, height_m: np.ndarray, time_ns: int) -> np.ndarray:
        return self.atmosphere.reflectivity(height_m, time_ns)

    def height_m(self, range_m: np.ndarray) -> np.ndarray:
        return range_m * self.direction[2]
