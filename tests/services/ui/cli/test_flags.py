import numpy as np
import pytest
import xarray as xr

import aerodaq as package
from tests.services.commands import aerodaq
from tests.services.samples import wind_file


@pytest.fixture
def samples(tmp_path):
    path = tmp_path / "a_20260527T210000Z_10000000Hz_8000sps.cs16"
    np.random.default_rng(0).integers(-99, 99, 32_000, np.int16).tofile(path)
    return path


def test_the_chain_decides_how_short_an_average_may_be_and_a_repeat_is_told(samples, tmp_path, caplog):
    flags = (
        "--as",
        "spectrum",
        "--average",
        2,
        "--average=0.5",
        "--set",
        "fft_points=32",
        "--set",
        "fft_points=64",
    )
    said = aerodaq("process", samples, *flags, "--out", tmp_path)
    assert "4 records" in said and "--average is given 2 times; the last, 0.5, is used" in said
    assert "--set fft_points is given more than once" in caplog.text


def test_a_config_need_not_name_the_recordings_chain(shared, tmp_path):
    (config := tmp_path / "own.toml").write_text("[processing]\naverage_s = 90\n")
    wind = package.process(shared / "scenes/sodar-clean.sigmf-meta", config)["wind"]
    assert wind.time_bounds.diff("bounds")[0] == np.timedelta64(90, "s")
    config.write_text("[processing]\naverage = 90\n")
    assert "did you mean average_s" in aerodaq(
        "process", shared / "scenes/sodar-clean", "--config", config, "--out", tmp_path, expect=2
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_wild_floats_are_rejected_with_no_warning_of_numpys(samples):
    values = np.random.default_rng(0).normal(size=32_000)
    values[100] = 1e300
    values.tofile(samples)
    spectrum = package.process(samples, chain="spectrum", datatype="cf64", average_s=1)["spectrum"]
    assert (spectrum.qc == 0).values.ravel().tolist() == [False, True]


def test_exported_heights_are_given_to_the_millimetre(tmp_path):
    wind = xr.load_dataset(wind_file(tmp_path))
    wind.assign_coords(height=wind.height.copy(data=wind.height / 3)).to_netcdf(tmp_path / "thirds.nc")
    aerodaq("export", tmp_path / "thirds.nc", "--format", "csv", "--out", tmp_path / "a.csv")
    assert ",33.333," in (tmp_path / "a.csv").read_text()
