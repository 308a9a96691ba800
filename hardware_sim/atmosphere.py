"""The model atmosphere that all simulated instruments share: a function of seed, height and time."""

from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from daq.config.section import Section

_HOUR_S = 3600.0
_ROUGHNESS_M = 0.1
_EDDY_SCALE_M = 100.0
_LAPSE_K_M = 0.0065
_SHOWER_EVERY_S = 1080
_THERMAL_PERIOD_H = 0.2
_GALE_S = 1800.0
_FRONT_S, _FRONT_RISE_M_S, _FRONT_HALF_DEPTH_M = 1500.0, 2.0, 100.0  # the cold air deepens, then drains away


class Weather(Section, frozen=True, kw_only=True):
    """The `[simulation]` table. What is left unset comes from the seed."""

    seed: Annotated[int, Meta(ge=0)] = 0
    """Chooses whatever is unset."""
    jet_speed_m_s: Annotated[float, Meta(ge=0, le=150)] | None = None
    """Unset, 22 to 56."""
    jet_height_m: Annotated[float, Meta(ge=5000, le=16_000)] | None = None
    """Unset, 9000 to 11500."""
    low_wind_m_s: Annotated[float, Meta(ge=0, le=60)] | None = None
    """Above the mixed layer; unset, 6 to 12."""
    surface_temperature_c: Annotated[float, Meta(ge=-60, le=55)] | None = None
    """The daily mean; unset, 5 to 22."""
    wave_m_s: Annotated[float, Meta(ge=0, le=5)] = 0.25
    """The amplitude of `w`."""
    turbulence_m_s: Annotated[float, Meta(ge=0.01, le=5)] = 0.35
    """Standard deviation in quiet air."""
    inversion_height_m: Annotated[float, Meta(ge=50, le=3000)] | None = None
    """The mixed layer's top."""
    thermals_m_s: Annotated[float, Meta(ge=0, le=5)] = 0.0
    """The lowest kilometre rises and sinks so fast."""
    lee_wave_m_s: Annotated[float, Meta(ge=0, le=10)] = 0.0
    """A standing wave's strongest `w`."""
    gale_m_s: Annotated[float, Meta(ge=0, le=60)] = 0.0
    """The wind rises by this in 30 minutes, then drops."""
    front_m_s: Annotated[float, Meta(ge=0, le=40)] = 0.0
    """The change across a cold front."""
    drift_k: Annotated[float, Meta(ge=-40, le=40)] = 0.0
    """The air warms by this, then cools."""
    drift_s: Annotated[float, Meta(ge=60)] = 21_600.0
    """The time for each way."""
    latitude_deg: Annotated[float, Meta(ge=-90, le=90)] = 46.81
    """For the stars, unless the site gives it."""
    longitude_deg: Annotated[float, Meta(ge=-180, le=180)] = 6.94
    """For the stars, unless the site gives it."""
    epoch_s: float = 0.0
    """The Unix time from which the weather is counted."""


