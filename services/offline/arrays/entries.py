"""Runs Datasets through the radar chain, from the level that they hold."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain as chained

import numpy as np
import xarray as xr

from daq.block import Block
from daq.config.block_settings import RadarBlockSettings
from daq.config.radar import SPEED_OF_LIGHT_M_S
from daq.config.site import Site
from daq.config.station import Processing
from daq.errors import InputError
from daq.formats.arrays import BeamArrays, read_arrays
from daq.product import Product
from daq.time.utc import SECOND_NS
from dsp.core.spectra import Spectra, fold
from dsp.profiler.dwell import BeamGeometry, Pointing
from services.chains.base import Chain, build_chain
from services.chains.radar.chain import RadarChain
from services.chains.radar.settings import RadarSettings
from services.chains.streamed.dwells import dwell_block
from services.offline.arrays.radials import radial_winds

_HANN_BINS = 1.94  # that make one independent value
_MOST_VOLTAGES = 2**24  # of a dwell


def array_products(
    datasets: Iterable[xr.Dataset], processing: Processing, site: Site, alarms: dict[str, str]
) -> Iterator[Product]:
    """The Datasets are of one level and instrument, and follow each other. Each alarm that stands goes in `alarms`."""
    parts = map(read_arrays, datasets)
    first = next(parts)
    parts = chained([first], parts)  # type: ignore[assignment]
    takers = ("radar", "meteor_radar") if first.level == "voltage" else ("radar",)
    if processing.chain not in takers:
        raise InputError(
            f"{first.level}: the {processing.chain} chain cannot take it; use {' or '.join(takers)}"
        )
    source = str(first.dataset.attrs.get("source", f"given {first.level.replace('_', ' ')}"))
    if first.level == "radial_velocity":
        yield from radial_winds(parts, processing.name, source, processing.settings, site)
        return
    if first.level == "voltage":
        chain = build_chain(processing, site)
        steps = (chain.push(block) for part in parts for block in _blocks(part))
    else:
        chain = radar = RadarChain(processing.name, processing.settings, site, source)
        steps = (radar.push_spectra(*each) for part in parts for each in _spectra(part, processing.settings))
    for products in _then_flushed(steps, chain):
        alarms |= {f"{processing.name}: alarm {name}": text for name, text in chain.alarms().items()} | alarms
        yield from products


def _then_flushed(steps: Iterator[list[Product]], chain: Chain) -> Iterator[list[Product]]:
    """Even before an error, since the open window holds the good files that came before."""
    try:
        yield from steps
    except InputError:
        yield chain.flush()
        raise
    yield chain.flush()


def _blocks(arrays: BeamArrays) -> Iterator[Block]:
    voltage, range_m = arrays.dataset["voltage"], arrays.gate_m
    if voltage.dtype.kind != "c":
        raise InputError(
            f"voltage: it must be complex, not {voltage.dtype}; write I + 1j * Q, and save with auto_complex=True"
        )
    if (count := voltage.sizes["pulse"] * len(range_m)) > _MOST_VOLTAGES:
        raise InputError(
            f"voltage: a dwell may hold {_MOST_VOLTAGES} values, not {count}; sum pulses, or cut it in two"
        )
    frequency_hz, interval_s = (
        arrays.positive("frequency_hz", 1e6, 1e12),
        arrays.positive("pulse_interval_s", 1e-6, 10),
    )
    spacing_m, width_deg = _spacing(range_m), arrays.if_given("beam_width_deg", 0.01, 180)
    for dwell, time_ns in enumerate(arrays.time_ns.tolist()):
        keys = RadarBlockSettings(
            frequency_hz=float(frequency_hz[dwell]),
            azimuth_deg=float(arrays.azimuth_deg[dwell]),
            zenith_deg=float(arrays.zenith_deg[dwell]),
            gates=len(range_m),
            first_range_m=float(range_m[0]),
            gate_spacing_m=spacing_m,
            row_interval_s=float(interval_s[dwell]),
            beam_width_deg=width_deg,
        )
        start_ns = time_ns - round(voltage.sizes["pulse"] * keys.row_interval_s * SECOND_NS) // 2
        samples = np.ascontiguousarray(arrays.values("voltage", dwell), np.complex64).reshape(-1)
        if not np.isfinite(samples).all():
            raise InputError(
                f"voltage: dwell {dwell} holds NaN or infinity; leave it out, or write 0 for a lost pulse"
            )
        yield dwell_block(keys, samples, dwell * count, start_ns, 0)


def _spacing(range_m: np.ndarray) -> float:
    """The roundest that gives these very ranges, as a recording of them would state it."""
    step = float(np.ptp(range_m) / (len(range_m) - 1) if len(range_m) > 1 else range_m[0])
    if np.any(np.abs(np.diff(range_m) - step) > 0.02 * step):
        raise InputError("range: the gates of voltages must be evenly spaced; select an even run of them")
    options = (round(step, digits) for digits in range(14))
    return next(
        (each for each in options if each and np.all(range_m[0] + np.arange(len(range_m)) * each == range_m)),
        step,
    )


def _spectra(
    arrays: BeamArrays, settings: RadarSettings
) -> Iterator[tuple[Spectra, BeamGeometry, float | None]]:
    order = np.argsort(velocity := arrays.velocity_m_s)
    steps = np.diff(velocity[order])
    if len(velocity) < 16 or np.ptp(steps) > 0.05 * steps.mean() or not 0 < np.abs(velocity).max() <= 1000:
        raise InputError("velocity: it must hold 16 or more evenly spaced bins, in m/s; convert or regrid it")
    if settings.unfold and np.abs(velocity[order[[0, -1]]]).min() < steps.mean() / 2:  # as an FFT leaves it
        velocity = fold(velocity + steps.mean() / 2, len(velocity) * steps.mean() / 2) - steps.mean() / 2
        order = np.argsort(velocity)
    is_in_db = bool(re.search(r"db|lg\(", str(arrays.dataset["spectrum"].attrs.get("units")).lower()))
    averages, frequency_hz = arrays.positive("averages", 1, 1e6), arrays.if_given("frequency_hz", 1e6, 1e15)
    width_deg = settings.beam_width_deg or arrays.if_given("beam_width_deg", 0.01, 180)
    for dwell, (start_ns, end_ns) in enumerate(np.transpose(arrays.bounds_ns()).tolist()):
        power = arrays.values("spectrum", dwell)[:, order]
        if is_in_db or np.iscomplexobj(power) or np.any(power < 0):
            raise InputError(
                "spectrum: it must be linear power with its noise left in, and so real and never negative; "
                "for decibels, write 10 ** (spectrum / 10), and correct its units"
            )
        pointing = Pointing.of(float(arrays.azimuth_deg[dwell]), float(arrays.zenith_deg[dwell]))
        yield (
            Spectra(power, velocity[order], float(averages[dwell]), _HANN_BINS),
            BeamGeometry(start_ns, end_ns, pointing, arrays.gate_m, width_deg),
            frequency_hz and SPEED_OF_LIGHT_M_S / frequency_hz,
        )
