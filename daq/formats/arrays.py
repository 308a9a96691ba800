"""A Dataset of voltages, spectra or radials that a user has made: checked, and put in one form."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from daq.errors import InputError
from daq.time.utc import SECOND_NS

Level = Literal["voltage", "spectrum", "radial_velocity"]
LAYOUTS: dict[Level, tuple[str, ...]] = {
    "voltage": ("time", "pulse", "range"),
    "spectrum": ("time", "range", "velocity"),
    "radial_velocity": ("time", "range"),
}
_MOST = {"range": 8192, "height": 8192, "velocity": 4096}
_UNITS = {  # the first of each is ours
    "length": {"m": 1, "meter": 1, "metre": 1, "km": 1e3, "kilometer": 1e3, "kilometre": 1e3},
    "angle": {"degree": 1, "deg": 1, "°": 1, "rad": 180 / np.pi, "radian": 180 / np.pi},
    "speed": {
        "m/": 1,
        "ms-1": 1,
        "ms^-1": 1,
        "ms**-1": 1,
        "meterspersecond": 1,
        "meters_per_second": 1,
        "cm/": 0.01,
    },
}
_HINTS = {
    "azimuth": "add each beam's azimuth(time), in degrees clockwise from north",
    "zenith": "add each beam's zenith(time), in degrees from the vertical, which is 90 - elevation",
    "range": "add each gate's distance along the beam, in metres, as a coordinate",
    "height": "add each gate's height, in metres, as a coordinate",
    "velocity": "add each bin's radial velocity, in m/s and positive away, as a coordinate",
    "time": "add the middle of each dwell, as a coordinate of datetime64 in UTC",
    "frequency_hz": "set the radar's frequency, in hertz, in the Dataset's attrs",
    "pulse_interval_s": "set the seconds between pulses, after any integration, in the Dataset's attrs",
    "averages": "set the number of independent spectra that were averaged, in the Dataset's attrs",
}


class NoLayout(InputError):
    """A fault in a file that the user named, but not in one that merely lies in a folder."""


@dataclass(frozen=True)
class BeamArrays:
    """In order of time. `gate` is the dimension of the gates: `range`, or for radials perhaps `height`."""

    level: Level
    dataset: xr.Dataset
    gate: str
    time_ns: np.ndarray
    azimuth_deg: np.ndarray
    zenith_deg: np.ndarray
    gate_m: np.ndarray

    def values(self, name: str, dwell: int | slice = slice(None)) -> np.ndarray:
        """A variable, in the order of the main one's dimensions."""
        variable, order = (
            self.dataset[name],
            [self.gate if each == "range" else each for each in LAYOUTS[self.level]],
        )
        if variable.dtype.kind not in "biufc" or set(variable.dims) != set(order):
            raise InputError(
                f"{name}: it must hold numbers over ({', '.join(order)}), not {_described(variable)}"
            )
        return variable.transpose(*order)[dwell].values

    def optional(self, name: str, default: float) -> np.ndarray:
        """Of radials."""
        return (
            self.values(name)
            if name in self.dataset
            else np.full((len(self.time_ns), len(self.gate_m)), default)
        )

    def speeds(self, name: str) -> np.ndarray:
        return self.optional(name, np.nan) * (
            _factor(self.dataset[name], "speed") if name in self.dataset else 1
        )

    def has(self, name: str) -> bool:
        return any(
            name in each
            for each in (self.dataset.attrs, self.dataset[self.level].attrs, self.dataset.variables)
        )

    def positive(self, name: str, low: float, high: float) -> np.ndarray:
        """An attribute, or a variable over time, for each dwell."""
        if not self.has(name):
            raise InputError(f"{name}: it is missing; {_HINTS[name]}")
        given = (self.dataset.attrs | self.dataset[self.level].attrs).get(name, self.dataset.get(name))
        try:
            numbers = np.broadcast_to(np.asarray(given, float), self.time_ns.shape)
        except (TypeError, ValueError):
            numbers = np.array([np.nan])
        if not np.all((numbers >= low) & (numbers <= high)):
            raise InputError(
                f"{name}: it must be a number from {low:g} to {high:g}, not {np.asarray(given).ravel()[0]}"
            )
        return numbers

    def if_given(self, name: str, low: float, high: float) -> float | None:
        return float(self.positive(name, low, high)[0]) if self.has(name) else None

    @property
    def velocity_m_s(self) -> np.ndarray:
        return _axis(self.dataset, "velocity", "speed")

    def bounds_ns(self) -> tuple[np.ndarray, np.ndarray]:
        """From `time_bounds`. Without it, each dwell is taken to last for the usual step of time."""
        if (bounds := self.dataset.get("time_bounds")) is None:
            steps = np.diff(np.unique(self.time_ns))
            half_ns = min(int(np.median(steps)) if len(steps) else SECOND_NS, 120 * SECOND_NS) // 2
            return self.time_ns - half_ns, self.time_ns + half_ns
        if bounds.dtype.kind == "M" and "time" in bounds.dims and bounds.size == 2 * len(self.time_ns):
            start_ns, end_ns = bounds.transpose(..., "time").values.astype("M8[ns]").astype(np.int64)
            if np.all((start_ns > 0) & (start_ns < end_ns)):
                return start_ns, end_ns
        raise InputError("time_bounds: it must hold each dwell's start and end, as datetime64 over (time, 2)")