class Atmosphere:
    """Heights are above the instrument, from the ground to 20 km. Heights and times broadcast."""

    def __init__(self, weather: Weather) -> None:
        self.weather = weather
        rng = np.random.default_rng(weather.seed)

        def choose(given: float | None, low: float, high: float) -> float:
            drawn = rng.uniform(low, high)  # drawn anyway, so that setting one key changes no other
            return drawn if given is None else given

        self._jet_m_s = choose(weather.jet_speed_m_s, 22, 56)
        self._jet_height_m = choose(weather.jet_height_m, 9000, 11_500)
        self._low_wind_m_s = choose(weather.low_wind_m_s, 6, 12)
        self._surface_k = choose(weather.surface_temperature_c, 5, 22) + 273.15
        self._jet_depth_m = rng.uniform(2400, 3200)
        self._jet_from_rad = np.radians(rng.uniform(220, 320))
        self._veer_rad = np.radians(rng.uniform(-60, 60))
        self._mixed_depth_m = choose(weather.inversion_height_m, 600, 1200)
        self.tropopause_m, self.mixed_layer_m = self._jet_height_m + 1000, self._mixed_depth_m
        self._phases = rng.uniform(0, 2 * np.pi, 10)
        self._lee_wavelength_m, self._front_turn_rad = rng.uniform((5000, 1.2), (8000, 2.2))
        self._snow_dbz, self._snow_fall_m_s = rng.uniform((12, 0.85), (25, 1.3))

    def wind(self, height_m: ArrayLike, time_ns: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Towards the east, north and up, in m/s."""
        height = _above_ground(height_m)
        aloft = 1 - np.exp(-height / self._mixed_depth_m)
        friction = np.log1p(self._mixed_depth_m * aloft / _ROUGHNESS_M) / np.log1p(
            self._mixed_depth_m / _ROUGHNESS_M
        )
        low = self._low_wind_m_s * friction * (1 + 0.15 * self._swing(0, time_ns, 5))
        low = low + self.weather.gale_m_s * friction * self._there_and_back(time_ns, _GALE_S)
        core = self._jet_m_s * (1 + 0.05 * self._swing(1, time_ns, 7))
        speed = low + (core - low) * self._jet_shape(height, time_ns) * aloft
        from_rad = (
            self._jet_from_rad
            + self._veer_rad * (height / self._jet_height_m - 1)
            - np.radians(25) * (1 - aloft)
            + np.radians(10) * self._swing(2, time_ns, 9)
        )
        shear_layers = 0.1 * self._low_wind_m_s * aloft
        u = -speed * np.sin(from_rad) + shear_layers * self._swing(3, time_ns, 4, height / 3100)
        v = -speed * np.cos(from_rad) + shear_layers * self._swing(4, time_ns, 6, height / 3700)
        w = self.weather.wave_m_s * aloft * self._swing(5, time_ns, 1, height / 6000)
        w = w + self.weather.lee_wave_m_s * np.sin(2 * np.pi * height / self._lee_wavelength_m)
        front_m = _FRONT_RISE_M_S * _FRONT_S * self._there_and_back(time_ns, _FRONT_S)
        cold = self.weather.front_m_s * (1 - np.tanh((height - front_m) / _FRONT_HALF_DEPTH_M)) / 2
        u = u - cold * np.sin(self._jet_from_rad + self._front_turn_rad)
        v = v - cold * np.cos(self._jet_from_rad + self._front_turn_rad)
        thermals = np.tanh(height / 30) * self._swing(0, time_ns, _THERMAL_PERIOD_H, height / 1500)
        return u, v, w + self.weather.thermals_m_s * thermals * np.exp(-((height / 2000) ** 4))

    def temperature_k(self, height_m: ArrayLike, time_ns: ArrayLike) -> np.ndarray:
        """A standard lapse up to a tropopause above the jet, with an inversion on the mixed layer."""
        height = _above_ground(height_m)
        lapse = _LAPSE_K_M * np.minimum(height, self.tropopause_m)
        inversion = 1.5 * (1 + np.tanh((height - self._mixed_depth_m) / 80))
        daily = 4 * self._swing(6, time_ns, 24) * np.exp(-height / self._mixed_depth_m)
        drifted = self._there_and_back(time_ns, self.weather.drift_s)
        return self._surface_k - lapse + inversion + daily + self.weather.drift_k * drifted

    def virtual_temperature_k(self, height_m: ArrayLike, time_ns: ArrayLike) -> np.ndarray:
        """Of dry air as dense as the moist air, for an instrument at sea level."""
        kelvin = self.temperature_k(height_m, time_ns)
        saturation_pa = 611 * np.exp(19.83 - 5417 / kelvin)  # Clausius and Clapeyron's law
        pressure_pa = 101_325 * np.exp(-_above_ground(height_m) / 8400)
        return kelvin / (1 - 0.378 * self.relative_humidity(height_m, time_ns) * saturation_pa / pressure_pa)

    def relative_humidity(self, height_m: ArrayLike, time_ns: ArrayLike) -> np.ndarray:
        """From 0 to 1: moist in the mixed layer, drier above it, and dry in the stratosphere."""
        height = _above_ground(height_m)
        moist = 0.4 + 0.3 * self._mixed_share(height) + 0.1 * self._swing(7, time_ns, 11, height / 4300)
        return 0.02 + moist * np.exp(-((height / self._jet_height_m) ** 4))

    def turbulence_m_s(self, height_m: ArrayLike, time_ns: ArrayLike) -> np.ndarray:
        """The standard deviation of any wind component; most in the mixed layer and on the jet's flanks."""
        height = _above_ground(height_m)
        jet = self._jet_shape(height, time_ns)
        stirring = 1 + 0.7 * self._mixed_share(height) + 2 * jet * (1 - jet)
        return self.weather.turbulence_m_s * stirring * (1 + 0.15 * self._swing(8, time_ns, 3, height / 2300))

    def reflectivity(self, height_m: ArrayLike, time_ns: ArrayLike) -> np.ndarray:
        """The refractive index's structure constant Cn², in m^(-2/3)."""
        height = _above_ground(height_m)
        layers_db = 2 * self._swing(9, time_ns, 8, height / 2700)
        tropopause_db = 4 * np.exp(-(((height - self._jet_height_m - 1500) / 900) ** 2))
        relative_db = -2.9e-3 * height + 3 * self._mixed_share(height) + layers_db + tropopause_db
        return 1e-14 * 10 ** (relative_db / 10)

    def dissipation_m2_s3(self, height_m: ArrayLike, time_ns: ArrayLike) -> np.ndarray:
        """Of turbulent kinetic energy."""
        return self.turbulence_m_s(height_m, time_ns) ** 3 / _EDDY_SCALE_M

    def entrainment(self, height_m: ArrayLike) -> np.ndarray:
        """How many times Cn² grows where dry air is mixed down through the inversion."""
        return 1 + 5 * np.exp(-0.5 * ((_above_ground(height_m) - self.mixed_layer_m) / 90) ** 2)

    def specular_ratio(self, height_m: ArrayLike, time_ns: ArrayLike) -> np.ndarray:
        """Of the mirror-like echo of stable sheets to the turbulent one, straight above a VHF radar."""
        height = _above_ground(height_m)
        sheets = np.maximum(self._swing(3, time_ns, 6, height / 1900), 0) ** 2
        return sheets + 15 * (1 + np.tanh((height - self.tropopause_m) / 150)) / 2

    def melting_layer_m(self, time_ns: int) -> float:
        """Snow is wettest, and echoes most, a little under the level of 0 °C."""
        height = np.arange(0.0, 9000, 10)
        return float(np.max(height, where=self.temperature_k(height, time_ns) > 273.15, initial=0)) - 200

    def steady_rain(self, height_m: ArrayLike, time_ns: int) -> tuple[np.ndarray, np.ndarray]:
        """As `shower`, for snow that melts on its way down."""
        above = _above_ground(height_m) - self.melting_layer_m(time_ns)
        melted = (1 - np.tanh((above + 80) / 120)) / 2
        level_dbz = self._snow_dbz + 8 + 8 * np.exp(-0.5 * (above / 130) ** 2) - 5e-3 * np.maximum(above, 0)
        return 10 ** (level_dbz / 10) * (above < 3000), self._snow_fall_m_s + 4.5 * melted

    def shower(self, height_m: ArrayLike, time_ns: int) -> tuple[np.ndarray, np.ndarray]:
        """Rain's reflectivity factor in mm⁶/m³, zero where it is dry, and its fall speed in m/s.

        One shower of 5 to 8 minutes falls in every 18, from the melting level.
        """
        height = _above_ground(height_m)
        number, into_s = divmod(float(self._age_s(time_ns)), _SHOWER_EVERY_S)
        rng = np.random.default_rng([self.weather.seed, abs(int(number))])
        length_s, heaviness = rng.uniform(300, 480), rng.random()
        age_s = into_s - rng.uniform(0, _SHOWER_EVERY_S - length_s)
        onset = np.clip(min(age_s, length_s - age_s) / 45, 0, 1) ** 2
        melted = np.clip(self.temperature_k(height, time_ns) - 273.15, 0, 1)
        # Heavier rain has larger drops, and drops fall faster in thin air.
        fall_m_s = (4 + 3 * heaviness) * np.exp(height / 25_000)
        return 10 ** (3 + 1.2 * heaviness) * onset * melted, fall_m_s

    def snowfall(self, height_m: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """As `shower`, for steady snow from a cloud 5 km deep, with the factor of rain that echoes as much."""
        height = _above_ground(height_m)
        return 10 ** ((self._snow_dbz - 2e-3 * height) / 10) * (height < 5000), np.full(
            height.shape, self._snow_fall_m_s
        )

    def _there_and_back(self, time_ns: ArrayLike, each_way_s: float) -> np.ndarray:
        """From 0 at the epoch steadily to 1, and back."""
        return 1 - np.abs(self._age_s(time_ns) / each_way_s % 2 - 1)

    def _age_s(self, time_ns: ArrayLike) -> np.ndarray:
        return np.asarray(time_ns, float) * 1e-9 - self.weather.epoch_s

    def _jet_shape(self, height_m: np.ndarray, time_ns: ArrayLike) -> np.ndarray:
        centre_m = self._jet_height_m + 300 * self._swing(2, time_ns, 13)
        return np.exp(-0.5 * ((height_m - centre_m) / self._jet_depth_m) ** 2)

    def _mixed_share(self, height_m: np.ndarray) -> np.ndarray:
        return (1 - np.tanh((height_m - self._mixed_depth_m) / 200)) / 2

    def _swing(
        self, which: int, time_ns: ArrayLike, period_h: float, turns: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """A slow sine with a seeded phase. With `turns` that grow with height, it travels downward."""
        cycles = self._age_s(time_ns) / (period_h * _HOUR_S)
        return np.sin(2 * np.pi * (cycles + turns) + self._phases[which])


def _above_ground(height_m: ArrayLike) -> np.ndarray:
    return np.maximum(np.asarray(height_m, float), 0)
