"""Turbulence, Cn² and the layers' heights against a simulator whose echo follows the radar equation."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import constants

from benchmarks.radar_scenes import RADARS, START_NS
from daq.config.site import Site
from daq.product import Product
from hardware_sim.atmosphere import Atmosphere, Weather
from hardware_sim.radar.scene import SceneRadar, radar_scene
from hardware_sim.radar.settings import RadarSimulation
from services.chains.radar.chain import RadarChain
from services.chains.radar.settings import RadarSettings

TRANSMITTERS: dict[str, dict[str, Any]] = {
    "st5": {"peak_power_w": 250e3, "effective_area_m2": 1340, "system_k": 5000},
    "bl5": {"peak_power_w": 500, "effective_area_m2": 3, "system_k": 300},
}
_NOISE_COUNTS = 2.0


def radar_constant_db(radar: SceneRadar, simulated: RadarSimulation) -> float:
    """By the manual's formula."""
    noise_w = (
        constants.k * simulated.system_k * constants.c / (2 * radar.gate_spacing_m) / radar.pulses_per_row
    )
    watts_per_unit = noise_w / (2 * simulated.noise_counts**2)
    gain = 4 * np.pi * simulated.effective_area_m2 / radar.wavelength_m**2
    sent = (simulated.peak_power_w or 0) * (gain * radar.wavelength_m * np.radians(radar.beam_width_deg)) ** 2
    return float(10 * np.log10(512 * np.log(2) * np.pi**2 * 1e6 * watts_per_unit / sent))


def products_and_air(
    preset: str, seed: int, seconds: float = 720, **switches: Any
) -> tuple[list[Product], Atmosphere]:
    radar, rng = RADARS[preset].radar, np.random.default_rng(seed)
    weather = Weather(
        seed=seed, turbulence_m_s=rng.uniform(0.15, 0.6), surface_temperature_c=rng.uniform(8, 20)
    )
    air = Atmosphere(weather)
    simulated = RadarSimulation(noise_counts=_NOISE_COUNTS, **TRANSMITTERS[preset] | switches)
    settings = RadarSettings(radar_constant_db=radar_constant_db(radar, simulated), radar_constant_err_db=0.3)
    chain = RadarChain("radar", settings, Site())
    made = [
        each for block in radar_scene(radar, simulated, air, START_NS, seconds) for each in chain.push(block)
    ]
    return made + chain.flush(), air


def errors(products: list[Product], air: Atmosphere, wavelength_m: float) -> Iterator[tuple[str, np.ndarray]]:
    """For each quantity of each product: the value, the truth, the stated error and whether it is good."""
    for product in products:
        time_ns, truths = product.time_ns, dict[str, Any]()
        if product.kind == "turbulence":
            height_m = product["height"]
            cn2 = air.reflectivity(height_m, time_ns) * air.entrainment(height_m)
            u, v, _ = air.wind(height_m, time_ns)
            truths = {"dissipation_rate": air.dissipation_m2_s3(height_m, time_ns), "cn2": cn2}
            truths |= {
                "reflectivity": 0.38 * cn2 / wavelength_m ** (1 / 3),
                "shear": np.abs(np.gradient(u + 1j * v, height_m)),
            }
        elif product.kind == "layers":
            truths = {"tropopause_height": air.tropopause_m, "mixed_layer_height": air.mixed_layer_m}
            truths |= {"melting_layer_height": air.melting_layer_m(time_ns)}
        for name in truths.keys() & product.variables.keys():
            columns = product[name], truths[name], product[f"{name}_err"], product[f"{name}_qc"] == 0
            yield name, np.array(np.broadcast_arrays(*map(np.atleast_1d, columns)), float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=700)
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    print("| Radar | Sky | Quantity | Given, % | Within 2σ, % | Beyond 4σ, % | Median error | RMS error |")
    for preset, sky in (
        ("st5", "clean"),
        ("st5", "hostile"),
        ("bl5", "clean"),
        ("bl5", "hostile"),
        ("bl5", "steady_rain"),
    ):
        found = defaultdict(list)
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            made = products_and_air(preset, seed, **dict.fromkeys({sky} - {"clean"}, True))
            for name, rows in errors(*made, RADARS[preset].radar.wavelength_m):
                found[name].append(rows)
        for name in sorted(found.keys() - {"reflectivity"}):  # which Cn² is a multiple of
            rows = np.hstack(found[name])
            value, truth, error, _ = rows[:, rows[3] > 0]
            cells = [f"{100 * len(value) / rows.shape[1]:.0f}"]
            if len(value):
                sigmas, is_ratio = np.abs(value - truth) / error, name in ("cn2", "dissipation_rate")
                off, unit = (
                    (10 * np.log10(value / truth), "dB")
                    if is_ratio
                    else (value - truth, "/s" if name == "shear" else "m")
                )
                cells += [f"{100 * np.mean(sigmas < 2):.0f}", f"{100 * np.mean(sigmas > 4):.1f}"]
                cells += [f"{np.median(off):+.2g} {unit}", f"{np.sqrt(np.mean(off**2)):.2g} {unit}"]
            print(f"| {preset} | {sky} | {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
