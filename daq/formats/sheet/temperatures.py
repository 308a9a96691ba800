"""Temperatures from one named column of a table, at one height or with a column of heights."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from daq.errors import InputError
from daq.formats.profiles import Profiles, counted
from daq.formats.sheet.hints import SheetHints
from daq.formats.sheet.numbers import read_numbers
from daq.formats.sheet.table import read_table
from daq.formats.sheet.times import read_periods
from daq.formats.sheet.winds import as_profiles, height_column, read_heights, rejected_rows

_LOWEST_K, _HIGHEST_K = 180, 335
_FAHRENHEIT = re.compile(r"(?:[°º_ (\[]|deg)f\b|fahrenheit", re.IGNORECASE)


def read_sheet_temperatures(path: Path, role: str, hints: SheetHints) -> Profiles:
    table = read_table(path, hints) if role in hints.columns else None
    if table is None or (column := table.find(role)) is None:
        raise InputError(
            f"{path}: say which column is to be compared, with --column temperature=NAME "
            "or --column virtual_temperature=NAME"
        )
    height = height_column(table) if hints.height_m is None else None
    if (height_m := read_heights(table, height) if height else hints.height_m) is None:
        raise InputError(f"{path}: no column gives the height; give --height METRES or --column height=NAME")
    numbers = read_numbers(table, column)
    if _FAHRENHEIT.search(column.name):
        unit, kelvin = "°F", (numbers + 459.67) / 1.8
    else:
        unit, kelvin = max(
            ("°C", numbers + 273.15), ("K", numbers), key=lambda each: _possible(each[1]).sum()
        )
    table.notes.append(f"{column.name!r} is taken as {unit}")
    impossible = np.isfinite(kelvin) & ~_possible(kelvin)
    table.notes.extend(counted(f"impossible values of {column.name!r} taken as missing", impossible))
    kelvin = np.where(rejected_rows(table) | impossible, np.nan, kelvin)
    no_wind, heights_m = np.full((2, len(kelvin)), np.nan), np.broadcast_to(height_m, len(kelvin))
    profiles = as_profiles(table, read_periods(table), height, heights_m, no_wind, (column.name,))
    return replace(profiles, kelvin=kelvin).placed()


def _possible(kelvin: np.ndarray) -> np.ndarray:
    return (kelvin >= _LOWEST_K) & (kelvin <= _HIGHEST_K)
