from collections import defaultdict

import numpy as np
import pytest

import aerodaq
from benchmarks.radar_scenes import RADARS, blocks_and_truth
from benchmarks.turbulence import errors, products_and_air
from daq.config.site import Site
from daq.formats.netcdf import ProductStore
from dsp.radar.turbulence import _variance_per_rate
from hardware_sim.atmosphere import Atmosphere
from services.chains.radar.chain import RadarChain
from services.chains.radar.settings import RadarSettings


@pytest.mark.parametrize(
    ("preset", "switches", "seen"),
    [
        ("st5", {"peak_power_w": 1e6}, "cn2 dissipation_rate reflectivity shear tropopause_height"),
        ("st5", {}, "cn2 dissipation_rate reflectivity shear"),  # this sky's tropopause is then in the noise
        ("bl5", {}, "cn2 dissipation_rate mixed_layer_height reflectivity shear"),
        ("bl5", {"steady_rain": True}, "melting_layer_height shear"),
    ],
)
def test_each_quantity_is_the_simulators_within_its_error(tmp_path, preset, switches, seen):
    (products, air), found = products_and_air(preset, 901, 360, **switches), defaultdict(list)
    for name, rows in errors(products, air, RADARS[preset].radar.wavelength_m):
        found[name] += [abs(value - truth) / error for value, truth, error, is_good in rows.T if is_good]
    assert sorted(name for name in found if found[name]) == seen.split()
    for name in seen.split():
        assert np.median(found[name]) < 2 and max(found[name]) < 4
    ProductStore(tmp_path).add_all(products)
    for kind in ("turbulence", "layers"):
        assert aerodaq.plot(aerodaq.open_products(tmp_path, "radar", kind)).axes[0].has_data()


def test_a_round_gate_has_the_variance_that_frisch_and_clifford_give():
    assert _variance_per_rate(np.array(8.0), 8.0, np.array(0.0)) == pytest.approx(
        1.354 * 1.6 * 8 ** (2 / 3), rel=1e-3
    )


def test_where_broadening_is_all_there_is_the_rate_is_withheld(monkeypatch):
    monkeypatch.setattr(Atmosphere, "dissipation_m2_s3", lambda _, height_m, __: 1e-12 + 0 * height_m)
    products, _ = products_and_air("st5", 902, 360)
    turbulence = next(each for each in products if each.kind == "turbulence")
    assert np.sum(turbulence["shear_qc"] == 0) > 20
    assert np.sum(turbulence["dissipation_rate_qc"] == 0) <= 1


def test_no_mirror_no_tropopause_and_no_constant_no_reflectivity():
    chain = RadarChain("radar", RadarSettings(), Site())
    made = [
        each for block in blocks_and_truth("st5", 902, False, 360)[0] for each in chain.push(block)
    ] + chain.flush()
    turbulence, layers = made[-2:]
    assert "cn2" not in turbulence.variables and layers["tropopause_height_qc"] != 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", [706, 708])
def test_the_top_of_a_shower_is_no_bright_band(seed):
    layers = [each for each in products_and_air("bl5", seed, hostile=True)[0] if each.kind == "layers"]
    assert layers and all(each["melting_layer_height_qc"] for each in layers)
