"""`import aerodaq`, and the three layouts."""

import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import aerodaq
from daq.formats.netcdf import ProductStore
from daq.formats.recording import open_recording
from daq.formats.setups import by_setup
from daq.product import Product, Variable
from services.chains.quality import Reason
from tests.services.commands import aerodaq as command
from tests.services.commands import product

START = np.datetime64("2026-05-27T21:00:00", "ns")


@pytest.fixture(scope="module")
def voltages(shared):
    blocks = list(open_recording(shared / "scenes" / "radar-hostile.sigmf-meta").blocks())
    keys = blocks[0].header.settings
    angles = {
        name: ("time", [each.header.settings[f"{name}_deg"] for each in blocks])
        for name in ("azimuth", "zenith")
    }
    return xr.Dataset(
        angles
        | {
            "voltage": (
                ("time", "pulse", "range"),
                [(each.samples @ [1, 1j]).reshape(-1, keys["gates"]) for each in blocks],
            )
        },
        {
            "time": np.array([(each.header.time_ns + each.end_ns) // 2 for each in blocks]).astype("M8[ns]"),
            "range": keys["first_range_m"] + keys["gate_spacing_m"] * np.arange(keys["gates"]),
        },
        {"frequency_hz": keys["frequency_hz"], "pulse_interval_s": keys["row_interval_s"]},
    )


def spectra_of(voltages):
    segments = voltages.voltage.values.reshape(voltages.sizes["time"], -1, 128, voltages.sizes["range"])
    power = np.mean(np.abs(np.fft.fft(segments * np.hanning(128)[:, None], axis=2)) ** 2, axis=1)
    velocity = -np.fft.fftfreq(128, voltages.pulse_interval_s) * 299_792_458 / voltages.frequency_hz / 2
    spectra = voltages.drop_vars("voltage").assign(spectrum=(("time", "velocity", "range"), power))
    return spectra.assign_coords(velocity=velocity).assign_attrs(averages=segments.shape[1])


def radials(azimuths=(0, 0, 90, 180, 270), zeniths=(0, 15, 15, 15, 15), cycles=4):
    """Of a wind of (6, -8, 0.1) m/s."""
    azimuth, zenith = np.radians(np.tile([azimuths, zeniths], cycles))
    along = np.sin(zenith) * (6 * np.sin(azimuth) - 8 * np.cos(azimuth)) + 0.1 * np.cos(zenith)
    velocity = along[:, None] + np.random.default_rng(0).normal(0, 0.1, (len(along), 20))
    angles = {"azimuth": ("time", np.degrees(azimuth)), "zenith": ("time", np.degrees(zenith))}
    times = START + np.timedelta64(10, "s") * np.arange(1, len(along) + 1)
    return xr.Dataset(
        angles | {"radial_velocity": (("time", "range"), velocity)},
        {"time": times, "range": 200.0 * np.arange(1, 21)},
    )


def test_voltages_give_exactly_what_sigmf_gives(shared, voltages, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    theirs, ours = aerodaq.process(shared / "scenes" / "radar-hostile.sigmf-meta"), aerodaq.process(voltages)
    assert set(ours) == {"wind", "moments", "peaks", "spectra", "turbulence", "layers"} and not list(
        tmp_path.iterdir()
    )
    for kind, dataset in theirs.items():
        xr.testing.assert_equal(ours[kind], dataset)
    voltages.isel(time=slice(15)).to_netcdf("voltages.nc", auto_complex=True)
    command("process", "voltages.nc", "--out", "out")
    xr.testing.assert_equal(product("out", "wind"), theirs["wind"].isel(time=[0]))


def test_plain_spectra_of_the_hostile_scene(shared, voltages, tmp_path):
    spectra_of(voltages).to_netcdf(tmp_path / "spectra.nc")
    command("process", tmp_path / "spectra.nc", "--out", tmp_path / "out")
    score = runpy.run_path(str(shared / "scenes" / "score.py"))["score"]
    figures = score(shared / "scenes" / "radar-hostile.truth.json", tmp_path / "out")
    assert figures["right_percent"] >= 70 and figures["gross_percent"] == 0
    assert "Passed over" in command("process", tmp_path, "--out", tmp_path / "out")  # its own products


def test_an_ffts_own_order_of_bins_and_a_file_for_each_dwell_change_nothing(voltages, tmp_path):
    spectra = spectra_of(voltages.isel(time=slice(15)))
    usual, span = aerodaq.process(spectra)["wind"], 128 * abs(float(spectra.velocity[1]))
    unshifted = aerodaq.process(spectra.assign_coords(velocity=spectra.velocity % span))["wind"]
    is_good = (usual.qc == 0) & (unshifted.qc == 0)
    assert (
        is_good.sum() >= (usual.qc == 0).sum() - 1 and abs(usual.u - unshifted.u).where(is_good).max() < 0.1
    )
    for dwell in range(15):
        spectra.isel(time=dwell).to_netcdf(tmp_path / f"{dwell}.nc")
    np.testing.assert_allclose(aerodaq.process(tmp_path)["wind"].u, usual.u, atol=1e-4)


def test_radials_may_come_in_many_files_with_a_zone_or_positive_towards(tmp_path):
    given, config = radials(), {"processing": {"average_s": 600}}
    usual = aerodaq.process(given, config)["wind"]
    for cycle in range(4):
        given.isel(time=slice(5 * cycle, 5 * cycle + 5)).to_netcdf(tmp_path / f"{3 - cycle}.nc")
    towards = (-given.radial_velocity).assign_attrs(
        standard_name="radial_velocity_of_scatterers_toward_instrument"
    )
    zoned = given.assign_coords(time=given.indexes["time"].tz_localize("UTC").tz_convert("+02:00"))
    for source in tmp_path, given.assign(radial_velocity=towards), zoned:
        xr.testing.assert_equal(aerodaq.process(source, config)["wind"], usual)
    for part in usual.where(usual.height > 900), usual.isel(height=3), usual.isel(time=0):
        assert aerodaq.plot(part).axes


@pytest.mark.parametrize("level", ["radials", "spectra"])
def test_a_bad_file_does_not_take_the_open_window_with_it(level, voltages, tmp_path):
    given = radials() if level == "radials" else spectra_of(voltages.isel(time=slice(11)))
    (folder := tmp_path / "in").mkdir()
    given.isel(time=slice(10)).to_netcdf(folder / "good.nc")
    bad = given.isel(time=[10, 10]) if level == "radials" else given.isel(time=[10]).assign_attrs(averages=-1)
    bad.to_netcdf(folder / "bad.nc")
    assert "bad.nc" in command("process", folder, "--out", tmp_path / "out", expect=2)
    assert product(tmp_path / "out", "wind").sizes["time"] == 1


def test_a_lidars_radials_give_arms_winds(shared):
    scan = xr.load_dataset(next((shared / "real" / "lidar").iterdir()))
    scan = scan.assign(
        zenith=90 - scan.elevation, radial_velocity=scan.radial_velocity.where(scan.intensity >= 1.008)
    )
    wind = aerodaq.process(scan)["wind"]
    assert wind.speed.count() == 174
    assert (wind.speed.sum(), wind.direction.sum()) == pytest.approx((1570, 32_635), abs=0.5)
    assert (wind.qc == 0).sum() >= 170 and wind.height.where(
        wind.qc == 0
    ).max() < 5000  # one of ARM's is noise


def test_radials_lose_their_outliers_and_a_stuck_beam():
    given = radials()
    given.radial_velocity[1, 5] += 9
    given.radial_velocity[2::5] = given.radial_velocity.values[::5] + 0.01
    in_km = given.assign_coords(range=("range", given.range.values / 1000, {"units": "km"}))
    wind = aerodaq.process(in_km.transpose().isel(time=slice(None, None, -1)))["wind"]
    assert not wind.qc.any() and wind.height[0] == pytest.approx(200 * np.cos(np.radians(15)))
    assert np.hypot(wind.u - 6, wind.v + 8).max() < 1
    assert (
        aerodaq.process(given.assign(qc=given.radial_velocity * 0 + 1))["wind"].qc & Reason.REJECTED_BY_SOURCE
    ).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda each: each.rename(radial_velocity="vr"),
            "no voltage, spectrum or radial_velocity, only .*vr",
        ),
        (lambda each: each.rename(range="gate"), r"^radial_velocity: it must lie over \(time, range\)"),
        (lambda each: each.drop_vars("zenith"), "^zenith: it is missing.*90 - elevation"),
        (lambda each: each.assign(zenith=90 - each.zenith), "^zenith: .*90 - elevation"),
        (lambda each: each.drop_vars("range"), "^range: it is missing"),
        (lambda each: each.assign_coords(range=each.range / 1000), "^range: .*give metres"),
        (lambda each: each.assign_coords(time=np.arange(20)), "^time: .*datetime64"),
        (lambda each: xr.concat([each, each], "time"), "^time: .*twice"),
        (lambda each: each.isel(time=[]), "time is empty"),
        (
            lambda each: each.assign(radial_velocity=each.radial_velocity * 0 - 99),
            "^radial_velocity: .*NaN",
        ),
        (lambda each: each.assign(snr=each.zenith), r"^snr: .*over \(time, range\)"),
        (lambda each: each.radial_velocity.values, "^source: .*not ndarray"),
        (lambda _: "absent.cs16", "absent.cs16"),
    ],
)
def test_wrong_radials_name_the_variable_and_the_cure(change, words):
    with pytest.raises(aerodaq.InputError, match=words):
        aerodaq.process(change(radials()))


