"""A radar's recording with the pulses already integrated and no device in between, for tests and benchmarks."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from daq.block import Block, Flag, Header, Settings
from daq.config.radar import SPEED_OF_LIGHT_M_S
from daq.time.utc import SECOND_NS
from hardware_sim.atmosphere import Atmosphere
from hardware_sim.fading import white
from hardware_sim.radar.clear_air import ClearAirBeam
from hardware_sim.radar.dwell import SimulatedDwell
from hardware_sim.radar.receiver import to_counts, unbalance
from hardware_sim.radar.settings import RadarSimulation
from hardware_sim.radar.sky import Sky

_FULL_SCALE = 32_767


@dataclass(frozen=True, kw_only=True)
class SceneRadar:
    wavelength_m: float
    beams: tuple[tuple[float, float], ...]  # azimuth and zenith in degrees, used in turn
    beam_width_deg: float
    gates: int
    first_range_m: float
    gate_spacing_m: float
    rows: int
    row_interval_s: float
    pulses_per_row: int
    dwell_interval_s: float


def radar_scene(
    radar: SceneRadar, settings: RadarSimulation, atmosphere: Atmosphere, start_ns: int, seconds: float
) -> Iterator[Block]:
    """One block of int16 pairs for each dwell that ends within `seconds`."""
    rate_hz = Fraction(SPEED_OF_LIGHT_M_S / 2 / radar.gate_spacing_m).limit_denominator(1000)
    dwells = int((seconds - radar.rows * radar.row_interval_s) // radar.dwell_interval_s) + 1
    for index in range(dwells):
        azimuth_deg, zenith_deg = radar.beams[index % len(radar.beams)]
        beam = ClearAirBeam(
            atmosphere,
            radar.wavelength_m,
            azimuth_deg,
            zenith_deg,
            radar.beam_width_deg,
            settings.echo_gain_db,
            settings.echo_top_m,
        )
        time_ns = start_ns + round(index * radar.dwell_interval_s * SECOND_NS)
        rng = np.random.default_rng([atmosphere.weather.seed, time_ns])
        signal = _summed_rows(radar, Sky(beam, settings), time_ns, rng)
        unbalance(signal, settings)
        counts = np.rint(to_counts(signal, settings))
        header = Header(
            "radar",
            "scene",
            index * len(counts),
            (rate_hz.numerator, rate_hz.denominator),
            time_ns,
            _block_settings(radar, beam),
            flags=int(Flag.CLIPPED) if np.abs(counts).max() > _FULL_SCALE else 0,
            capture_samples=len(counts),
        )
        yield Block(header, counts.clip(-_FULL_SCALE, _FULL_SCALE).astype(np.int16))


def _summed_rows(radar: SceneRadar, sky: Sky, time_ns: int, rng: np.random.Generator) -> np.ndarray:
    """Shape (rows, gates), with noise of variance 1 in I and in Q."""
    dwell = SimulatedDwell(
        time_ns,
        radar.wavelength_m,
        radar.gate_spacing_m,
        radar.rows,
        radar.row_interval_s,
        radar.pulses_per_row,
    )
    cells = sky.echoes(
        radar.first_range_m + radar.gate_spacing_m * np.arange(-0.5, radar.gates, 0.5), dwell, rng
    )
    signal = white((radar.rows, radar.gates), rng) * sky.noise_amplitude(time_ns)
    # A square pulse weights the air in a triangle about each gate.
    signal += (cells[1::2] + (cells[:-1:2] + cells[2::2]) / 2).T
    for rows, series, profile in sky.interferers(np.arange(radar.gates), dwell, rng):
        signal[rows] += np.outer(series, profile)
    return signal * np.float32(np.sqrt(2))


def _block_settings(radar: SceneRadar, beam: ClearAirBeam) -> Settings:
    return {
        "frequency_hz": SPEED_OF_LIGHT_M_S / radar.wavelength_m,
        "azimuth_deg": beam.azimuth_deg,
        "zenith_deg": beam.zenith_deg,
        "beam_width_deg": radar.beam_width_deg,
        "gates": radar.gates,
        "first_range_m": radar.first_range_m,
        "gate_spacing_m": radar.gate_spacing_m,
        "row_interval_s": radar.row_interval_s,
    }
