"""Warm-up: chains run on blocks like their device's, which compiles the kernels and plans the FFT lengths."""

import logging
import pkgutil
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from daq.block import Block, Header, Settings
from daq.config.acoustic import AcousticSounder
from daq.config.radar import PulsedRadar
from daq.config.receiver import Receiver
from daq.config.site import Site
from daq.config.station import Processing
from daq.plugins import find
from dsp.kernels import load_compiler
from services.chains.base import build_chain

_log = logging.getLogger(__name__)
_CYCLES = 4  # of each beam, since a sounder's chain gathers some before it analyses
_LISTEN_S = 2
_MOST_SAMPLES = 2**22
_BLOCK_SAMPLES = 2**16


def load_chains(names: Iterable[str]) -> None:
    """Imports ours, and the compiler. A plug-in's libraries may not bear a fork."""
    load_compiler()
    for name in names:
        if (factory := find("chains", name).factory).startswith("services.chains."):
            pkgutil.resolve_name(factory)


def warm_up(chains: Iterable[Processing], site: Site, blocks: Callable[[], Iterable[Block]]) -> None:
    """Uses chains of its own, so the blocks reach no product."""
    for processing in chains:
        try:
            chain = build_chain(processing, site)
            chain.show = lambda _: None
            chain.warm_up()
            for block in blocks():
                chain.push(block)
                chain.live()
            chain.flush()
        except Exception as error:  # real blocks may do better, and raise the alarm if they don't
            _log.warning("%s is not fully warmed up: %s", processing.name, error)


def noise_blocks(device: Any) -> Iterator[Block]:
    """Noise in the shape of a device's blocks. None for a device of another family."""
    if isinstance(device, PulsedRadar):
        samples = _noise(device.pulses_per_dwell * device.samples_per_row, _radar_columns(device))
        yield _capture(samples, device.sample_rate_hz, 0, device.block_settings(device.beams[0]))
    elif isinstance(device, AcousticSounder):
        for index, select in enumerate(device.selects * _CYCLES):
            yield _sounding(device, select, index * max(device.ping_interval_s, device.capture_s))
    elif isinstance(device, Receiver):
        header = Header("", "", 0, device.true_rate_hz.as_integer_ratio(), 0, device.block_settings())
        samples = _noise(_BLOCK_SAMPLES, (2,))
        count = min(round(_LISTEN_S * device.sample_rate_hz), _MOST_SAMPLES)
        for first in range(0, count, _BLOCK_SAMPLES):
            yield Block(header.advanced(first), samples[: count - first])


def _radar_columns(radar: PulsedRadar) -> tuple[int, ...]:
    antennas = (len(radar.antennas),) if radar.antennas else ()
    return (*antennas, 2) if radar.if_hz is None else antennas


def _sounding(sounder: AcousticSounder, select: int, time_s: float) -> Block:
    rate_hz, has_reference = sounder.true_rate_hz, sounder.mode != "sodar"
    columns = (len(sounder.inputs(select)),) if has_reference else ()
    samples = _noise(round(sounder.capture_s * rate_hz), columns)
    if has_reference:
        samples[:, 0] = 9999 * np.sin(2 * np.pi * sounder.frequency_hz / rate_hz * np.arange(len(samples)))
    return _capture(samples, rate_hz, time_s, sounder.block_settings(select, sounder.frequency_hz))


def _capture(samples: np.ndarray, rate_hz: Fraction, time_s: float, settings: Settings) -> Block:
    rate = rate_hz.as_integer_ratio()
    return Block(
        Header("", "", 0, rate, round(time_s * 1e9), settings, capture_samples=len(samples)), samples
    )


def _noise(count: int, columns: tuple[int, ...]) -> np.ndarray:
    return np.random.default_rng(0).integers(-99, 100, (count, *columns), np.int16)
