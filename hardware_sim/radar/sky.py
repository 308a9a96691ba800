"""All that one radar beam receives but the receiver's noise, whether as raw or as coherently integrated pulses."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from daq.config.radar import SPEED_OF_LIGHT_M_S
from hardware_sim.fading import fading, white
from hardware_sim.radar import interference
from hardware_sim.radar.clear_air import ClearAirBeam
from hardware_sim.radar.cosmic_noise import sky_temperature_k
from hardware_sim.radar.dwell import SimulatedDwell
from hardware_sim.radar.intermittent_clutter import AIRCRAFT, BIRD, add_migrants, add_targets
from hardware_sim.radar.radar_equation import PhysicalBeam
from hardware_sim.radar.settings import RadarSimulation
from hardware_sim.radar.site_clutter import add_sea, add_trees, add_turbines

_GATE_WEIGHT = 1.5  # a gate takes one cell whole and half of each neighbour, and these weights square to it
_EDDY_M = 300.0
_CLUTTER_OVER_AIR_DB = 20.0
_CLUTTER_STEADY_SHARE = 0.3
_DROP_SPREAD = 0.22  # of the fall speed
_WATER_K_SQUARED = 0.93
_PLUME_TOP_M = 1800.0
# Layers within a gate move apart. Each has a share of the power, and an offset and a spread in units of the echo's
# width; together they keep its mean and width.
_SHAPES = {
    "gaussian": [(1.0, 0.0, 1.0)],
    "skewed": [(0.6, -0.55, 0.4), (0.28, 0.45, 0.6), (0.12, 1.7, 0.97)],
    "flat": [(0.2, offset, 0.39) for offset in (-1.3, -0.65, 0.0, 0.65, 1.3)],
}


class Sky:
    def __init__(self, beam: ClearAirBeam, settings: RadarSimulation) -> None:
        stuck_deg = settings.stuck_azimuth_deg
        is_stuck = stuck_deg is not None and abs((beam.azimuth_deg - stuck_deg + 180) % 360 - 180) < 1
        self.beam = replace(beam, azimuth_deg=0.0, zenith_deg=0.0) if is_stuck else beam
        self._settings = settings
        if turn := np.radians(settings.east_offset_deg):
            east, north, up = self.beam.direction
            east, up = east * np.cos(turn) + up * np.sin(turn), up * np.cos(turn) - east * np.sin(turn)
            azimuth_deg, zenith_deg = np.degrees([np.arctan2(east, north), np.arccos(up)])
            self.beam = replace(self.beam, azimuth_deg=azimuth_deg, zenith_deg=zenith_deg)
        if settings.peak_power_w:
            self.beam = PhysicalBeam(
                **vars(self.beam),
                peak_power_w=settings.peak_power_w,
                area_m2=settings.effective_area_m2,
                system_k=settings.system_k,
            )

    def noise_amplitude(self, time_ns: int) -> float:
        """Over that of `noise_counts`."""
        beam, settings, weather = self.beam, self._settings, self.beam.atmosphere.weather
        if not settings.sky_noise:
            return 1.0
        antenna = SPEED_OF_LIGHT_M_S / beam.wavelength_m, beam.width_deg, settings.effective_area_m2
        sky_k = sky_temperature_k(
            beam.direction, (weather.latitude_deg, weather.longitude_deg), time_ns, *antenna
        )
        return ((sky_k + settings.receiver_k) / settings.system_k) ** 0.5

    def echoes(self, range_m: np.ndarray, dwell: SimulatedDwell, rng: np.random.Generator) -> np.ndarray:
        """Complex64 of shape (ranges, rows), for cells of air that are half the resolution apart."""
        beam, settings = self.beam, self._settings
        power = beam.snr(range_m, dwell.time_ns, dwell.resolution_m) * dwell.pulses_per_row / _GATE_WEIGHT
        velocity = beam.radial_velocity(range_m, dwell.time_ns)
        if settings.eddy_share:
            velocity = velocity + self._eddies_m_s(range_m, dwell, rng)
        if settings.plumes_m_s:
            velocity = velocity + self._plumes_m_s(range_m, dwell.time_ns) * beam.direction[2]
        width = beam.spectral_width(range_m, dwell.time_ns, dwell.resolution_m, dwell.duration_s)
        first, *others = (
            _scatter(share * power, velocity + offset * width, spread * width, dwell, rng)
            for share, offset, spread in _SHAPES[settings.echo_shape]
        )
        cells = sum(others, first)
        if settings.has(settings.clutter):
            self._add_clutter(cells, range_m, power, dwell, rng)
        if settings.has(settings.shower):
            falling = beam.atmosphere.shower(beam.height_m(range_m), dwell.time_ns)
            self._add_drops(cells, range_m, falling, power, velocity, width, dwell, rng)
        if settings.snow:
            falling = beam.atmosphere.snowfall(beam.height_m(range_m))
            self._add_drops(cells, range_m, falling, power, velocity, width, dwell, rng)
        if settings.steady_rain:
            falling = beam.atmosphere.steady_rain(beam.height_m(range_m), dwell.time_ns)
            self._add_drops(cells, range_m, falling, power, velocity, width, dwell, rng)
        for number, (is_on, add) in enumerate(
            [(settings.trees, add_trees), (settings.sea, add_sea), (settings.turbines, add_turbines)]
        ):
            if is_on:
                site = np.random.default_rng([beam.atmosphere.weather.seed, 9, number])
                add(cells, range_m, power * self._side_lobe(number), dwell, site, rng)
        if settings.migrants:
            add_migrants(cells, range_m, power, settings.migrants, beam, dwell, rng)
        for switch, kind in (settings.aircraft, AIRCRAFT), (settings.birds, BIRD):
            if settings.has(switch):
                add_targets(cells, range_m, kind, beam, dwell, rng)
        return cells

    def interferers(
        self, gate: np.ndarray, dwell: SimulatedDwell, rng: np.random.Generator
    ) -> Iterator[interference.Interferer]:
        settings = self._settings
        if settings.has(settings.carrier):
            yield from interference.carrier(dwell, gate, rng, self.beam.atmosphere.weather.seed)
        if settings.has(settings.keyed_bursts):
            yield from interference.keyed_bursts(dwell, gate, rng)
        if settings.has(settings.spikes):
            yield from interference.spikes(dwell, gate, rng)
        if settings.interferer:
            yield interference.modulated(dwell, gate, rng, self.beam.atmosphere.weather.seed)

    def _own_generator(self, *purpose: int) -> np.random.Generator:
        """Draws the same in every dwell of this beam."""
        pointing = np.rint(1000 * (self.beam.direction + 1)).astype(int)
        return np.random.default_rng([self.beam.atmosphere.weather.seed, *pointing, *purpose])

    def _side_lobe(self, target: int) -> float:
        """The beam's gain towards something on the ground, beside that of other beams."""
        return 10 ** (self._own_generator(1, target).uniform(-3, 3) / 10)

    def _plumes_m_s(self, range_m: np.ndarray, time_ns: int) -> np.ndarray:
        """Updraughts fill the mixed layer's depth, and drift through a beam in a minute or two."""
        site, height_m = self._own_generator(2), self.beam.height_m(range_m)
        rate_hz, slope, phase = site.normal(0, 1 / 300, 24), site.normal(0, 1 / 3000, 24), site.random(24)
        waves = np.cos(2 * np.pi * (rate_hz * (time_ns * 1e-9 % 86_400) + np.outer(height_m, slope) + phase))
        depth = np.sin(np.pi * np.clip(height_m / _PLUME_TOP_M, 0, 1)) ** 0.7
        return self._settings.plumes_m_s * depth * waves.sum(axis=1) / np.sqrt(12)

    def _eddies_m_s(self, range_m: np.ndarray, dwell: SimulatedDwell, rng: np.random.Generator) -> np.ndarray:
        """Eddies too large to average out in a dwell move its mean, alike over a few hundred metres."""
        below, share = np.divmod(range_m / _EDDY_M, 1)
        knots, index = rng.standard_normal(int(below.max()) + 2), below.astype(int)
        unit = (knots[index] * (1 - share) + knots[index + 1] * share) / np.hypot(share, 1 - share)
        turbulence = self.beam.atmosphere.turbulence_m_s(self.beam.height_m(range_m), dwell.time_ns)
        return self._settings.eddy_share * turbulence * unit

    def _add_clutter(
        self,
        cells: np.ndarray,
        range_m: np.ndarray,
        air: np.ndarray,
        dwell: SimulatedDwell,
        rng: np.random.Generator,
    ) -> None:
        """Shorter waves see less far along the ground, and more of the swaying twigs."""
        beam = self.beam
        reach_m = 11_000 * (beam.wavelength_m / 5) ** 0.6
        near = int(np.count_nonzero(range_m < 1.3 * reach_m))
        if not near:
            return
        # Each beam's sidelobes light the same ground in every dwell.
        terrain = self._own_generator()
        over_air_db = _CLUTTER_OVER_AIR_DB * (1 - (range_m[:near] / reach_m) ** 4)
        power = air[:near] * 10 ** ((over_air_db + terrain.uniform(-5, 3, near)) / 10)
        width = terrain.uniform(0.03, 0.07, near) * (5 / beam.wavelength_m) ** 0.3
        cells[:near] += _scatter(power * (1 - _CLUTTER_STEADY_SHARE), np.zeros(near), width, dwell, rng)
        cells[:near] += (np.sqrt(power * _CLUTTER_STEADY_SHARE) * white((near,), terrain))[:, None]

    def _add_drops(
        self,
        cells: np.ndarray,
        range_m: np.ndarray,
        precipitation: tuple[np.ndarray, np.ndarray],
        air: np.ndarray,
        velocity: np.ndarray,
        width: np.ndarray,
        dwell: SimulatedDwell,
        rng: np.random.Generator,
    ) -> None:
        """Rayleigh scatter from the drops, weighed against Bragg scatter from the air (Ottersten)."""
        beam = self.beam
        height_m = beam.height_m(range_m)
        factor_mm6_m3, fall_m_s = precipitation
        wet = factor_mm6_m3 > 0
        if not wet.any():
            return
        rayleigh = np.pi**5 * _WATER_K_SQUARED * factor_mm6_m3 * 1e-18 / beam.wavelength_m**4
        bragg = 0.38 * beam.structure_constant(height_m, dwell.time_ns) / beam.wavelength_m ** (1 / 3)
        falling = fall_m_s[wet] * beam.direction[2]
        spread = np.hypot(width[wet], _DROP_SPREAD * falling)
        cells[wet] += _scatter((air * rayleigh / bragg)[wet], velocity[wet] - falling, spread, dwell, rng)


def _scatter(
    power: np.ndarray,
    velocity: np.ndarray,
    width: np.ndarray,
    dwell: SimulatedDwell,
    rng: np.random.Generator,
) -> np.ndarray:
    series = fading(dwell.turns(velocity), np.abs(dwell.turns(width)), dwell.rows, rng)
    series *= (np.sqrt(power) * dwell.integration_response(velocity)).astype(np.float32)[:, None]
    return series
