"""A pulsed radar on a receiver's stream: the share of a core that it takes, from 16-bit samples to winds."""

import argparse
import os
import time
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from benchmarks.radar_scenes import START_NS
from daq.block import Block, Header
from daq.config.pulses import Pulses
from daq.config.section import as_table, convert
from daq.config.site import Site
from daq.config.station import parse_chains, with_pulses
from daq.product import Product
from hardware_sim.atmosphere import Atmosphere, Weather
from hardware_sim.radio.band import SimulatedBand
from hardware_sim.radio.settings import BandSimulation
from services.chains.base import Chain, build_chain

FREQUENCY_HZ = 449e6
AIR = Atmosphere(Weather(seed=1, epoch_s=START_NS / 1e9))
_BLOCK_S = 0.05


def timing(**changes: Any) -> Pulses:
    beams = [
        {"azimuth_deg": azimuth, "zenith_deg": zenith} for azimuth, zenith in ((0, 0), (40, 15), (130, 15))
    ]
    table = {
        "pulse_period_us": 131.3,
        "gate_spacing_m": 600,
        "first_range_m": 1200,
        "gates": 10,
        "beams": beams,
    }
    return convert(table | {"slot_s": 2, "dwell_s": 1.8} | changes, Pulses, "pulses")


def stream(
    pulses: Pulses, rate_hz: int, seconds: float, start_ns: int = START_NS, **radar: Any
) -> Iterator[Block]:
    """As complex64. `radar` holds keys of the simulated signal."""
    signal = {
        "kind": "radar",
        "frequency_hz": FREQUENCY_HZ,
        "level_db": -10,
        "pulses": as_table(pulses),
    } | radar
    band = SimulatedBand(
        BandSimulation(signals=(signal,), noise_db_hz=-110), FREQUENCY_HZ, rate_hz, start_ns, AIR
    )
    header = Header(
        "radar", "scene", 0, Fraction(rate_hz).as_integer_ratio(), start_ns, {"frequency_hz": FREQUENCY_HZ}
    )
    for first in range(0, round(seconds * rate_hz), count := round(_BLOCK_S * rate_hz)):
        yield Block(header.advanced(first), band.samples(first, count))


def chain_for(pulses: Pulses, **settings: Any) -> Chain:
    table = {"chain": "radar", "average_s": 6} | settings
    return build_chain(with_pulses(parse_chains("radar", table, "processing"), pulses)[0], Site())


def wind_errors(wind: Product) -> np.ndarray:
    """Infinite where the wind is not good."""
    u, v, _ = AIR.wind(wind["height"], wind.time_ns)
    return np.where(wind["qc"] == 0, np.hypot(wind["u"] - u, wind["v"] - v), np.inf)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=int, default=10_000_000, help="samples a second")
    rate_hz = parser.parse_args().rate
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        parser.error("set OPENBLAS_NUM_THREADS=1, as the daemon does")
    for gate_m, gates, code in (600, 20, "none"), (150, 60, "complementary8"), (75, 60, "none"):
        pulses = timing(gate_spacing_m=gate_m, gates=gates, pulse_code=code, slot_s=4, dwell_s=3.8)
        blocks = [
            Block(each.header, np.rint(each.samples.view(np.float32) * 2**14).astype(np.int16).reshape(-1, 2))
            for each in stream(pulses, rate_hz, 12, sky={"echo_gain_db": 10})
        ]
        for _ in range(2):  # the first compiles
            chain, began_s = chain_for(pulses, average_s=12), time.process_time()
            products = [each for block in blocks for each in chain.push(block)] + chain.flush()
            share = (time.process_time() - began_s) / 12
        errors = np.concatenate([wind_errors(each) for each in products if each.kind == "wind"])
        print(
            f"{gates} gates of {gate_m} m, code {code}: {share:.2f} of a core; "
            f"{np.sum(errors < 2)} winds right, {np.sum(np.isfinite(errors) & (errors >= 2))} wrong"
        )


if __name__ == "__main__":
    main()
