from dataclasses import replace

import numpy as np
import pytest
from compliance_checker.cf.cf import CF1_11Check
from compliance_checker.suite import CheckSuite

from benchmarks.radar_scenes import RADARS, START_NS, Score, blocks_and_truth, score
from hardware_sim.atmosphere import Atmosphere, Weather
from hardware_sim.radar.scene import radar_scene
from hardware_sim.radar.settings import RadarSimulation
from services.chains.quality import Reason, Remark
from tests.services.commands import products_of, score_scene


@pytest.fixture(scope="module")
def hostile(shared, tmp_path_factory):
    out = tmp_path_factory.mktemp("hostile")
    return out, score_scene(shared, "radar-hostile", out)


def test_the_hostile_scene(hostile):
    _, figures = hostile
    assert figures["right_percent"] >= 99
    assert figures["gross_percent"] <= 0.5
    assert figures["rms"] <= 0.8


@pytest.mark.parametrize("kind", ["wind", "moments", "peaks", "spectra", "turbulence", "layers"])
def test_products_comply_with_cf(hostile, kind):
    suite = CheckSuite()
    suite.checkers = {"cf:1.11": CF1_11Check}
    with suite.load_dataset(str(next(hostile[0].glob(f"*_{kind}_*.nc")))) as dataset:
        results, errors = suite.run_all(dataset, ["cf:1.11"])["cf:1.11"]
    assert not errors
    assert [each.msgs for each in results if each.value[0] < each.value[1]] == []


@pytest.mark.slow
@pytest.mark.parametrize(("radar", "seeds"), [("st5", 3), ("st3", 3), ("bl3", 1)])
def test_simulated_hostile_skies_give_right_winds_with_honest_errors(radar, seeds):
    scenes = (blocks_and_truth(radar, seed, hostile=True) for seed in range(seeds))
    total = sum((score(products_of(blocks, "wind"), truth) for blocks, truth in scenes), Score())
    assert total.right_percent >= 96
    assert (total.gross, total.wrong_w) == (0, 0)
    assert total.rms_m_s <= 0.8
    assert 90 <= total.two_sigma_percent <= 99


def test_a_jet_past_the_nyquist_velocity_is_unfolded():
    radar = replace(RADARS["st5"].radar, row_interval_s=0.128, rows=160, pulses_per_row=320)  # 9.8 m/s
    air = Atmosphere(Weather(jet_speed_m_s=55))
    blocks = list(radar_scene(radar, RadarSimulation(echo_gain_db=8), air, START_NS, 360))
    (wind,) = products_of(blocks, "wind")
    u, v, _ = air.wind(wind["height"], wind.time_ns)
    unfolded = wind["remarks"] & Remark.UNFOLDED > 0
    assert unfolded.sum() >= 3
    assert not wind["qc"][unfolded].any()
    assert np.hypot(wind["u"] - u, wind["v"] - v)[wind["qc"] == 0].max() < 2.5
    (folded,) = products_of(blocks, "wind", unfold=False)
    assert not np.any(folded["remarks"] & Remark.UNFOLDED)
    assert np.mean(folded["qc"][unfolded] != 0) > 0.5
    assert np.hypot(folded["u"] - u, folded["v"] - v)[folded["qc"] == 0].max() < 2.5


def test_a_days_window_averages_all_its_spans_and_every_rejection_has_a_reason():
    blocks, truth = blocks_and_truth("st5", 1, hostile=True)
    (day,) = products_of(blocks, "wind", average_s=86_400)
    u, v, _ = truth.wind(day["height"], START_NS, blocks[-1].end_ns)
    good = day["qc"] == 0
    assert np.median(day["count"]) > 40
    assert np.sqrt(np.mean((day["u"] - u)[good] ** 2 + (day["v"] - v)[good] ** 2)) < 0.6
    assert np.all(day["qc"][np.isnan(day["u"])] & Reason.TOO_FEW_BEAMS)


def test_a_gate_with_no_echo_is_not_filled_in():
    blocks, _ = blocks_and_truth("st5", 0, hostile=False, seconds=360)
    for block in blocks:
        rows = block.samples.reshape(-1, 48, 2)
        rows[:, 20] = rows[:, 47]
    (wind,) = products_of(blocks, "wind")
    assert np.isnan(wind["u"][20])
    assert (wind["qc"][19:22] != 0).tolist() == [False, True, False]


def test_width_and_power_are_corrected():
    blocks, truth = blocks_and_truth("st5", 2, hostile=False, seconds=360)
    moments = [each for each in products_of(blocks, "moments") if each["zenith"] == 0]
    range_m, jet = moments[0]["range"], slice(24, 33)
    turbulence = truth.atmosphere.turbulence_m_s(range_m, START_NS)[jet]
    plain, corrected = (
        np.mean([each[name][jet] for each in moments]) for name in ("width", "corrected_width")
    )
    assert corrected == pytest.approx(turbulence.mean(), rel=0.15)
    assert plain > 1.2 * corrected
    np.testing.assert_allclose(
        10 ** (moments[0]["range_corrected_power"] / 10), moments[0]["power"] * (range_m / 1e3) ** 2, 1e-4
    )


def test_a_carrier_that_differs_from_gate_to_gate_is_no_wind():
    blocks, _ = blocks_and_truth("st5", 0, hostile=False, seconds=360)
    rng = np.random.default_rng(0)
    for block in blocks:
        rows = block.samples.reshape(-1, 48, 2)
        carrier = np.outer(np.exp(0.4j * np.arange(len(rows))), rng.rayleigh(100, 48))
        rows[:] = np.stack([carrier.real, carrier.imag], -1) + rng.normal(0, 30, rows.shape)
    (wind,) = products_of(blocks, "wind")
    assert wind["qc"].all()
