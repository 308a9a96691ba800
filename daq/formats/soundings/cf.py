"""Winds in netCDF from other programs, found by CF's standard names or by the names that ARM uses."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from daq.errors import InputError
from daq.formats.arrays import open_arrays
from daq.formats.profiles import MAX_SPEED_M_S, Profiles, check_rows, counted, speed_and_direction
from daq.formats.sheet import units
from daq.formats.sheet.hints import SheetHints
from daq.formats.sheet.times import periods_around

_NAMES = {  # in order of preference
    "speed": ("wind_speed", "wspd"),
    "direction": ("wind_from_direction", "wind_to_direction", "wind_direction", "wdir", "deg"),
    "u": ("eastward_wind", "u_wind"),
    "v": ("northward_wind", "v_wind"),
    "height": ("height", "altitude", "alt", "geopotential_height", "gpsalt"),
}
_SEA_LEVEL = re.compile(r"^(gps)?alt |altitude|geopot|sea.level|\ba?msl\b", re.IGNORECASE)
_GROUND = re.compile(r"ground|surface|\bagl\b", re.IGNORECASE)


def has_winds(dataset: xr.Dataset) -> bool:
    return bool(_wind_variables(dataset))


def read(path: Path, hints: SheetHints) -> Profiles:
    with open_arrays(path) as dataset:
        first, second = _wind_variables(dataset)
        check_rows(path, first.size)
        on_grid = [each for each in _all(dataset) if set(each.dims) <= set(first.dims)]
        heights = [each for each in _named(on_grid, "height") if each.ndim or each.name == "height"]
        times = [each for each in on_grid if each.dtype.kind == "M"]
        if not (heights and times):
            lacking = "time with dates" if heights else "height"
            raise InputError(f"{path}: {first.name} has no {lacking}; add it as a coordinate")
        height, time = (
            max(heights, key=np.ndim),
            max(times, key=lambda each: (each.size, each.name == "time")),
        )
        notes = list[str]()
        speed, direction = _wind(path, on_grid, first, second, notes)
        bounds = dataset.get(time.attrs.get("bounds", ""))
        if bounds is None or bounds.dtype.kind != "M":
            start_s, end_s = periods_around(path, _seconds(time, first), hints.stamp, hints.period_s)
        else:
            start_s, end_s = _seconds(bounds[..., 0], first), _seconds(bounds[..., 1], first)
        height_m = _flat(height, first) * _factor(path, height, units.HEIGHT, notes)
        words = f"{height.name} {[height.attrs.get(key) for key in ('standard_name', 'long_name', 'units')]}"
        altitudes = (each for each in _named(on_grid, "height") if not each.ndim and each.name != "height")
        return Profiles(
            start_s,
            end_s,
            np.where(height_m < -500, np.nan, height_m),
            speed,
            direction,
            above_sea=bool(_SEA_LEVEL.search(words)) and not _GROUND.search(words),
            notes=notes,
            altitude_m=next(map(float, altitudes), np.nan),
            platform="balloon" if height.dims == time.dims and time.size > 1 else None,
            variables=(str(first.name), str(second.name)),
        ).placed()


def _wind(
    path: Path, on_grid: list[xr.DataArray], first: xr.DataArray, second: xr.DataArray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    one = _flat(first, first) * _factor(path, first, units.SPEED, notes)
    if _named([first], "speed"):
        turn_deg = 180 * (second.attrs.get("standard_name") == "wind_to_direction")
        speed, direction = one, _flat(second, first) * _factor(path, second, units.ANGLE, notes) + turn_deg
    else:
        speed, direction = speed_and_direction(
            one, _flat(second, first) * _factor(path, second, units.SPEED, notes)
        )
    rules = {
        f"by the file's {each.name}": each != _good_value(each) for each in _marks(on_grid, first, second)
    }
    rules |= {f"as beyond the valid range of {each.name}": _is_invalid(each) for each in (first, second)}
    failures = {rule: _flat(each, first) for rule, each in rules.items()}
    failures["as impossible"] = (speed < 0) | (speed > MAX_SPEED_M_S) | (direction < -180) | (direction > 540)
    for rule, has_failed in failures.items():
        notes += counted(f"winds left out {rule}", has_failed & np.isfinite(speed))
        speed = np.where(has_failed, np.nan, speed)
    return speed, direction % 360


def _flat(variable: xr.DataArray, like: xr.DataArray) -> np.ndarray:
    return variable.variable.set_dims(dict(like.sizes)).values.ravel()


def _seconds(time: xr.DataArray, like: xr.DataArray) -> np.ndarray:
    return (_flat(time, like) - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _is_invalid(variable: xr.DataArray) -> xr.DataArray:
    """The limits are those of the stored numbers, before any scaling."""
    attributes, packing = variable.attrs, variable.encoding
    limits = attributes.get(
        "valid_range", [attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)]
    )
    if np.shape(limits) != (2,) or np.asarray(limits).dtype.kind not in "iuf":
        limits = [-np.inf, np.inf]
    low, high = np.multiply(limits, packing.get("scale_factor", 1)) + packing.get("add_offset", 0)
    return (variable < low) | (variable > high)


def _all(dataset: xr.Dataset) -> list[xr.DataArray]:
    return [dataset[name] for name in dataset.variables]


def _named(variables: list[xr.DataArray], role: str) -> list[xr.DataArray]:
    return [
        each
        for name in _NAMES[role]
        for each in variables
        if name in (each.name, each.attrs.get("standard_name")) and each.dtype.kind in "iuf"
    ]


def _wind_variables(dataset: xr.Dataset) -> tuple[xr.DataArray, ...]:
    for roles in (("speed", "direction"), ("u", "v")):
        firsts, seconds = (_named(_all(dataset), role) for role in roles)
        if pairs := [(first, second) for first in firsts for second in seconds if first.dims == second.dims]:
            return max(pairs, key=lambda pair: pair[0].size)
    return ()


def _marks(variables: list[xr.DataArray], *wind: xr.DataArray) -> list[xr.DataArray]:
    """Flags that are named after the wind or after nothing, and CF's ancillary ones."""
    own = "|".join(["wind", *(re.escape(str(each.name)) for each in wind)])
    pattern = rf"(qc|qc_flag|quality_flag)(_({own}))?|({own})_(qc|flag|qc_flag)"
    ancillary = " ".join(str(each.attrs.get("ancillary_variables", "")) for each in wind).split()
    return [
        each
        for each in variables
        if re.fullmatch(pattern, str(each.name)) or (each.name in ancillary and "flag_meanings" in each.attrs)
    ]


def _good_value(mark: xr.DataArray) -> float:
    meanings = zip(
        str(mark.attrs.get("flag_meanings", "")).split(),
        np.ravel(mark.attrs.get("flag_values", [])),
        strict=False,
    )
    return next(
        (float(value) for word, value in meanings if re.match("good|ok|valid|pass", word.lower())), 0.0
    )


def _factor(
    path: Path, variable: xr.DataArray, known: dict[str, units.MeasureUnit], notes: list[str]
) -> float:
    spelt = str(variable.attrs.get("units", ""))
    if unit := units.take_unit(spelt.lower().replace("_", " ").replace("**", "^"), known)[0]:
        return known[unit].factor
    if spelt:
        raise InputError(f"{path}: {variable.name} is in {spelt!r:.40}; give it in one of {', '.join(known)}")
    notes.append(
        f"{variable.name} names no unit, and is taken as {next(name for name in known if known[name].factor == 1)}"
    )
    return 1.0
