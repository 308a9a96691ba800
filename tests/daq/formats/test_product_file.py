import pytest
import xarray as xr

from daq.errors import InputError
from daq.formats.product_file import open_product
from tests.services.samples import wind_file


@pytest.fixture
def path(tmp_path):
    return wind_file(tmp_path)


def test_reads_what_xarray_reads_even_when_saved_again_as_netcdf4(path, tmp_path):
    expected = xr.load_dataset(path)
    expected.to_netcdf(tmp_path / "again.nc", format="NETCDF4")
    xr.testing.assert_identical(open_product(path), expected)
    xr.testing.assert_equal(open_product(tmp_path / "again.nc"), expected)


def test_a_file_cut_anywhere_is_refused(path):
    whole = path.read_bytes()
    for size in [*range(0, len(whole), 199), len(whole) - 1]:
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"truncated|not netCDF"):
            open_product(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.assign_attrs(format_version=99), "version 99.*upgrade"),
        (lambda data: data.drop_attrs(deep=False), "no `product`"),
        (lambda data: data.isel(time=[]), "no records"),
        (lambda data: data.drop_vars("time"), "no `time`"),
    ],
)
def test_other_netcdf_files_are_refused(path, tmp_path, change, message):
    change(open_product(path)).to_netcdf(tmp_path / "other.nc")
    with pytest.raises(InputError, match=f"other.nc.*{message}"):
        open_product(tmp_path / "other.nc")


def test_an_absent_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.nc: No such file"):
        open_product(tmp_path / "absent.nc")