def test_wrong_voltages_spectra_and_settings_do_too(voltages, tmp_path):
    few = voltages.isel(time=[0, 1])
    spectra = spectra_of(few)
    (tmp_path / "bare.cs16").write_bytes(bytes(400))
    for source, settings, words in [
        (few.assign(voltage=few.voltage.real), {}, "^voltage: it must be complex"),
        (few.assign(voltage=few.voltage.where(few.range > 2000)), {}, "^voltage: dwell 0 holds NaN"),
        (spectra.assign(spectrum=spectra.spectrum.assign_attrs(units="dB")), {}, "^spectrum: .*linear"),
        (few.drop_attrs(), {}, "^frequency_hz: it is missing"),
        (few.assign_attrs(frequency_hz=60), {}, "^frequency_hz: .*not 60"),
        (few.isel(range=[0, 1, 5]), {}, "^range: .*evenly"),
        (spectra.drop_attrs(), {}, "^averages: it is missing"),
        (spectra.assign(spectrum=np.log10(spectra.spectrum) - 9), {}, r"^spectrum: .*10 \*\*"),
        (few, {"averag_s": 60}, "did you mean average_s"),
        (spectra, {"chain": "sodar"}, "sodar chain cannot take it"),
        (tmp_path / "bare.cs16", {"chain": "spectrum"}, "add rate_hz="),
    ]:
        with pytest.raises(aerodaq.InputError, match=words):
            aerodaq.process(source, **settings)


