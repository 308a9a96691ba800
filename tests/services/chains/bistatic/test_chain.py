import numpy as np
import pytest
from compliance_checker.cf.cf import CF1_11Check
from compliance_checker.suite import CheckSuite
from msgspec import structs

from benchmarks.bistatic import START_NS, direct_turns, driver_turns, example_sounder, run
from daq.block import Block
from daq.config.site import Site
from daq.errors import InputError
from daq.formats.netcdf import ProductStore
from daq.time.utc import SECOND_NS
from hardware_sim.atmosphere import Atmosphere, Weather
from hardware_sim.dataq.settings import DataqSimulation
from services.chains.bistatic.chain import BistaticChain
from services.chains.bistatic.settings import BistaticSettings
from services.chains.quality import Reason, Remark
from tests.services.commands import aerodaq

SOUNDER = example_sounder(frequency_hz=2500, sample_rate_hz=6250)  # half the samples


def chain(**keys):
    return BistaticChain("bistatic", BistaticSettings(**keys), Site())


def turns(seconds, sounder=SOUNDER, seed=1, **keys):
    return list(direct_turns(sounder, DataqSimulation(**keys), Atmosphere(Weather(seed=seed)), seconds))


def vector(wind):
    return wind["u"] + 1j * wind["v"]


def receivers(*places, height_m=50):
    return [
        {"input": n, "position_m": place, "volume_m": [10, 5, height_m]} for n, place in enumerate(places, 1)
    ]


@pytest.fixture(scope="module")
def minute():
    return turns(60, steady_wind_m_s=(9, -12, 0))


class Layers(Atmosphere):
    """1, 10 and 30 m/s at the example's three heights."""

    WINDS = np.array([0.6 - 0.8j, -8 + 6j, -18 - 24j])

    def wind(self, height_m, time_ns):
        wind = np.interp(height_m, [40, 70, 100], self.WINDS)
        return wind.real, wind.imag, np.zeros_like(height_m)


@pytest.mark.slow
def test_ten_minutes_through_the_driver_under_aircraft():
    sodar = chain(alarm_speed_m_s=20, alarm_shear_per_s=0.1)
    (wind,) = run(
        sodar, driver_turns(example_sounder(), DataqSimulation(hostile=True), Layers(Weather()), 600)
    )
    error = np.abs(vector(wind) - Layers.WINDS)
    assert not wind["qc"].any()
    assert np.sqrt(np.mean(error**2)) <= 0.3
    assert np.all(error < 4 * np.hypot(wind["u_err"], wind["v_err"]))
    assert np.all(wind["remarks"] & Remark.OUTLIERS)
    assert wind["shear"][1] == pytest.approx(abs(Layers.WINDS[2] - Layers.WINDS[0]) / 60, abs=0.01)
    assert set(sodar.alarms()) == {"wind", "shear"}
    assert "at 100 m" in sodar.alarms()["wind"]


def test_leakage_and_noise_alone_give_no_wind_and_no_alarm():
    sodar = chain(average_s=15, alarm_speed_m_s=0.1, alarm_shear_per_s=1e-3)
    for block in turns(75, seed=11, echo_gain_db=-200, hostile=True):
        assert all(each["qc"].all() for each in sodar.push(block) if each.kind == "wind")
        assert not sodar.alarms()


def test_a_slow_whine_is_no_wind():
    winds = run(chain(average_s=15), turns(75, seed=11, steady_wind_m_s=(8, 0, 0), whine=True))
    errors = np.concatenate([np.abs(vector(each) - 8)[each["qc"] == 0] for each in winds])
    assert len(errors) >= 6
    assert errors.max() < 2.5


def test_any_geometry_gives_the_wind():
    places = receivers([80, 0, 3], [-20, 45, 0], [-35, -60, 8], [20, -30, 2])
    sounder = example_sounder(
        frequency_hz=2500, sample_rate_hz=6250, transmitter_m=[5, -4, 2], receivers=places
    )
    (wind,) = run(chain(), turns(30, sounder, steady_wind_m_s=(-14, 6, 0.8)))
    assert (wind["height"], wind["qc"]) == (48, 0)
    assert np.r_[wind["u"], wind["v"], wind["w"]] == pytest.approx([-14, 6, 0.8], abs=0.5)


@pytest.mark.parametrize(
    ("places", "words"),
    [
        (receivers([60, 0, 0], [0, 60, 0]), "3 to 64"),
        (receivers([60, 5, 0], [-60, 5, 0], [30, 5, 0]), "at 50 m cannot fix a wind"),
        (receivers([1, 0, 0], [0, 1, 0], [-1, 0, 0]), "at 50 m cannot fix a wind"),
        (receivers([60, 0, 0], [0, 60, 0], [-60, 0, 0], height_m=0), r"receivers\[0\].volume_m"),
    ],
)
def test_a_geometry_that_fixes_no_wind_is_refused(places, words):
    with pytest.raises(InputError, match=words):
        chain().describe(example_sounder(transmitter_m=[0, 5, 0], receivers=places))


def test_a_dead_receiver_or_reference_is_flagged(minute):
    def without(column):
        return [Block(each.header, each.samples * (np.arange(4) != column)) for each in minute[:12]]

    for column in (2, 0):
        (wind,) = run(sodar := chain(), without(column))
        assert np.all(wind["qc"] & Reason.RECEIVER_FAULT)
        assert ("no_tone" in sodar.alarms()) == (column == 0)


def test_other_samples_are_refused(minute):
    header, samples = minute[0].header, minute[0].samples
    for block in (Block(structs.replace(header, settings={}), samples), Block(header, samples[:, :3])):
        with pytest.raises(InputError):
            chain().push(block)


def test_cuts_watermarks_viewers_and_a_late_start_change_nothing(minute):
    def contents(products):
        return [{name: each[name].tobytes() for name in each.variables} for each in products]

    later = [
        structs.replace(each.header, time_ns=each.header.time_ns + 60 * SECOND_NS) for each in minute[:30]
    ]
    blocks = minute + [Block(header, each.samples) for header, each in zip(later, minute, strict=False)]
    whole, sodar, products = run(chain(average_s=15), blocks), chain(average_s=15), []
    first_ns = sodar.history_start(START_NS + 75 * SECOND_NS)
    for part in (part for block in blocks if block.header.time_ns >= first_ns for part in block.split(5003)):
        products += sodar.advance(part.header.time_ns) + sodar.push(part)
        sodar.show = [].append if part.header.first_sample % 5 == 0 else None
    winds = [each for each in products + sodar.flush() if each.kind == "wind"]
    assert first_ns > START_NS
    assert contents(winds[-3:]) == contents(whole[-3:])


def test_products_comply_with_cf_and_are_plotted(minute, tmp_path):
    sodar = chain(average_s=30)
    shown, products = [], [each for block in minute[:-1] for each in sodar.push(block)]
    sodar.show = shown.append
    products += sodar.push(minute[-1])
    (live,) = shown
    assert live["velocity"][live["fit"].argmax(axis=1)] == pytest.approx(live["radial_velocity"], abs=0.1)
    suite = CheckSuite()
    suite.checkers = {"cf:1.11": CF1_11Check}
    moments, wind = sorted(ProductStore(tmp_path).add_all(products))
    for path in (moments, wind):
        with suite.load_dataset(str(path)) as dataset:
            results, errors = suite.run_all(dataset, ["cf:1.11"])["cf:1.11"]
        assert not errors
        assert [each.msgs for each in results if each.value[0] < each.value[1]] == []
    aerodaq("plot", moments, "--out", tmp_path / "moments.png")
    assert (tmp_path / "moments.png").stat().st_size > 10_000
