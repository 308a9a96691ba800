import csv
import io

import numpy as np
import pytest
from compliance_checker.cf.cf import CF1_11Check
from compliance_checker.suite import CheckSuite

import aerodaq
from daq.block import Block, Header
from daq.config.site import Site
from daq.errors import InputError
from daq.formats.netcdf import ProductStore
from services.chains.quality import Reason
from services.chains.radiometer.chain import RadiometerChain
from services.chains.radiometer.settings import RadiometerSettings
from services.offline.export.table import write_csv

RATE, START_NS = 32_000, 1_779_915_600 * 10**9


def noise(seconds, seed=0):
    return (
        np.random.default_rng(seed).standard_normal(2 * RATE * seconds, np.float32).view(np.complex64)
        / 2**0.5
    )


def run(samples, block=50_000, **keys):
    chain = RadiometerChain("sky", RadiometerSettings(**{"average_s": 1, "bands": 16} | keys), Site())
    settings = {"frequency_hz": 60e6} | ({"channels": 2} if samples.ndim == 2 else {})
    header, made = Header("sky", "", 0, (RATE, 1), START_NS, settings), []
    for first in range(0, len(samples), block):
        made += chain.push(Block(header.advanced(first), samples[first : first + block]))
    return made + chain.flush(), chain


def column(products, name):
    return np.array([each[name] for each in products])


def test_the_scatter_is_that_of_the_radiometer_equation():
    products, _ = run(noise(100), average_s=0.125)
    total, bands = column(products, "total_power"), column(products, "power")
    assert total.mean() == pytest.approx(1, rel=0.003)
    assert total.std() == pytest.approx((RATE / 8) ** -0.5, rel=0.1)
    assert bands.std() / bands.mean() == pytest.approx((RATE / 16 / 8) ** -0.5, rel=0.1)
    assert column(products, "total_power_err").mean() == pytest.approx(total.std(), rel=0.1)
    assert np.mean(column(products, "qc") != 0) < 0.005


@pytest.mark.parametrize("kind", ["carrier", "pulses", "noise"])
def test_interference_is_flagged_and_left_out_of_the_total(kind):
    time_s = np.arange(2 * RATE) / RATE
    envelope = {
        "carrier": 0.3,
        "pulses": 2.0 * (time_s % 0.25 < 0.01),
        "noise": 0.3 * np.repeat(noise(1, 1)[:250], 256),
    }[kind]
    product = run((noise(2) + envelope * np.exp(2j * np.pi * 5000 * time_s)).astype(np.complex64))[0][0]
    assert product["qc"][np.abs(product["frequency"] - 60e6 - 5000).argmin()] == Reason.INTERFERENCE
    assert product["total_qc"] == 0 and abs(product["total_power"] - 1) < 3 * product["total_power_err"]


