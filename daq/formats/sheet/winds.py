"""Winds from a table in long form (a row for each time and height) or wide form (columns for each height)."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from daq.errors import InputError
from daq.formats.profiles import MAX_SPEED_M_S, Profiles, counted, speed_and_direction
from daq.formats.sheet import units
from daq.formats.sheet.hints import SheetHints
from daq.formats.sheet.labels import WIND_ROLES
from daq.formats.sheet.numbers import is_missing, read_numbers
from daq.formats.sheet.table import Column, Table, read_table
from daq.formats.sheet.times import read_periods

_MAX_HEIGHT_M = 90_000
_MIN_QUALITY = 90.0
_VANE_REACH_M, _VANE_REACH_SHARE = 5.0, 0.1  # a vane is mounted clear of its anemometer
_SPEED_FILLS = (99.9, 99.99, 999, 999.9)
_HEIGHT_FILLS = (-99, -99.9, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32768, 99999, 999999)


def read_winds(path: Path, hints: SheetHints) -> Profiles:
    table = read_table(path, hints)
    start_s, end_s = read_periods(table)
    height = height_column(table) if hints.height_m is None else None
    levels, parts = _levels(table, height), []
    for height_m, level in levels:
        quality = read_numbers(level, mark) if (mark := level.find("quality")) else np.inf
        parts.append(np.array(np.broadcast_arrays(height_m, *_wind(level), quality)))
    heights_m, speed, direction, quality = np.hstack(parts)
    least = _MIN_QUALITY if table.hints.min_quality is None else table.hints.min_quality
    is_poor = np.isfinite(speed) & (quality < least)
    table.notes.extend(counted(f"winds left out for a quality under {least:g} % (--min-quality)", is_poor))
    used = dict.fromkeys(
        each.name for _, level in levels for each in level.columns if each.label.role in WIND_ROLES
    )
    wind = np.where(is_poor | np.tile(rejected_rows(table), len(parts)), np.nan, [speed, direction])
    return as_profiles(table, (start_s, end_s), height, heights_m, wind, tuple(used)).placed()


def rejected_rows(table: Table) -> np.ndarray:
    rejected = (
        read_numbers(table, qc) != 0 if (qc := table.find("qc")) else np.zeros(len(table.line_numbers), bool)
    )
    table.notes.extend(counted("rows left out because qc is not 0", rejected))
    return rejected


def as_profiles(
    table: Table,
    periods_s: tuple[np.ndarray, np.ndarray],
    height: Column | None,
    height_m: np.ndarray,
    wind: np.ndarray,
    variables: tuple[str, ...],
) -> Profiles:
    """The periods are those of the rows, and the rest may hold several levels one after another."""
    if np.any(is_reversed := periods_s[1] < periods_s[0]):
        line = table.line_numbers[np.argmax(is_reversed)]
        raise InputError(
            f"{table.path}, line {line}: the period ends before it starts; correct it, or give --stamp"
        )
    start_s, end_s = (np.resize(each, len(height_m)) for each in periods_s)
    above_sea, dialect = bool(height and height.label.above_sea), table.dialect
    return Profiles(
        start_s,
        end_s,
        height_m,
        wind[0],
        wind[1],
        above_sea,
        table.notes,
        altitude_m=dialect.altitude_m,
        platform=dialect.platform,
        variables=variables,
    )


def height_column(table: Table) -> Column | None:
    """Of heights above both the ground and the sea, the former."""
    grounded = [c for c in table.columns if c.label.role == "height" and not c.label.above_sea]
    return grounded[0] if len(grounded) == 1 else table.find("height")


def read_heights(table: Table, column: Column) -> np.ndarray:
    numbers = read_numbers(table, column)
    height_m = numbers * _factor(table, column, "height")
    return np.where(np.isin(numbers, _HEIGHT_FILLS) | (abs(height_m) > _MAX_HEIGHT_M), np.nan, height_m)


def _levels(table: Table, height: Column | None) -> list[tuple[float | np.ndarray, Table]]:
    """Each height, or column of heights, with a table of the wind there."""
    if table.hints.height_m is not None:
        return [(table.hints.height_m, _one_of_each(table, table.columns, only_named=True))]
    winds = [column for column in table.columns if column.label.role in (*WIND_ROLES, "quality")]
    levels: dict[float, list[Column]] = {}
    for column in winds:
        if column.label.height_m is not None:
            factor = _factor(table, column, "height") if column.label.bare_number else 1
            levels.setdefault(column.label.height_m * factor, []).append(column)
    if height and len(levels) < 2:
        return [(read_heights(table, height), _one_of_each(table, table.columns, only_named=True))]
    if not winds:
        raise InputError(f"{table.path}: no column holds a mean wind; give --column speed=NAME")
    are_numbered = all(each.label.bare_number for each in winds if each.label.height_m is not None)
    if not levels or (
        are_numbered and sorted(levels) == list(range(1, len(levels) + 1))
    ):  # sensors, not heights
        raise InputError(
            f"{table.path}: no column gives the height; give --height METRES or --column height=NAME, "
            "or name the columns like speed_40m"
        )
    vanes = {
        level: min(own, key=partial(_rank, table))
        for level, columns in levels.items()
        if (own := [each for each in columns if each.label.role == "direction"])
    }
    used = {
        level: columns + _vane_near(table, level, vanes)
        for level, columns in levels.items()
        if any(each.label.role not in ("direction", "quality") for each in columns)
    }
    for column in winds:
        if column.label.role != "quality" and not any(column in columns for columns in used.values()):
            cause = "it has no height" if column.label.height_m is None else "no anemometer needs it"
            table.notes.append(f"{column.name!r} is left out, since {cause}")
    return [(level, _one_of_each(table, columns)) for level, columns in (used or levels).items()]


def _vane_near(table: Table, level_m: float, vanes: dict[float, Column]) -> list[Column]:
    nearest_m = min(vanes, key=lambda each: abs(each - level_m), default=np.inf)
    if not 0 < abs(nearest_m - level_m) <= max(_VANE_REACH_M, _VANE_REACH_SHARE * level_m):
        return []
    table.notes.append(f"the direction at {level_m:g} m is that of {vanes[nearest_m].name!r}")
    return [vanes[nearest_m]]


def _one_of_each(table: Table, columns: list[Column], only_named: bool = False) -> Table:
    for role in WIND_ROLES:
        rivals, named = [each for each in columns if each.label.role == role], table.hints.columns.get(role)
        if len(rivals) > 1 and (named or not only_named):
            kept = min(rivals, key=partial(_rank, table))
            others = " or ".join(repr(each.name) for each in rivals if each is not kept)
            table.notes.append(
                f"{kept.name!r} is used, not {others} at the same height (--column {role}=NAME)"
            )
            columns = [each for each in columns if each is kept or each.label.role != role]
    return replace(table, columns=columns)


def _rank(table: Table, column: Column) -> tuple[bool, bool, bool, str]:
    """The column that the user named last goes first. Then one that works, a mean, and the first by name."""
    named = table.hints.columns.get(column.label.role or "", "")
    last = (named if isinstance(named, str) else named[-1]).casefold()
    is_dead = all(is_missing(cell, table) for cell in column.cells)
    return not column.name.casefold().startswith(last), is_dead, "(Smp)" in column.name, column.name


def _wind(table: Table) -> tuple[np.ndarray, np.ndarray]:
    speed, direction, u, v = map(table.find, WIND_ROLES)
    if u and v and ("u" in table.hints.columns or not (speed and direction)):
        east, north = (_velocity(table, column, -MAX_SPEED_M_S) for column in (u, v))
        return speed_and_direction(east, north)
    if not speed:
        raise InputError(
            f"{table.path}: no column gives the speed, or both u and v; give --column speed=NAME"
        )
    speed_m_s = _velocity(table, speed, 0)
    if not direction:
        table.notes.append(f"{speed.name!r} has no direction beside it (--column direction=NAME)")
        return speed_m_s, np.full_like(speed_m_s, np.nan)
    degrees = read_numbers(table, direction) * units.ANGLE[direction.label.unit or "deg"].factor
    signed = np.min(degrees, where=degrees > -900, initial=0) >= -180 and not np.any(
        (degrees > 180) & (degrees <= 360)
    )
    degrees[np.isin(degrees, (-99, -99.9, -99.99))] = np.nan
    return speed_m_s, _within(table, direction, degrees, -180 if signed else 0, 360.5) % 360


def _velocity(table: Table, column: Column, lowest_m_s: float) -> np.ndarray:
    numbers, factor = read_numbers(table, column), _factor(table, column, "speed")
    filled = np.isin(abs(numbers), _SPEED_FILLS) | (numbers == -99) | ((numbers == 99) & (factor == 1))
    return _within(table, column, np.where(filled, np.inf, numbers * factor), lowest_m_s, MAX_SPEED_M_S)


def _within(table: Table, column: Column, values: np.ndarray, low: float, high: float) -> np.ndarray:
    if (outside := (values < low) | (values > high)).any():
        first = int(np.argmax(outside))
        table.notes.append(
            f"impossible values of {column.name!r} taken as missing: {outside.sum()}, "
            f"the first {column.cells[first]} on line {table.line_numbers[first]}"
        )
    return np.where(outside, np.nan, values)


def _factor(table: Table, column: Column, kind: str) -> float:
    """To m/s or metres. A flag overrides the column's name."""
    known, given, usual = (
        (units.SPEED, table.hints.speed_unit, "m/s")
        if kind == "speed"
        else (units.HEIGHT, table.hints.height_unit, "m")
    )
    if unit := given or (column.label.unit if column.label.unit in known else None):
        return known[unit].factor
    if column.label.strange_unit and not (kind == "height" and column.label.bare_number):
        raise InputError(
            f"{table.path}, column {column.name!r}: {column.label.strange_unit!r} is not a known unit; "
            f"give --{kind}-unit, one of {', '.join(known)}"
        )
    titled = units.take_unit(" ".join(table.titles).lower(), known)[0] if kind == "speed" else None
    if titled not in (None, usual):
        raise InputError(
            f"{table.path}: {column.name!r} has no unit, but the title speaks of {titled}; give --speed-unit"
        )
    table.notes.append(f"{kind}s name no unit, and are taken as {usual} (--{kind}-unit)")
    return 1.0
