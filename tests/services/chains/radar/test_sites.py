"""The ordinary troubles of a real site: a wind is right, or it is withheld."""

import copy
import csv
import runpy
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import site_scenes
from benchmarks.radar_scenes import RADARS, START_NS, blocks_and_truth
from daq.config.site import Site
from dsp.core.quality import PeakClass
from dsp.profiler.selection import Hindsight, select
from hardware_sim.atmosphere import Atmosphere, Weather
from hardware_sim.radar.scene import radar_scene
from hardware_sim.radar.settings import RadarSimulation
from services.chains.quality import Reason, Remark
from services.chains.radar.chain import RadarChain
from services.chains.radar.settings import RadarSettings
from tests.services.commands import aerodaq, product, products_of, write_sigmf

SITES = [name for name in site_scenes.TROUBLES if name not in ("skewed", "flat-topped")]
CLASSES = {
    "trees": PeakClass.CLUTTER,
    "sea": PeakClass.CLUTTER,
    "migration": PeakClass.BIRDS,
    "snow": PeakClass.SNOW,
    "sodar-rain": PeakClass.RAIN,
}
ALARMS = {"stuck-beam": "stuck_beam", "interferer": "interferer"}


@pytest.mark.parametrize("name", SITES)
def test_the_reference_sites(shared, tmp_path, name):
    recording = shared / "sites" / f"{name}.sigmf-meta"
    said = aerodaq("process", recording, "--average", 180 if "sodar" in name else 360, "--out", tmp_path)
    figures = runpy.run_path(str(shared / "scenes" / "score.py"))["score"](
        recording.with_suffix(".truth.json"), tmp_path
    )
    assert figures["gross_percent"] <= 0.5
    assert figures["misleading_percent"] <= 1
    assert figures.get("w_wrong_percent", 0) <= 2
    assert figures["right_percent"] >= (
        90 if name == "stuck-beam" else site_scenes.TROUBLES[name].least_right_percent
    )
    assert [line.split()[2] for line in said.splitlines() if " alarm " in line] == [
        f"{alarm}:" for site, alarm in ALARMS.items() if site == name
    ]
    wind = product(tmp_path, "wind")
    assert ((wind.confidence >= 0) & (wind.confidence <= 1)).all()
    assert (np.isnan(wind.w) == (wind.w_qc != 0)).all()
    if name in CLASSES:
        assert (product(tmp_path, "peaks").peak_class == CLASSES[name]).any("peak").mean() > 0.3
    if name == "lee-waves":
        assert figures["w_right_percent"] >= 90
    if name == "snow":
        assert (wind.w_qc & int(Reason.SNOW)).all()


def test_a_sodar_echo_that_is_alike_at_every_height_is_a_wind(shared, tmp_path):
    aerodaq("process", shared / "reported" / "sodar-steady-wind" / "sodar.sigmf-meta", "--out", tmp_path)
    wind = product(tmp_path, "wind")
    assert (wind.qc == 0).sum() == 300
    assert not (wind.remarks & int(Remark.CARRIER)).any()


@pytest.mark.parametrize(
    ("names", "seed"),
    [
        ("sea+interferer", 0),
        ("migration+stuck-beam", 0),
        ("sodar-rain+sodar-fan", 0),
        ("trees+snow", 201),  # clutter blinds the vertical beam under the snow
        ("thermals+snow", 206),  # a downdraught stays overhead
        pytest.param("trees+front", 205, marks=pytest.mark.slow),  # each beam sees one side of the front
        pytest.param("turbines+gale", 201, marks=pytest.mark.slow),  # the profile folds behind the turbines
        pytest.param("gale+front", 404, marks=pytest.mark.slow),  # only the echo's power tells the alias
        pytest.param("trees+gale", 0, marks=pytest.mark.slow),
        pytest.param("turbines+snow", 0, marks=pytest.mark.slow),
        pytest.param("front+skewed", 0, marks=pytest.mark.slow),
    ],
)
def test_two_simulated_troubles_at_once(names, seed):
    figures = site_scenes.run(tuple(names.split("+")), seed).percents()
    assert figures["gross"] <= 0.5
    assert figures["misleading"] <= 1
    assert figures["wrong w"] <= 2
    assert figures["right"] >= 40


