"""A beam's width, pointing and area from three days of simulated noise, with 2 % scatter and 2 % spikes."""

import argparse

import numpy as np

from daq.config.site import Site
from dsp.sky.sources import SOURCES, SkyBeam
from dsp.sky.transit import Measured
from dsp.wind import beam_vectors
from hardware_sim.radar.cosmic_noise import sky_temperature_k
from services.offline.calibrate.beams import calibrate
from services.offline.calibrate.noise import BeamNoise

_FREQUENCY_HZ, _RECEIVER_K, _STEP_S = 60e6, 1000, 120


def simulated_log(seed: int, spoilt: bool = False) -> tuple[SkyBeam, BeamNoise, dict[str, float]]:
    """Also returns the truth. The beam leans along the meridian, and Cassiopeia A or Cygnus A passes near its axis."""
    rng, source = np.random.default_rng(seed), SOURCES[seed % 2]
    width_deg, east_deg, lean_deg = rng.uniform(3, 6), rng.uniform(-1, 1), rng.uniform(-15, 15)
    area_m2, site = (
        1340 * (4.4 / width_deg) ** 2,
        (source.declination_deg - lean_deg + rng.uniform(-1, 1), rng.uniform(-180, 180)),
    )
    beam = SkyBeam(*site, 180.0 * (lean_deg < 0), abs(lean_deg))
    direction = beam_vectors(np.array(beam.azimuth_deg), np.array(beam.zenith_deg)) + np.array(
        [np.tan(np.radians(east_deg)), 0, 0]
    )
    time_s = 1.78e9 + rng.uniform(0, 3e7) + np.arange(0, 3 * 86_400, _STEP_S)
    antenna = direction.ravel() / np.linalg.norm(direction), site
    sky_k, without_k = (
        np.array(
            [
                sky_temperature_k(*antenna, round(each * 1e9), _FREQUENCY_HZ, width_deg, area)
                for each in time_s
            ]
        )
        for area in (area_m2, 0)
    )
    nights = (time_s - beam.next_transit_s(source, time_s[0])) / 86_400
    twinkling = 1 + 0.4 * rng.normal(size=len(time_s)) * (spoilt & (np.abs(nights - 1) < 0.4))
    kelvin = _RECEIVER_K + without_k + (sky_k - without_k) * np.abs(twinkling)
    kelvin *= (1 + 0.02 * rng.normal(size=len(time_s))) * np.where(
        rng.random(len(time_s)) < 0.02, rng.uniform(1.2, 10, len(time_s)), 1
    )
    ratio = area_m2 / (_RECEIVER_K + without_k[np.abs(nights).argmin()])
    truth = {"beam_width_deg": width_deg, "east_offset_deg": east_deg, "area_over_temperature_m2_k": ratio}
    truth["gain_db"] = 10 * np.log10(4 * np.pi * area_m2 / 4.9965**2)
    return (
        beam,
        BeamNoise(None, time_s, kelvin, 0 * time_s, Site(), _FREQUENCY_HZ, None, Measured(1, 0)),
        truth,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=700)
    parser.add_argument("--seeds", type=int, default=40)
    options = parser.parse_args()
    print("| Nights | Quantity | RMS error | Worst | Within 2σ, % |")
    for spoilt in (False, True):
        trials = [simulated_log(options.first_seed + index, spoilt) for index in range(options.seeds)]
        results = [calibrate(beam, noise).results for beam, noise, _ in trials]
        for name in trials[0][2]:
            value, error = np.transpose([each[name] for each in results])
            truth = np.array([each[2][name] for each in trials])
            off = (value - truth) / (truth if "area" in name else 1)
            within = 100 * np.mean(np.abs(value - truth) < 2 * error)
            nights = "one of three spoilt" if spoilt else "three"
            print(
                f"| {nights} | {name} | {np.sqrt(np.mean(off**2)):.3f} | {np.abs(off).max():.3f} | {within:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
