"""The compact encoding of profiles."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.config.site import Site
from daq.formats.netcdf import ProductStore
from daq.product import Product
from services.chains.quality import Reason
from services.chains.variables import coordinates, variables
from services.link.profiles import Omitted, decode, encode
from tests.services.commands import aerodaq

START_NS = 1_800_000_000 * 10**9
HEIGHT_M = 1157.02 + 289.777 * np.arange(48)


def profile(kind="wind", height_m=HEIGHT_M, start_ns=START_NS, **columns):
    values = variables("height", **columns) | variables(coverage=0.97)
    return Product(
        "radar", kind, start_ns, start_ns + 360 * 10**9, values, coordinates(Site(), height=height_m)
    )


def carried(product):
    return decode(encode(product), "hill", Site(name="Hill"))


@given(st.integers(0, 2**32), st.floats(0, 1), st.floats(1, 35))
def test_48_unrelated_levels_fit_160_bytes_to_a_quarter_of_a_metre_a_second(seed, rejected, speed):
    random = np.random.default_rng(seed)
    (u, v), w = random.uniform(-speed, speed, (2, 48)), random.uniform(-3, 3, 48)
    qc = random.integers(1, 2**16, 48) * (random.random(48) < rejected)
    errors = {f"{name}_err": random.uniform(0.05, 5, 48) for name in "uvw"}
    sent = profile(u=u, v=v, w=w, qc=qc, remarks=random.integers(0, 2**20, 48), **errors)
    got, good = carried(sent), qc == 0
    assert 1 + len(encode(sent)) <= 160
    assert (got.instrument, got.start_ns, got.end_ns) == ("hill-radar", sent.start_ns, sent.end_ns)
    assert np.array_equal(got["qc"], qc)
    assert np.all(np.hypot(got["u"] - u, got["v"] - v)[good] <= 0.25)
    assert np.all(np.abs(got["w"] - w)[good] <= 0.25)
    assert got["height"] == pytest.approx(HEIGHT_M, abs=0.01)


@given(st.integers(0, 2**32), st.floats(0, 1), st.floats(60, 100), st.floats(0, 2 * np.pi))
def test_a_jet_fits_160_bytes(seed, rejected, jet_m_s, bearing):
    random, level = np.random.default_rng(seed), np.arange(48)
    speed = 5 + (jet_m_s - 5) * np.exp(-(((level - random.uniform(20, 40)) / random.uniform(4, 12)) ** 2))
    wind = speed * np.exp(1j * (bearing + level / 48))
    u, v = random.normal([wind.real, wind.imag], 2)
    qc = random.integers(1, 2**16, 48) * (random.random(48) < rejected)
    sent = profile(u=u, v=v, w=random.uniform(-3, 3, 48), qc=qc)
    got = carried(sent)
    assert 1 + len(encode(sent)) <= 160
    assert np.all(np.hypot(got["u"] - u, got["v"] - v)[qc == 0] <= 0.25)


def test_a_natural_profile_keeps_its_errors_and_remarks():
    random, level = np.random.default_rng(1), np.arange(48)
    u, v, w = random.normal(
        [5 + 40 * np.exp(-(((level - 30) / 8) ** 2)), -level / 4, 0 * level], [[1], [1], [0.2]]
    )
    errors = {"u_err": 0.3 + level / 40, "v_err": 0.3 + level / 40, "w_err": 0.1 + level / 200}
    sent = profile(u=u, v=v, w=w, qc=(level > 42) * 1, remarks=(level < 4) * 2048, **errors)
    got = carried(sent)
    assert not got["omitted"]
    assert np.array_equal(got["remarks"], sent["remarks"])
    assert np.all((got["u_err"] >= sent["u_err"]) & (got["u_err"] < 1.5 * sent["u_err"]))
    assert got["direction"][30] == pytest.approx(280, abs=4)


def test_what_is_left_out_is_said():
    random = np.random.default_rng(1)
    u, v, w, u_err = random.uniform(0, 150, (4, 48))
    got = carried(profile(u=u, v=v, w=w / 4, u_err=u_err, qc=np.zeros(48, int), remarks=u.astype(int)))
    assert Omitted(int(got["omitted"])) & Omitted.ERRORS
    assert np.isnan(got["u_err"]).all()


@given(
    st.lists(
        st.tuples(*[st.floats(width=32)] * 4, st.sampled_from([0, 0, 1, 2**30, -1])), min_size=1, max_size=8
    )
)
def test_no_value_comes_out_good_unless_it_went_in_good_and_is_right(levels):
    u, v, w, u_err, qc = map(np.array, zip(*levels, strict=True))
    height_m = 100.0 * np.arange(len(u)) ** 2
    got = carried(profile(height_m=height_m, start_ns=START_NS + 1, u=u, v=v, w=w, u_err=u_err, qc=qc))
    good = got["qc"] == 0
    assert (got.start_ns, list(got["height"])) == (START_NS + 1, list(height_m))
    assert not qc[good].any()
    assert np.all(np.hypot(got["u"][good] - u[good], got["v"][good] - v[good]) <= 0.25)
    np.testing.assert_allclose(got["w"][good], w[good], atol=0.25)


@pytest.mark.parametrize("speed", [1, 100])
def test_the_bases_file_can_be_plotted_with_or_without_its_snr(tmp_path, speed):
    u, v, w, snr = np.random.default_rng(1).uniform(-1, 1, (4, 48))
    got = carried(profile(u=speed * u, v=speed * v, w=3 * w, snr=20 * snr, qc=[0] * 48))
    assert got["snr"] == pytest.approx(20 * snr if speed == 1 else snr * np.nan, abs=1, nan_ok=True)
    aerodaq("plot", ProductStore(tmp_path).add(got), "--out", tmp_path / "wind.png")
    assert (tmp_path / "wind.png").stat().st_size


def test_temperatures_travel_too():
    kelvin = np.append(np.linspace(290, 270, 47), 9000)
    sent = profile(
        "temperature", virtual_temperature=kelvin, beta=kelvin / 99, turbulence_class=[2] * 48, qc=[0] * 48
    )
    got = carried(sent)
    assert got["virtual_temperature"][:47] == pytest.approx(kelvin[:47], abs=0.051)
    assert (got["qc"][47], got["turbulence_class"][0]) == (Reason.IMPLAUSIBLE, 2)


@given(st.binary(max_size=200))
def test_other_bytes_raise_only_value_errors(packed):
    with suppress(ValueError):
        assert decode(packed, "hill", Site()).instrument.startswith("hill-")