def test_each_mode_of_a_psl_file_is_a_dataset(shared):
    assert {
        key: each.sizes["time"] for key, each in aerodaq.process(shared / "real/psl/ctd21125.15w").items()
    } == {
        "wind": 4,
        "ctd-mode2/wind": 4,
    }


def gusts(hour, heights, value=1.0):
    start_ns, levels = int(START.astype(int)) + hour * 3600 * 10**9, len(heights)
    variables = {
        "peak": Variable((), np.array(value), {"units": "m s-1"}),
        "speed": Variable(("height",), np.full(levels, value), {}),
        "qc": Variable(("height",), np.zeros(levels, np.int32), {}),
        "spread": Variable(("height", "bin"), np.ones((levels, 4)), {}),
    }
    return Product(
        "mast",
        "gusts",
        start_ns,
        start_ns + 3600 * 10**9,
        variables,
        {"height": Variable(("height",), np.array(heights), {})},
    )


def test_an_archive_opens_across_days_and_changes_of_gates_and_any_product_is_drawn(tmp_path):
    ProductStore(tmp_path / "products").add_all(
        [*(gusts(hour, [10.0, 20.0]) for hour in range(5)), gusts(5, [10.0, 30.0])]
    )
    span = aerodaq.open_products(tmp_path, "mast", "gusts", "2026-05-27T22:00Z", np.datetime64("2026-05-29"))
    assert span.time.dt.hour.values.tolist() == [22, 23, 0, 1, 2]
    assert (span.qc == 0).values.tolist() == [[True, True, False]] * 4 + [[True, False, True]]
    titles = [axes.get_title("left") for axes in aerodaq.plot(span).axes]
    assert [each for each in titles if each] == ["peak (m s-1)", "speed", "spread"]
    assert aerodaq.plot(span.isel(time=0))._repr_png_().startswith(b"\x89PNG")
    command("plot", tmp_path / "products" / "mast_gusts_20260527.nc", "--out", tmp_path / "gusts.png")
    assert Path(tmp_path / "gusts.png").stat().st_size > 10_000

    ProductStore(tmp_path / "products").add(gusts(0, [10.0, 20.0], 2.0))
    with pytest.warns(UserWarning, match="1 later record"):
        assert aerodaq.open_products(tmp_path, "mast", "gusts").peak.values.tolist() == [1] * 6
    with pytest.raises(aerodaq.InputError, match="it has mast gusts"):
        aerodaq.open_products(tmp_path, "mast", "wind")
    with pytest.raises(aerodaq.InputError, match="2026-05-27 to 2026-05-28"):
        aerodaq.open_products(tmp_path, "mast", "gusts", "2027-01-01")