def test_a_noise_source_gives_kelvins_whatever_the_gain_and_the_blocks(tmp_path):
    keys = {
        "noise_source_k": 300,
        "noise_source_period_s": 1,
        "noise_source_on_s": 0.4,
        "noise_source_guard_s": 0.02,
    }
    time_s = np.arange(40 * RATE) / RATE
    samples = (noise(40) * np.sqrt((1 + time_s // 1) * (500 + 300 * (time_s % 1 < 0.4)))).astype(np.complex64)
    products, chain = run(samples, **keys)
    kelvin, error = column(products, "total_temperature"), column(products, "total_temperature_err")
    assert kelvin.mean() == pytest.approx(500, rel=0.015) and kelvin.std() == pytest.approx(
        error.mean(), rel=0.3
    )
    assert (
        np.array_equal(column(run(samples, 777, **keys)[0], "total_temperature"), kelvin)
        and not chain.alarms()
    )
    ProductStore(tmp_path).add_all(products)
    assert aerodaq.plot(aerodaq.open_products(tmp_path)).axes[0].get_ylabel() == "System temperature (K)"
    products, chain = run(noise(2), **keys)
    assert np.isnan(products[0]["total_temperature"]) and "noise_source" in chain.alarms()


@pytest.mark.parametrize(
    ("x", "y", "stokes"),
    [(1, 0, (1, 1, 0, 0)), (0.6, 0.8, (1, -0.28, 0.96, 0)), (0.5**0.5, -1j * 0.5**0.5, (1, 0, 0, 1))],
)
def test_stokes_parameters_of_a_known_wave_over_unpolarised_noise(x, y, stokes):
    samples = np.outer(noise(2), [x, y]) + np.c_[noise(2, 1), noise(2, 2)]
    product = run(samples.astype(np.complex64), average_s=2, mode="polarisation")[0][0]
    found = [product[f"stokes_{name}"].sum() for name in "iquv"]
    assert found == pytest.approx(np.add(stokes, [2, 0, 0, 0]), abs=0.03)


def test_a_delay_turns_the_fringe_phase_with_frequency(tmp_path):
    source, delay = noise(2), 1
    samples = np.c_[source + noise(2, 1), np.roll(source, delay) * np.exp(-0.5j) + noise(2, 2)]
    (product,), _ = run(samples.astype(np.complex64), average_s=2, mode="interferometer")
    expected = 0.5 + 2 * np.pi * (product["frequency"] - 60e6) * delay / RATE
    off_deg = np.degrees(np.angle(np.exp(1j * (np.radians(product["fringe_phase"]) - expected))))
    assert (
        np.all(np.abs(off_deg) < 4 * product["fringe_phase_err"]) and product["fringe_phase_err"].max() < 1.5
    )
    assert product["visibility"].mean() == pytest.approx(0.5, abs=0.01)
    ProductStore(tmp_path).add_all([product])
    assert len(aerodaq.plot(aerodaq.open_products(tmp_path)).axes) == 7


def test_one_channel_has_no_polarisation():
    with pytest.raises(InputError, match="two channels"):
        run(noise(1), mode="polarisation")


@pytest.mark.parametrize(
    ("late_s", "burst", "rail", "reason"),
    [
        (0, 0, 9, 0),
        (0.3, 0, 9, Reason.DISCONTINUOUS),
        (0, 1, 9, Reason.DISCONTINUOUS),
        (0, 0, 1.5, Reason.RECEIVER_FAULT),
    ],
)
def test_a_late_timer_a_burst_and_clipping_give_no_good_kelvins(late_s, burst, rail, reason):
    time_s = np.arange(10 * RATE) / RATE
    power = 1 + 0.5 * ((time_s - late_s) % 10 < 2) + burst * (np.abs(time_s - 5) < 0.25)
    samples = (noise(10) * np.sqrt(power)).astype(np.complex64).view(np.float32).clip(-rail, rail)
    (product,), _ = run(samples.view(np.complex64), average_s=10, bands=64, noise_source_k=100)
    assert product["total_qc"] == reason and np.all(product["qc"] & reason == reason)


@pytest.mark.parametrize("counts", [0.6, 2, 8, 30])
def test_a_few_counts_of_noise_are_not_taken_for_clipping(counts):
    samples = np.round(noise(4).view(np.float32) * counts * 2**0.5).view(np.complex64)
    assert not column(run(samples, bands=64)[0], "total_qc").any()


def test_a_step_that_only_the_total_shows_gives_no_band_a_temperature():
    power = 1 + 0.1 * (np.arange(10 * RATE) / RATE < 2)
    (product,), _ = run(
        (noise(10) * power**0.5).astype(np.complex64), average_s=10, bands=64, noise_source_k=100
    )
    assert product["total_temperature"] == pytest.approx(1000, rel=0.15)
    assert np.isnan(product["temperature"]).all()


def test_a_table_leaves_out_what_a_variables_own_flag_rejects(tmp_path):
    ProductStore(tmp_path).add_all(run(np.c_[noise(1), 0 * noise(1)], mode="interferometer")[0])
    write_csv(aerodaq.open_products(tmp_path), file := io.BytesIO())
    rows = list(csv.DictReader(io.StringIO(file.getvalue().decode())))
    assert rows and all(not row["visibility"] and "receiver_fault" in row["pair_qc_meaning"] for row in rows)


@pytest.mark.parametrize("mode", ["polarisation", "interferometer"])
def test_the_product_complies_with_cf(tmp_path, mode):
    keys = {"noise_source_k": 9, "noise_source_period_s": 1, "noise_source_on_s": 0.5}
    (path,) = ProductStore(tmp_path).add_all(run(np.c_[noise(1), noise(1, 1)], mode=mode, **keys)[0])
    suite = CheckSuite()
    suite.checkers = {"cf:1.11": CF1_11Check}
    with suite.load_dataset(str(path)) as dataset:
        results, errors = suite.run_all(dataset, ["cf:1.11"])["cf:1.11"]
    assert not errors and [each.msgs for each in results if each.value[0] < each.value[1]] == []
