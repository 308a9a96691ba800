from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.radar_scenes import blocks_and_truth
from daq.bus import wire
from daq.config.section import convert
from daq.config.site import Site
from daq.formats.sigmf import SigmfRecording
from daq.time.stream import Stream
from drivers.catalogue import REDPITAYA as DRIVER
from drivers.redpitaya.settings import RedPitaya
from hardware_sim.atmosphere import Atmosphere, Weather
from hardware_sim.catalogue import REDPITAYA as SIMULATOR
from services.chains.quality import Remark
from services.chains.radar.chain import RadarChain
from services.chains.radar.settings import RadarSettings
from tests.services.commands import products_of
from tests.support import free_port


@pytest.fixture(scope="module")
def dwells(shared):
    return list(SigmfRecording(shared / "scenes/radar-clean.sigmf-meta").blocks())


@settings(max_examples=4)
@given(st.integers(500, 20_000))
def test_results_do_not_depend_on_how_blocks_are_cut(dwells, size):
    cut = products_of((part for dwell in dwells[:5] for part in dwell.split(size)), average_s=120)
    assert list(map(wire.encode, cut)) == list(map(wire.encode, products_of(dwells[:5], average_s=120)))


def test_a_lost_block_lowers_the_coverage(dwells):
    parts = [part for dwell in dwells for part in dwell.split(10_000)]
    whole, holed = (
        [p for p in products_of(blocks) if p.kind == "wind"][-1] for blocks in (parts, parts[:7] + parts[8:])
    )
    assert holed["coverage"] == pytest.approx(whole["coverage"] * 14 / 15)


def test_a_window_closes_when_time_passes_with_no_data(dwells):
    chain = RadarChain("radar", RadarSettings(), Site())
    for dwell in dwells[:5]:
        chain.push(dwell)
    assert not chain.advance(dwells[0].header.time_ns + 359 * 10**9)
    (wind,) = (each for each in chain.advance(dwells[0].header.time_ns + 360 * 10**9) if each.kind == "wind")
    assert np.all(wind["remarks"] & Remark.PARTIAL_WINDOW)


@pytest.mark.parametrize(
    "keys",
    [
        {"pulse_code": "barker5"},
        {"pulse_code": "complementary8"},
        {"pulse_code": "complementary4", "samples_per_gate": 10, "if_hz": 1.25e6},
    ],
    ids=["barker", "complementary", "coded IF"],
)
def test_coded_and_if_radars_see_the_simulated_wind_at_the_right_ranges(keys):
    table = {
        "address": f"TCPIP::127.0.0.1::{free_port()}::SOCKET",
        "frequency_hz": 449e6,
        "max_duty_cycle": 0.2,
    }
    table |= {"pulse_period_us": 100, "pulses_per_dwell": 8192, "first_range_m": 3000, "gate_spacing_m": 300}
    table |= {"gates": 22, "beams": [{"select": 1, "azimuth_deg": 90, "zenith_deg": 30}], "beam_width_deg": 2}
    device, air = convert(table | keys, RedPitaya, ""), Atmosphere(Weather(seed=1))
    with closing(SIMULATOR.build(device, SIMULATOR.settings(speed=100), air)) as simulator:
        simulator.start()
        with closing(DRIVER.build(device)) as driver:
            driver.open()
            block = driver.read(Stream("radar"))
    (moments,) = (each for each in products_of([block]) if each.kind == "moments")
    u, _, w = air.wind(moments["range"] * np.cos(np.radians(30)), moments.time_ns)
    error = (moments["radial_velocity"] - u / 2 - w * np.cos(np.radians(30)))[moments["qc"] == 0]
    assert len(error) >= 18
    assert np.median(abs(error)) < 0.3


def test_live_peaks_that_follow_the_last_dwell_agree_with_a_full_selection(monkeypatch):
    blocks, _ = blocks_and_truth("st5", 3, hostile=True, seconds=480)
    shown = []
    for guides_for_s in (999, 0):
        monkeypatch.setattr("services.chains.profiler.chain._GUIDES_FOR_S", guides_for_s)
        chain, live = RadarChain("radar", RadarSettings(), Site()), []
        chain.show = live.append
        for block in blocks:
            chain.push(block)
        shown.append(np.array([np.where(each["qc"] == 0, each["radial_velocity"], np.nan) for each in live]))
    followed, selected = shown
    assert not np.array_equal(followed, selected, equal_nan=True)
    assert np.isfinite(followed).sum() > 0.9 * np.isfinite(selected).sum()
    assert np.sum(np.abs(followed - selected) > 0.5) < 0.01 * np.isfinite(followed).sum()
