import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.radar_scenes import RADARS, START_NS
from benchmarks.radio_stars import simulated_log
from daq.config.site import Site
from daq.formats.netcdf import ProductStore
from dsp.sky.sources import SOURCES, SkyBeam
from hardware_sim.atmosphere import Atmosphere, Weather
from hardware_sim.radar.scene import radar_scene
from hardware_sim.radar.settings import RadarSimulation
from services.chains.radar.chain import RadarChain
from services.chains.radar.settings import RadarSettings
from services.offline.calibrate.beams import calibrate
from tests.services.commands import aerodaq


@pytest.mark.parametrize("seed", [900, 901])
def test_three_days_give_the_beam_though_one_night_scintillates(seed):
    beam, noise, truth = simulated_log(seed, spoilt=True)
    found = calibrate(beam, noise)
    assert [each.fit.spoilt_nights for each in found.crossings] == [[2]]
    assert found.results["beam_width_deg"].value == pytest.approx(truth["beam_width_deg"], abs=0.2)
    assert found.results["east_offset_deg"].value == pytest.approx(truth["east_offset_deg"], abs=0.1)
    for name, true in truth.items():
        assert abs(found.results[name].value - true) < 3 * found.results[name].error


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """In decibels, saved as a spreadsheet might, with a noise source of 3000 K in every tenth row."""
    (beam, noise, truth), folder = simulated_log(902), tmp_path_factory.mktemp("log")
    source_k = 3000 * (np.arange(len(noise.power)) % 10 == 5)
    rows = zip(
        noise.time_s.astype("M8[s]"), 10 * np.log10(noise.power + source_k) - 120, source_k, strict=True
    )
    text = "\n".join(f"{time};{level:.3f};{kelvin}".replace(".", ",") for time, level, kelvin in rows)
    (folder / "noise.csv").write_text(f"Our log\nTime;Power (dBm);Noise source (K)\n{text}", "utf-16")
    (folder / "site.toml").write_text(f"[site]\nlatitude_deg = {beam[0]}\nlongitude_deg = {beam[1]}\n")
    flags = "--config", folder / "site.toml", "--frequency", 60e6, "--out", folder / "plot.png"
    return (folder / "noise.csv", *flags), beam, truth


def test_a_log_with_a_noise_source_gives_the_gain(log):
    arguments, beam, truth = log
    said = aerodaq(
        "calibrate", *arguments, "--azimuth", beam.azimuth_deg, "--zenith", beam.zenith_deg, "--json"
    )
    (found,) = json.loads(said)["beams"]
    assert abs(found["gain_db"] - truth["gain_db"]) < 2 * found["gain_err_db"] < 2
    assert abs(found["beam_width_deg"] - truth["beam_width_deg"]) < 3 * found["beam_width_err_deg"] < 0.5
    assert [each["name"] for each in found["sources"]] == ["Cassiopeia A"]
    assert arguments[-1].read_bytes().startswith(b"\x89PNG")


def test_it_says_plainly_when_it_has_nothing(log):
    arguments, beam, _ = log
    assert "No strong source crosses" in aerodaq(
        "calibrate", *arguments, "--azimuth", 0, "--zenith", 78 - beam[0]
    )
    south_deg = beam[0] - SOURCES[2].declination_deg
    said = aerodaq("calibrate", *arguments, "--azimuth", 180, "--zenith", south_deg)
    assert "Taurus A passes" in said and "does not stand out" in said and "±" not in said
    assert "--azimuth and --zenith" in aerodaq("calibrate", *arguments, expect=2)
    assert "latitude_deg" in aerodaq("calibrate", arguments[0], "--zenith", 0, expect=2)


def test_a_clock_that_is_out_is_suspected(log):
    arguments, beam, _ = log
    pointing = "--azimuth", beam.azimuth_deg, "--zenith", beam.zenith_deg
    assert "min slow gives the same" in aerodaq("calibrate", *arguments, *pointing, "--utc-offset", 0.5)


def test_a_radars_own_products_calibrate_it(tmp_path):
    site = Site(latitude_deg=40.5, longitude_deg=-105.0)
    radar = replace(
        RADARS["st5"].radar, beams=((0, 0), (180, 8)), gates=16, first_range_m=9000.0, dwell_interval_s=90.0
    )
    air = Atmosphere(Weather(seed=1, latitude_deg=40.5, longitude_deg=-105.0))
    simulated = RadarSimulation(sky_noise=True, east_offset_deg=0.6, peak_power_w=250e3)
    chain, transit_s = RadarChain("radar", RadarSettings(keep_spectra=False), site), START_NS / 1e9
    for _ in range(2):
        transit_s = SkyBeam(40.5, -105, 0, 0).next_transit_s(SOURCES[1], transit_s + 3600)
        blocks = radar_scene(radar, simulated, air, round(transit_s - 4000) * 10**9, 8000)
        made = [each for block in blocks for each in chain.push(block)] + chain.flush()
        ProductStore(tmp_path).add_all(each for each in made if each.kind == "moments")
    vertical, tilted = json.loads(aerodaq("calibrate", tmp_path, "--json", "--out", tmp_path / "a.png"))[
        "beams"
    ]
    assert vertical["beam_width_deg"] == pytest.approx(4.4, abs=0.2)
    assert vertical["east_offset_deg"] == pytest.approx(0.6, abs=0.1)
    assert tilted["beam_width_deg"] is None and "no strong source" in tilted["notes"][0]
