"""Raw pulses at 1 MS/s of I and Q to edited winds under a hostile sky, beside real time.

Every sample of the pulse period is a gate that is processed: 200 of them, 150 m apart.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from msgspec import structs

from benchmarks.radar_scenes import RADARS, START_NS, Truth, score
from benchmarks.speed.timing import Row, best_of, cpu_s
from daq.block import Block
from daq.config.site import Site
from daq.product import Product
from hardware_sim.atmosphere import Atmosphere, Weather
from hardware_sim.radar.scene import radar_scene
from hardware_sim.radar.settings import RadarSimulation
from services.chains.radar.chain import RadarChain
from services.chains.radar.settings import RadarSettings

_GATES, _PULSES_PER_ROW, _SECONDS = 200, 256, 360


def measure() -> Row:
    blocks, truth = scene()
    figures = score(winds(blocks), truth)
    (ours_s,) = best_of(3, partial(cpu_s, partial(winds, blocks)))
    sampled_s = sum(len(block.samples) for block in blocks) / 1e6
    agreement = f"{figures.right_percent:.0f} % of winds right, {figures.gross} gross"
    agrees = figures.right_percent >= 96 and not figures.gross
    return Row(
        "Radar chain",
        f"{ours_s:.2f} s",
        f"real time: {sampled_s:.0f} s",
        sampled_s / ours_s,
        100,
        500,
        agreement,
        agrees,
    )


def winds(blocks: list[Block]) -> list[Product]:
    chain = RadarChain("radar", RadarSettings(), Site())
    return [product for block in blocks for product in chain.push(block)] + chain.flush()


def scene() -> tuple[list[Block], Truth]:
    radar = replace(
        RADARS["st5"].radar,
        gates=_GATES,
        first_range_m=1500.0,
        gate_spacing_m=150.0,
        pulses_per_row=_PULSES_PER_ROW,
    )
    air, sky = (
        Atmosphere(Weather(seed=1)),
        RadarSimulation(hostile=True, echo_gain_db=6, noise_counts=3, eddy_share=0.3),
    )
    return list(_as_pulses(radar_scene(radar, sky, air, START_NS, _SECONDS))), Truth(
        air, (2000, 14_000), 150, _SECONDS
    )


def _as_pulses(dwells: Iterator[Block]) -> Iterator[Block]:
    """Each summed row becomes the pulses that have it as their mean, which is quicker than simulating them."""
    for dwell in dwells:
        samples = np.repeat(dwell.samples.reshape(-1, _GATES, 2), _PULSES_PER_ROW, axis=0).reshape(-1, 2)
        settings = dwell.header.settings | {"row_interval_s": _GATES / 1e6}
        first_sample = dwell.header.first_sample * _PULSES_PER_ROW
        yield Block(
            structs.replace(
                dwell.header, first_sample=first_sample, settings=settings, capture_samples=len(samples)
            ),
            samples,
        )
