"""One side's winds or temperatures, from a file of any format. True and virtual ones are never taken for each other."""

from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import xarray as xr

from daq.errors import InputError
from daq.formats.product_file import open_product
from daq.formats.psl import SUSPECT_CODE, read_psl_temperatures, read_psl_winds
from daq.formats.scintec import read_scintec
from daq.formats.sheet.labels import TEMPERATURE_ROLES
from daq.formats.sheet.temperatures import read_sheet_temperatures
from services.offline.compare.series import (
    Series,
    column_of,
    from_blocks,
    from_product,
    from_profiles,
    typical_step,
)
from services.offline.compare.side import ComparedFile
from services.offline.compare.wind import to_components

_SUSPECT = f"because the file's QC code is {SUSPECT_CODE} or more"
_SCINTEC = {
    "wind": ("speed_m_s", "speed", "dir"),
    "virtual_temperature": ("virtual_temperature_k", "T_v"),
    "temperature": ("temperature_k", "T"),
}


def quantities_in(side: ComparedFile) -> list[str]:
    """Of "wind", "virtual_temperature" and "temperature", in that order."""
    path, kind = side.path, side.format.kind
    if kind == "product" and path.is_dir():
        kinds = side.kinds()
        return ["wind"] * ("wind" in kinds) + [*TEMPERATURE_ROLES[::-1]] * ("temperature" in kinds)
    if kind == "product":
        held = open_product(path)
        return ["wind"] * ("u" in held) + [name for name in TEMPERATURE_ROLES[::-1] if name in held]
    if kind == "scintec":
        profiles = list(read_scintec(path))
        return [
            name for name, (field, *_) in _SCINTEC.items() if np.isfinite(column_of(profiles, field)).any()
        ]
    if side.format.name == "BUFR" and side.format.read:
        read = side.format.read(path, side.hints)
        return ["wind"] * bool(np.isfinite(read.speed_m_s).any()) + ["virtual_temperature"] * (
            read.kelvin is not None
        )
    if kind == "rass":
        return ["virtual_temperature"]
    return [name for name in TEMPERATURE_ROLES[::-1] if name in side.hints.columns] or ["wind"]


def read_modes(side: ComparedFile, measured: str) -> dict[int | None, Series]:
    """What to use by default, under None, and each of a profiler's modes if it has several."""
    path, (name, kind, read) = side.path, side.format
    if kind in ("arrays", "mrr"):
        cure = (
            "run `aerodaq process` on it first"
            if name != "netCDF"
            else "it needs wind_speed and wind_from_direction, or ARM's names"
        )
        raise InputError(f"{path}: this is {name}, with no winds or temperatures; {cure}")
    if kind == "table" and measured != "wind":
        profiles = read_sheet_temperatures(path, measured, side.hints)
    elif (
        held := [measured] if read and measured == "wind" else quantities_in(side)
    ) and measured not in held:
        raise _lacking(path, measured, held)
    elif read:
        profiles = read(path, side.hints)
    elif kind == "psl":
        return _psl_modes(path)
    else:
        return {None: {"product": _product, "rass": _rass, "scintec": _scintec}[kind](side, measured)}
    is_wind = measured == "wind" or profiles.kelvin is None
    values = to_components(profiles.speed_m_s, profiles.direction_deg) if is_wind else np.c_[profiles.kelvin]
    return {None: from_profiles(path, profiles, values, side.hints)}


def _lacking(path: Path, measured: str, held: list[str]) -> InputError:
    if measured != "wind" and held != ["wind"]:
        return InputError(
            f"{path}: holds {held[-1].replace('_', ' ')} only, and moist air makes a virtual temperature up to 3 K "
            "warmer than the true one; give two of one kind. A table's kind is that of its --column, and a "
            "product has both if it was made with relative_humidity_percent"
        )
    wanted = "winds" if measured == "wind" else "temperatures"
    return InputError(f"{path}: holds no {wanted}, but the other file does; give two files of one kind")


