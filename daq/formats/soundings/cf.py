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

_NAMES = {  # in order of preference
    "speed": ("wind_speed", "wspd"),
    "direction": ("wind_from_direction", "wind_direction", "wdir", "deg"),
    "u": ("eastward_wind", "u_wind"),
    "v": ("northward_wind", "v_wind"),
    "height": ("height", "altitude", "alt", "geopotential_height", "gpsalt"),
}
_SEA_LEVEL = re.compile(r"altitude|geopot|sea.level|\ba?msl\b", re.IGNORECASE)
_GROUND = re.compile(r"ground|surface|\bagl\b", re.IGNORECASE)


def has_winds(dataset: xr.Dataset) -> bool:
    return bool(_wind_variables(dataset))


def read(path: Path, _: SheetHints) -> Profiles:
    with open_arrays(path) as dataset:
        first, second = wind = _wind_variables(dataset)
        check_rows(path, first.size)
        heights = [
            each for each in _named(dataset, "height") if each.ndim and set(each.dims) <= set(first.dims)
        ]
        times = [
            each for each in _all(dataset) if each.dtype.kind == "M" and set(each.dims) <= set(first.dims)
        ]
        if not (heights and times):
            raise InputError(
                f"{path}: {first.name} has no {'time with dates' if heights else 'height'}; add it as a coordinate"
            )
        height, time = heights[0], max(times, key=lambda each: (each.size, each.name == "time"))
        notes = list[str]()

        def flat(variable: xr.DataArray) -> np.ndarray:
            return variable.variable.set_dims(dict(first.sizes)).values.ravel()

        is_polar = first.name in [each.name for each in _named(dataset, "speed")]
        values = [
            flat(each)
            * _factor(path, each, units.ANGLE if is_polar and each is second else units.SPEED, notes)
            for each in wind
        ]
        speed, direction = values if is_polar else speed_and_direction(*values)
        is_rejected = np.zeros(first.size, bool)
        for mark in _marks(dataset, wind, first):
            is_marked = np.isfinite(speed) & ~is_rejected & (flat(mark) != _good_value(mark))
            notes += counted(f"winds left out by the file's {mark.name}", is_marked)
            is_rejected |= is_marked
        is_impossible = (speed < 0) | (speed > MAX_SPEED_M_S) | (abs(direction) > 360)
        notes += counted("impossible winds taken as missing", is_impossible)
        bounds = dataset.get(time.attrs.get("bounds", ""))
        ends = (
            [time, time] if bounds is None or bounds.dtype.kind != "M" else [bounds[..., 0], bounds[..., 1]]
        )
        start_s, end_s = ((flat(each) - np.datetime64(0, "s")) / np.timedelta64(1, "s") for each in ends)
        height_m, words = (
            flat(height) * _factor(path, height, units.HEIGHT, notes),
            f"{height.name} {height.attrs}",
        )
        return Profiles(
            start_s,
            end_s,
            np.where(height_m < -500, np.nan, height_m),
            np.where(is_rejected | is_impossible, np.nan, speed),
            direction,
            above_sea=bool(height.name in ("alt", "gpsalt") or _SEA_LEVEL.search(words))
            and not _GROUND.search(words),
            notes=notes,
            altitude_m=next(
                (
                    float(each)
                    for each in _named(dataset, "height")
                    if not each.ndim and each.name != "height"
                ),
                np.nan,
            ),
            platform="balloon" if height.dims == time.dims and time.size > 1 else None,
            variables=(str(first.name), str(second.name)),
        ).placed()


def _all(dataset: xr.Dataset) -> list[xr.DataArray]:
    return [dataset[name] for name in dataset.variables]


def _named(dataset: xr.Dataset, role: str) -> list[xr.DataArray]:
    return [
        each
        for name in _NAMES[role]
        for each in _all(dataset)
        if name in (each.name, each.attrs.get("standard_name")) and each.dtype.kind in "iuf"
    ]


def _wind_variables(dataset: xr.Dataset) -> tuple[xr.DataArray, ...]:
    for roles in (("speed", "direction"), ("u", "v")):
        firsts, seconds = (_named(dataset, role) for role in roles)
        if pairs := [(first, second) for first in firsts for second in seconds if first.dims == second.dims]:
            return max(pairs, key=lambda pair: pair[0].size)
    return ()


def _marks(dataset: xr.Dataset, wind: tuple[xr.DataArray, ...], like: xr.DataArray) -> list[xr.DataArray]:
    """ARM's qc_ variables, and CF's ancillary flags."""
    names = [
        name
        for each in wind
        for name in (f"qc_{each.name}", *str(each.attrs.get("ancillary_variables", "")).split())
    ]
    return [
        dataset[name]
        for name in dict.fromkeys(names)
        if name in dataset
        and set(dataset[name].dims) <= set(like.dims)
        and (name.startswith("qc_") or "flag_meanings" in dataset[name].attrs)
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