def read_arrays(dataset: xr.Dataset) -> BeamArrays:
    level = next((name for name in LAYOUTS if name in dataset.data_vars), None)
    if level is None:
        held = ", ".join(map(str, list(dataset.data_vars)[:8])) or "nothing"
        raise NoLayout(
            f"the Dataset has no voltage, spectrum or radial_velocity, only {held}; rename one of them"
        )
    if "time" in dataset.variables and dataset["time"].ndim == 0:
        dataset = dataset.expand_dims("time")
    dimensions = dataset[level].dims
    gate = "height" if level == "radial_velocity" and "height" in dimensions else "range"
    wanted = [gate if each == "range" else each for each in LAYOUTS[level]]
    if set(dimensions) != set(wanted):
        raise InputError(
            f"{level}: it must lie over ({', '.join(wanted)}), not {_described(dataset[level])}; rename them"
        )
    if empty := [name for name in wanted if not dataset.sizes[name]]:
        raise InputError(f"{level}: its {empty[0]} is empty; give some data")
    if getattr(dataset["time"].dtype, "tz", None):
        dataset = dataset.assign_coords(time=dataset.indexes["time"].tz_convert(None))
    if dataset["time"].dtype.kind != "M" or np.isnat(dataset["time"].values).any():
        raise InputError(
            f"time: it must hold dates, and has {dataset['time'].dtype} or gaps; {_HINTS['time']}"
        )
    if not np.all((dataset["time"].dt.year >= 1971) & (dataset["time"].dt.year < 2200)):
        raise InputError("time: it must lie from 1971 to 2199; check its units")
    _axis(dataset, gate, "length")
    dataset = dataset.isel({name: _order(dataset[name].values) for name in ("time", gate)})
    gate_m = _axis(dataset, gate, "length")
    if gate_m[0] < 0 or not 5 <= gate_m[-1] <= 2e6 or np.any(np.diff(gate_m) <= 0):
        raise InputError(
            f"{gate}: it runs from {gate_m[0]:g} to {gate_m[-1]:g}; give metres from 0 up, each once"
        )
    time_ns = dataset["time"].values.astype("M8[ns]").astype(np.int64)
    if level != "radial_velocity" and np.any(np.diff(time_ns) == 0):
        raise InputError("time: two dwells have the same; give each its own")
    return BeamArrays(
        level,
        dataset,
        gate,
        time_ns,
        _angles(dataset, "azimuth", 720),
        _angles(dataset, "zenith", 80),
        gate_m,
    )


def open_arrays(path: Path) -> xr.Dataset:
    """Lazily, as a rule. The netCDF library would read the lost end of a truncated classic file as zeros."""
    try:
        with path.open("rb") as file:
            is_classic = file.read(4) in (b"CDF\x01", b"CDF\x02")
        options: dict[str, Any] = (
            {"engine": "scipy"} if is_classic else {"engine": "netcdf4", "auto_complex": True}
        )
        return xr.open_dataset(path, decode_timedelta=False, cache=False, **options)
    except (OSError, ValueError, TypeError, LookupError, OverflowError) as error:
        raise InputError(f"{path}: is truncated or damaged ({str(error)[:100]}); copy it again") from None


def is_netcdf(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
    except OSError:
        return False


def _order(values: np.ndarray) -> np.ndarray | slice:
    order = np.argsort(values, kind="stable")
    return slice(None) if np.all(np.diff(order) > 0) else order


def _described(variable: xr.DataArray) -> str:
    return f"{variable.dtype} over ({', '.join(map(str, variable.dims))})"


def _factor(variable: xr.DataArray, quantity: str) -> float:
    known, units = _UNITS[quantity], str(variable.attrs.get("units", ""))
    spelt = units.lower().replace(" ", "").replace(".", "").removesuffix("s")
    if units and spelt not in known:
        ours = {"length": "metres", "angle": "degrees", "speed": "m/s"}[quantity]
        raise InputError(
            f"{variable.name}: its units are {units!r:.40}; convert it to {ours}, and say so in `units`"
        )
    is_towards = quantity == "speed" and "toward" in str(variable.attrs.get("standard_name"))
    return known.get(spelt, 1) * (-1 if is_towards else 1)


def _numbers(dataset: xr.Dataset, name: str, quantity: str) -> np.ndarray:
    if name not in dataset.variables:
        raise InputError(f"{name}: it is missing; {_HINTS[name]}")
    if dataset[name].dtype.kind not in "iuf" or not np.isfinite(dataset[name].values).all():
        raise InputError(f"{name}: it must hold finite numbers; {_HINTS[name]}")
    return dataset[name].values.astype(float) * _factor(dataset[name], quantity)


def _axis(dataset: xr.Dataset, name: str, quantity: str) -> np.ndarray:
    if dataset.sizes[name] > _MOST[name]:
        raise InputError(f"{name}: it has {dataset.sizes[name]} values; select at most {_MOST[name]}")
    return _numbers(dataset, name, quantity)


def _angles(dataset: xr.Dataset, name: str, most_deg: float) -> np.ndarray:
    angles = _numbers(dataset, name, "angle")
    if dataset[name].dims not in ((), ("time",)) or np.abs(angles).max() > most_deg:
        raise InputError(f"{name}: it must lie over time, within ±{most_deg:g}°; {_HINTS[name]}")
    return np.broadcast_to(angles, dataset.sizes["time"])