@pytest.mark.parametrize("radar", ["st5", "bl3"])
def test_a_clean_sky_draws_few_remarks(radar):
    winds = products_of(blocks_and_truth(radar, 0, hostile=False, seconds=720)[0], "wind")
    remarks = np.concatenate([each["remarks"][each["qc"] == 0] for each in winds])
    assert all(np.mean(remarks & remark > 0) <= 0.02 for remark in Remark)


def alarms_after(blocks):
    chain = RadarChain("radar", RadarSettings(), Site())
    winds = [each for block in blocks for each in chain.push(block) if each.kind == "wind"]
    return chain, winds + [
        each for each in chain.advance(blocks[-1].end_ns + 60 * 10**9) if each.kind == "wind"
    ]


def test_a_dead_transmitter_raises_an_alarm_that_clears_with_the_echo():
    blocks, _ = blocks_and_truth("st5", 0, hostile=False, seconds=720)
    dead = copy.deepcopy(blocks[:15])
    for block in dead:
        block.samples[:] = np.random.default_rng(block.header.first_sample).normal(0, 30, block.samples.shape)
    assert list(alarms_after(dead)[0].alarms()) == ["no_echo"]
    assert alarms_after(dead + blocks[15:])[0].alarms() == {}


def test_a_switch_that_leaves_every_beam_upright_gives_no_calm():
    blocks, _ = blocks_and_truth("st5", 0, hostile=False, seconds=360)
    upright = radar_scene(
        replace(RADARS["st5"].radar, beams=((0.0, 0.0),)),
        RadarSimulation(echo_gain_db=3, eddy_share=0.3),
        Atmosphere(Weather(seed=0)),
        START_NS,
        360,
    )
    for block, heard in zip(blocks, upright, strict=True):
        block.samples[:] = heard.samples
    (wind,) = products_of(blocks, "wind")
    assert (wind["qc"] & Reason.STUCK_BEAM).all()


def test_the_wind_before_unfolds_a_gale_and_a_chain_fed_from_its_history_agrees():
    radar = replace(
        RADARS["st5"].radar, gates=12, row_interval_s=0.2, rows=128, pulses_per_row=500
    )  # 6.25 m/s
    radar = replace(radar, beams=radar.beams[:3], dwell_interval_s=40.0)
    cut_ns, air = (
        START_NS + 3600 * 10**9,
        Weather(seed=2, low_wind_m_s=12, gale_m_s=34, epoch_s=START_NS / 1e9 + 2520),
    )
    sky = RadarSimulation(echo_gain_db=8, trees=True, clutter=True)
    blocks = list(radar_scene(radar, sky, air := Atmosphere(air), START_NS, 3960))
    for block in blocks:  # or the echoes' widths and powers would tell the alias by themselves
        del block.header.settings["beam_width_deg"]
    since_ns = RadarChain("radar", RadarSettings(), Site()).history_start(cut_ns)
    whole, resumed, cold = (
        [each for each in products_of([b for b in blocks if b.end_ns > start_ns]) if each.start_ns >= cut_ns]
        for start_ns in (0, since_ns, cut_ns)
    )
    assert since_ns > START_NS
    for one, other in zip(whole, resumed, strict=True):
        assert all(one[name].tobytes() == other[name].tobytes() for name in one.variables)
    wind = [each for each in whole if each.kind == "wind"][-1]
    u, v, _ = air.wind(wind["height"], wind.time_ns)
    right = (np.hypot(wind["u"] - u, wind["v"] - v) < 2) & (wind["qc"] == 0)
    assert right.mean() > 0.8
    assert np.all(wind["remarks"] & Remark.UNFOLDED)
    assert [each for each in cold if each.kind == "wind"][-1]["confidence"].mean() < wind[
        "confidence"
    ].mean() - 0.1


