"""The strongest radio sources, and where they stand in a beam. UT1 is taken as UTC, which costs under 0.004°."""

from typing import NamedTuple

import erfa
import numpy as np

from dsp.sky.sidereal_curve import SIDEREAL_DAY_S

_UNIX_EPOCH_JD, _DAY_S, _YEAR_S = 2_440_587.5, 86_400.0, 31_557_600.0


class RadioSource(NamedTuple):
    name: str
    right_ascension_h: tuple[int, int, float]  # J2000
    declination_deg: float
    spectrum: tuple[float, ...]  # log10 of the flux in janskys, as a polynomial in log10 of GHz
    flux_error: float = 0.1  # as a share
    fading_per_year: float = 0.0  # since 1965

    def flux_jy(self, frequency_hz: float, time_s: float) -> float:
        logarithm = np.polynomial.polynomial.polyval(np.log10(frequency_hz / 1e9), self.spectrum)
        return float(10**logarithm * (1 - self.fading_per_year) ** (time_s / _YEAR_S + 5))

    def place(self, time_s: float) -> tuple[float, float]:
        """The apparent right ascension, from the celestial intermediate origin, and the declination, in radians."""
        angles = erfa.tf2a("+", *self.right_ascension_h), np.radians(self.declination_deg)
        return erfa.atci13(*angles, 0, 0, 0, 0, _UNIX_EPOCH_JD, time_s / _DAY_S)[:2]


# Cassiopeia A is from Baars and others (1977), with the fading of Trotter and others (2017). The rest are from Perley
# and Butler (2017), who measured the last two only above 200 MHz.
SOURCES = (
    RadioSource("Cassiopeia A", (23, 23, 24.0), 58.815, (3.516, -0.772, -0.023), 0.15, 0.0067),
    RadioSource("Cygnus A", (19, 59, 28.4), 40.7339, (3.3498, -1.0022, -0.225, 0.023, 0.043)),
    RadioSource("Taurus A", (5, 34, 32.0), 22.0145, (2.9516, -0.217, -0.047, -0.067)),
    RadioSource("Virgo A", (12, 30, 49.4), 12.3911, (2.4466, -0.8116, -0.048)),
    RadioSource("Hydra A", (9, 18, 5.7), -12.0956, (1.7795, -0.9176, -0.084, -0.0139, 0.030)),
    RadioSource("Hercules A", (16, 51, 8.2), 4.9926, (1.8298, -1.0247, -0.0951), 0.25),
    RadioSource("Pictor A", (5, 19, 49.7), -45.7789, (1.9380, -0.7470, -0.074), 0.25),
)


class SkyBeam(NamedTuple):
    """A beam that is fixed to the Earth."""

    latitude_deg: float
    longitude_deg: float
    azimuth_deg: float
    zenith_deg: float

    @property
    def axis(self) -> tuple[float, float]:
        """Its hour angle and declination, in radians."""
        return erfa.ae2hd(*np.radians([self.azimuth_deg, 90 - self.zenith_deg, self.latitude_deg]))

    def miss_deg(self, source: RadioSource, time_s: float) -> float:
        """How far north of the axis the source passes."""
        return float(np.degrees(source.place(time_s)[1] - self.axis[1]))

    def next_transit_s(self, source: RadioSource, time_s: float) -> float:
        """When the source next comes closest to the axis."""
        to_go = (self.axis[0] - self._hour_angle(source.place(time_s)[0], time_s)) % (2 * np.pi)
        return float(time_s + to_go / (2 * np.pi) * SIDEREAL_DAY_S)

    def offsets_deg(self, source: RadioSource, time_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far east and north of the axis it stands. East is that of the sky, from which the stars come."""
        days, day = np.unique(time_s // _DAY_S, return_inverse=True)
        right_ascension, declination = np.transpose([source.place((each + 0.5) * _DAY_S) for each in days])[
            :, day
        ]
        return self._offsets_deg(right_ascension, declination, time_s)

    def sidereal_h(self, time_s: np.ndarray) -> np.ndarray:
        day = _UNIX_EPOCH_JD, time_s / _DAY_S
        return (np.degrees(erfa.gmst06(*day, *day)) + self.longitude_deg) / 15 % 24

    def from_sun_deg(self, time_s: np.ndarray) -> np.ndarray:
        """To within half a degree."""
        days, day = np.unique(time_s // _DAY_S, return_inverse=True)
        earth = erfa.epv00(_UNIX_EPOCH_JD, days + 0.5)[0]["p"]
        right_ascension, declination = erfa.c2s(-earth)
        return np.hypot(*self._offsets_deg(right_ascension[day], declination[day], time_s))

    def _offsets_deg(
        self, right_ascension: np.ndarray, declination: np.ndarray, time_s: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        places = -self.axis[0], self.axis[1], -self._hour_angle(right_ascension, time_s), declination
        distance_deg, bearing = np.degrees(erfa.seps(*places)), erfa.pas(*places)
        return distance_deg * np.sin(bearing), distance_deg * np.cos(bearing)

    def _hour_angle(self, right_ascension: np.ndarray | float, time_s: np.ndarray | float) -> np.ndarray:
        return erfa.era00(_UNIX_EPOCH_JD, time_s / _DAY_S) + np.radians(self.longitude_deg) - right_ascension