def _product(side: ComparedFile, measured: str) -> Series:
    names = ("u", "v") if measured == "wind" else (measured,)

    def values(part: xr.Dataset) -> np.ndarray:
        columns = [part[name].values.astype(float).ravel() for name in names]
        return np.column_stack([np.hypot(*columns), *columns] if measured == "wind" else columns)

    product = side.product("wind" if measured == "wind" else "temperature")
    if measured == "temperature" and "virtual_temperature" in product and measured not in product:
        raise _lacking(side.path, measured, ["virtual_temperature"])
    if not {*names, "qc", "height", "time_bounds"} <= set(product.variables):
        raise InputError(
            f"{side.path}: this product holds no winds or temperatures; give a file named *_wind_*.nc"
        )
    return replace(from_product(side.path, product, values), variables=names)


def _scintec(side: ComparedFile, measured: str) -> Series:
    profiles, (field, *names) = list(read_scintec(side.path)), _SCINTEC[measured]
    values = column_of(profiles, field)
    values = (
        to_components(values, column_of(profiles, "direction_deg")) if measured == "wind" else values[:, None]
    )
    series = replace(from_blocks(side.path, profiles, values, profiles[0].altitude_m), variables=tuple(names))
    series = series.without(column_of(profiles, "error_code") != 0, "because the file's error code is not 0")
    zone = ["the sodar's clock is taken as UTC (--utc-offset)"] * (side.hints.utc_offset is None)
    return series.noting("a time is taken to end its period", *zone)


def _rass(side: ComparedFile, _: str) -> Series:
    blocks, column = list(read_psl_temperatures(side.path)), side.rass_column
    field = "uncorrected" if column == "T" else "corrected"
    series = from_blocks(
        side.path, blocks, column_of(blocks, f"{field}_k")[:, None], blocks[0].site.altitude_m or 0.0
    )
    series = replace(series, variables=(column,)).without(
        column_of(blocks, f"{field}_qc") >= SUSPECT_CODE, _SUSPECT
    )
    corrected = "not corrected" if column == "T" else "corrected"
    return series.noting(f"column {column} is used, which is {corrected} for vertical wind (--rass-column)")


def _psl_modes(path: Path) -> dict[int | None, Series]:
    modes = {}
    for mode, group in groupby(
        sorted(read_psl_winds(path), key=lambda block: block.mode), lambda block: block.mode
    ):
        blocks = list(group)
        values = to_components(column_of(blocks, "speed_m_s"), column_of(blocks, "direction_deg"))
        series = replace(
            from_blocks(path, blocks, values, blocks[0].site.altitude_m or 0.0), variables=("SPD", "DIR")
        )
        modes[mode] = series.without(
            column_of(blocks, "wind_qc") >= SUSPECT_CODE, f"of mode {mode} {_SUSPECT}"
        )
    stacked, *coarser = sorted(modes.values(), key=lambda series: typical_step(series.height_m))
    for upper in coarser:
        stacked = _stack(stacked, upper).noting(*upper.notes)
    if coarser:
        stacked = stacked.noting("the finest mode is used as far up as it has winds, then the next (--mode)")
    return {None: stacked} | {mode: series.noting(f"mode {mode} is used") for mode, series in modes.items()}


def _stack(lower: Series, upper: Series) -> Series:
    """No air is counted twice: `upper` starts above the last wind of the nearest profile of `lower`."""
    centres_s, profile = np.unique(lower.centre_s, return_inverse=True)
    top_m = np.full(len(centres_s), -np.inf)
    np.maximum.at(top_m, profile[lower.good], lower.height_m[lower.good])
    nearest = np.searchsorted((centres_s[1:] + centres_s[:-1]) / 2, upper.centre_s)
    apart = abs(centres_s[nearest] - upper.centre_s) > (upper.end_s - upper.start_s) / 2
    above = upper.take(apart | (upper.height_m > top_m[nearest]))
    return lower.take(lower.height_m <= top_m[profile]).plus(above)