def test_commands_take_folders_and_spans_and_see_every_part(tmp_path):
    def wind(hour, heights, average_s):
        product, levels = gusts(hour, heights), len(heights)
        parts = {name: Variable(("height",), np.array(heights) / 10, {"units": "m s-1"}) for name in "uvw"}
        variables = parts | {"qc": Variable(("height",), np.zeros(levels, np.int32), {})}
        settings = json.dumps({"average_s": average_s})
        return replace(product, kind="wind", variables=variables, attributes={"settings": settings})

    folder, table = tmp_path / "products", tmp_path / "wind.csv"
    setups = [
        ([10.0, 20.0], 60),
        ([15.0, 25.0, 35.0], 60),
        ([10.0, 20.0], 60),
        ([10.0, 20.0], 90),
        ([10.0, 20.0], 90),
    ]
    ProductStore(folder).add_all([gusts(0, [10.0]), *(wind(hour, *each) for hour, each in enumerate(setups))])
    whole = aerodaq.open_products(folder, kind="wind")
    assert whole.setup.values.tolist()[0] == whole.setup.values[2] != whole.setup.values[1]
    assert whole.has_height.sum("height").values.tolist() == [2, 3, 2, 2, 2]
    changes = json.loads(whole.attrs["changes"])
    assert [(each["time"][11:16], *each["changed"]) for each in changes] == [
        ("22:00", "height"),
        ("23:00", "height"),
        ("00:00", "average_s"),
    ]

    days = sorted(folder.glob("mast_wind_*.nc"))
    for inputs, rows in (
        ([tmp_path], 11),
        (days, 11),
        (days[:1], 7),
        ([folder, "--start", "2026-05-27T23:00"], 6),
    ):
        assert f"{rows} rows" in command("export", *inputs, "--format", "csv", "--out", table)
    assert "average_s from 60 to 90" in command(
        "plot", folder, "--end", "2026-05-29", "--out", tmp_path / "a.png"
    )
    report = command(
        "compare", *days, folder, "--start", "2026-05-27T22:00", "--json", "--out", tmp_path / "b.png"
    )
    assert json.loads(report)["a"]["span"] == "2026-05-27 22:00:00 to 2026-05-28 02:00:00 UTC, 10 to 35 m"
    assert "choose one" in command("plot", days[0], *folder.glob("mast_gusts*"), expect=2)


def test_parts_with_other_bins_and_constants_are_joined_and_come_apart_again(tmp_path):
    def spectra(hour, bins):
        product = gusts(hour, [10.0, 20.0])
        fixed = product.fixed | {"velocity": Variable(("bin",), np.linspace(-1, 1, bins), {})}
        spread = Variable(("height", "bin"), np.ones((2, bins)), {})
        return replace(product, fixed=fixed, variables=product.variables | {"spread": spread})

    paths = [ProductStore(tmp_path).add(spectra(hour, bins)) for hour, bins in enumerate([4, 6])]
    for part, path in zip(by_setup(aerodaq.open_products(tmp_path)), paths, strict=True):
        xr.testing.assert_equal(part, xr.load_dataset(path))


def test_an_upgrade_does_not_split_the_day(tmp_path, monkeypatch):
    path = ProductStore(tmp_path).add(gusts(0, [10.0]))
    monkeypatch.setattr("daq.formats.netcdf_layout.__version__", "10.20.30")
    store = ProductStore(tmp_path)
    assert store.add_all([gusts(0, [10.0]), gusts(1, [10.0])]) == {path}
    store.withdraw([store.record_key(gusts(0, [10.0]))])
    assert xr.load_dataset(path).time.dt.hour.values.tolist() == [22]