@pytest.mark.slow
def test_a_shower_that_sets_in_makes_no_beam_look_stuck():
    (wind,) = products_of(blocks_and_truth("bl3", 112, hostile=True, seconds=360)[0], "wind")
    assert np.mean(wind["qc"] == 0) > 0.9


def test_what_is_remembered_does_not_rest_on_older_doubts_of_a_beam():
    """Else a chain that is fed from a fixed time back could come to other results."""
    radar = replace(RADARS["bl3"].radar, gates=8)
    sky = RadarSimulation(echo_gain_db=-25, eddy_share=0.3, stuck_azimuth_deg=radar.beams[2][0])
    chain = RadarChain("radar", RadarSettings(), Site())
    for block in radar_scene(radar, sky, Atmosphere(Weather(seed=0)), START_NS, 300):
        chain.push(block)
    dwells, settings = chain._averager.recent, chain._parameters
    first = select(dwells, settings, Hindsight())
    later = select(dwells, settings, Hindsight(stuck=[first.stuck] * 4))
    assert later.stuck.doubted > first.stuck.doubted
    assert later.stuck._replace(doubted=None) == first.stuck._replace(doubted=None)
    np.testing.assert_equal(later.aliases, first.aliases)


@pytest.mark.parametrize("azimuths_deg", [(90, 180), (90, 210)])
def test_steady_snow_on_three_beams_is_not_taken_for_thermals(azimuths_deg):
    radar = replace(RADARS["bl3"].radar, gates=10, beams=((0, 0), *((each, 21) for each in azimuths_deg)))
    sky = RadarSimulation(echo_gain_db=-25, eddy_share=0.3, snow=True)
    (wind,) = products_of(list(radar_scene(radar, sky, Atmosphere(Weather(seed=1)), START_NS, 360)), "wind")
    assert not wind["qc"].any()
    assert np.median(np.hypot(wind["u_err"], wind["v_err"])) < 1


def test_a_nearly_vertical_beam_is_no_opposite_that_could_clear_a_stuck_one():
    radar = replace(RADARS["bl3"].radar, gates=16, beams=((270, 0.1), (90, 21), (180, 21)))
    sky = RadarSimulation(echo_gain_db=-25, eddy_share=0.3, stuck_azimuth_deg=90)
    (wind,) = products_of(list(radar_scene(radar, sky, Atmosphere(Weather(seed=1)), START_NS, 360)), "wind")
    assert (wind["qc"] & Reason.STUCK_BEAM).all()


def test_an_opposite_beam_at_another_tilt_proves_a_stuck_one():
    radar = replace(RADARS["bl5"].radar, gates=8, beams=((0, 0), (40, 21), (130, 21), (220, 19), (310, 19)))
    sky = RadarSimulation(echo_gain_db=-25, eddy_share=0.3, stuck_azimuth_deg=40)
    (wind,) = products_of(list(radar_scene(radar, sky, Atmosphere(Weather(seed=1)), START_NS, 360)), "wind")
    assert not wind["qc"].any()
    assert (wind["remarks"] & Remark.STUCK_BEAM).all()


def test_a_weak_beam_is_not_taken_for_a_folded_one():
    radar, air = replace(RADARS["bl3"].radar, gates=12), Atmosphere(Weather(seed=1, low_wind_m_s=22))
    strong, weak = (
        list(radar_scene(radar, RadarSimulation(echo_gain_db=gain_db), air, START_NS, 360))
        for gain_db in (-15, -31)
    )
    strong[2::3] = weak[2::3]
    for block in strong:
        del block.header.settings["beam_width_deg"]
    (wind,) = products_of(strong, "wind")
    u, v, _ = air.wind(wind["height"], wind.time_ns)
    assert not wind["qc"].any()
    assert np.hypot(wind["u"] - u, wind["v"] - v).max() < 2


