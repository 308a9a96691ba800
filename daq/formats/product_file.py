"""Reads one of our own product files."""

import io
from pathlib import Path

import numpy as np
import xarray as xr

from daq.errors import InputError, StationError
from daq.formats.netcdf_layout import FORMAT_VERSION

_CLASSIC, _HDF5 = b"CDF", b"\x89HD"
_CURE = "give a .nc file that `aerodaq process` or a station wrote"


def open_product(path: Path | str) -> xr.Dataset:
    """The whole file, in memory. `attrs["product"]` says which product it is."""
    dataset = _load(Path(path))
    version = dataset.attrs.get("format_version")
    if not isinstance(version, int | np.integer) or not isinstance(dataset.attrs.get("product"), str):
        raise InputError(f"{path}: is netCDF, but has no `product` and `format_version` attributes; {_CURE}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, and this aerodaq reads up to {FORMAT_VERSION}; upgrade aerodaq"
        )
    if "time" not in dataset.variables or dataset["time"].dtype.kind != "M":
        raise InputError(f"{path}: has no `time` variable with dates in it; {_CURE}")
    if not dataset["time"].size:
        raise InputError(f"{path}: holds no records; give a file with data in it")
    return dataset


def read_product(content: bytes, name: str) -> xr.Dataset:
    """A file that a station has sent."""
    try:
        return xr.load_dataset(io.BytesIO(content), engine="scipy", decode_timedelta=False)
    except (ValueError, TypeError, LookupError):
        raise StationError(f"a file of {name} is damaged; look at it on the station") from None


def _load(path: Path) -> xr.Dataset:
    try:
        with path.open("rb") as file:
            magic = file.read(len(_CLASSIC))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; {_CURE}") from None
    if magic not in (_CLASSIC, _HDF5):
        raise InputError(f"{path}: is not netCDF; {_CURE}")
    try:
        if magic == _HDF5:  # saved again by another program
            return xr.load_dataset(path, engine="netcdf4", decode_timedelta=False)
        # The netCDF library would read the lost end of a truncated file as zeros, and qc 0 means good.
        with path.open("rb") as file:
            return xr.load_dataset(file, engine="scipy", decode_timedelta=False)
    except (OSError, ValueError, TypeError, LookupError, OverflowError, MemoryError):
        raise InputError(f"{path}: is truncated or damaged; copy it again, or make it anew") from None