def test_the_gain_of_a_sodars_channel_does_not_change_what_is_rain():
    scene, quieter = (site_scenes.make_scene(("sodar-rain",), seed=1) for _ in range(2))
    for block in quieter.blocks:
        if block.header.settings["zenith_deg"]:
            block.samples[:] = np.rint(block.samples / 5)
    one, other = (site_scenes.score(each, site_scenes.products_of(each)) for each in (scene, quieter))
    assert other.good.sum() >= one.good.sum() - 1
    assert other.percents()["gross"] == 0


def test_waves_over_a_wind_across_two_opposite_beams_make_neither_look_stuck():
    assert site_scenes.run(("lee-waves",), seed=310).percents()["right"] >= 98


@pytest.mark.parametrize(
    ("names", "seed"),
    [
        ("stuck-beam+thermals", 301),  # some gates pass for snow
        ("stuck-beam+thermals", 513),  # a downdraught may or may not be snow
        ("stuck-beam+thermals", 310),  # the other beam sees little wind
        pytest.param("sea+stuck-beam", 305, marks=pytest.mark.slow),  # the sea hides its opposite
        pytest.param("sea+stuck-beam", 406, marks=pytest.mark.slow),  # no beam shows the air clear of the sea
        pytest.param("trees+thermals", 412, marks=pytest.mark.slow),  # the trees are fitted in two pieces
        pytest.param("turbines+gale", 407, marks=pytest.mark.slow),  # one line ends on a turbine
        pytest.param("gale+front", 501, marks=pytest.mark.slow),  # two aliases are about as fast
        pytest.param("migration+gale", 311, marks=pytest.mark.slow),  # near birds merge with the air
        pytest.param("sodar-rain+sodar-forest", 310, marks=pytest.mark.slow),  # the trees are as wide as rain
    ],
)
def test_what_two_troubles_hide_is_withheld(names, seed):
    assert site_scenes.run(tuple(names.split("+")), seed).percents()["gross"] == 0


def test_after_the_clock_goes_back_nothing_is_remembered():
    radar = replace(RADARS["st5"].radar, gates=12, beams=RADARS["st5"].radar.beams[:3], dwell_interval_s=40.0)
    sky, air = RadarSimulation(trees=True, clutter=True), Atmosphere(Weather(seed=1, low_wind_m_s=30))
    before, after = (list(radar_scene(radar, sky, air, START_NS + s * 10**9, 720)) for s in (0, 360))
    stepped, fresh = products_of(before + after), products_of(after)
    for one, other in zip(stepped[-len(fresh) :], fresh, strict=True):
        assert all(
            one[name].tobytes() == other[name].tobytes() for name in one.variables.keys() - {"remarks"}
        )


def test_a_good_w_is_exported_where_the_horizontal_wind_is_rejected(tmp_path):
    blocks, _ = blocks_and_truth("st5", 0, hostile=False, seconds=360)
    in_one_plane = [each for each in blocks if each.header.settings["azimuth_deg"] not in (100, 280)]
    aerodaq("process", write_sigmf(tmp_path / "radar", in_one_plane), "--out", tmp_path)
    aerodaq("export", next(tmp_path.glob("*_wind_*.nc")), "--format", "csv", "--out", tmp_path / "wind.csv")
    with (tmp_path / "wind.csv").open(encoding="utf-8-sig") as text:
        rows = list(csv.DictReader(text))[:30]
    assert all(row["w (m/s)"] and row["confidence"] and not row["u (m/s)"] for row in rows)


def test_a_transmitter_that_is_always_on_is_not_taken_for_bursts():
    scene = site_scenes.make_scene(("trees", "interferer"), seed=100)
    made = site_scenes.products_of(scene)
    assert site_scenes.score(scene, made).percents()["gross"] == 0
    remarks = np.array([each["remarks"] for each in made if each.kind == "moments"])
    assert np.all(remarks & Remark.CARRIER)
    assert np.mean(remarks & Remark.KEYED_INTERFERENCE > 0) < 0.2  # the trees' fading can still look like one
