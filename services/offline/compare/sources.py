"""Reads either side, and puts both on one clock and one scale of height."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from itertools import groupby, islice
from pathlib import Path

import numpy as np
import xarray as xr

from daq.errors import InputError
from daq.formats.psl import SUSPECT_CODE, PslBlock, is_psl, is_psl_rass, read_psl_winds
from daq.formats.scintec import ScintecProfile, is_scintec, read_scintec
from daq.formats.sheet.hints import SheetHints
from daq.formats.sheet.spelling import offset_s
from daq.formats.sheet.winds import read_winds
from daq.formats.text import read_lines
from daq.time.utc import SECOND_NS
from services.offline.compare.heights import is_balloon
from services.offline.compare.series import Series, from_product, from_sheet, spell_time, typical_step
from services.offline.compare.side import ComparedFile
from services.offline.compare.temperature import holds_temperatures, read_temperatures
from services.offline.compare.wind import to_components


def file_kind(path: Path) -> str:
    """By content: "netcdf", "psl", "rass" (PSL's too), "scintec" or "csv"."""
    if path.is_dir():
        return "netcdf"
    with path.open("rb") as file:
        magic = file.read(4)
    if magic in (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"):
        return "netcdf"
    if magic in (b"PK\3\4", b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is a workbook or an archive; save the sheet as CSV")
    with closing(read_lines(path)) as lines:
        head = list(islice(lines, 40))
    if is_psl_rass(head):
        return "rass"
    return "psl" if is_psl(head) else "scintec" if is_scintec(head) else "csv"


def measure(a: ComparedFile, b: ComparedFile) -> str:
    """What is to be compared: "wind", "temperature" or "virtual_temperature"."""
    if "temperature" in a.hints.columns | b.hints.columns:
        return "temperature"
    warm = any(holds_temperatures(side, file_kind(side.path)) for side in (a, b))
    return "virtual_temperature" if warm else "wind"


def read_pair(a: ComparedFile, b: ComparedFile, measured: str = "wind") -> tuple[Series, Series]:
    modes_a, modes_b = _read_modes(a, measured), _read_modes(b, measured)
    first = _adjusted(_choose_mode(a, modes_a, modes_b), a, measured)
    second = _adjusted(_choose_mode(b, modes_b, modes_a), b, measured)
    return _above_instrument(first, second), _above_instrument(second, first)


def _read_modes(source: ComparedFile, measured: str) -> dict[int | None, Series]:
    """What to use by default, under None, and each of a profiler's modes if it has several."""
    path, kind = source.path, file_kind(source.path)
    if measured != "wind":
        return {None: read_temperatures(source, kind, measured)}
    if kind == "psl":
        return _psl_modes(path)
    if kind == "scintec":
        profiles = list(read_scintec(path))
        series = _from_profiles(path, profiles, [p.error_code == 0 for p in profiles], profiles[0].altitude_m)
        zoned = source.hints.utc_offset is not None
        return {None: series if zoned else series.noting("the sodar's clock is taken as UTC (--utc-offset)")}
    return {None: _product(source) if kind == "netcdf" else _sheet(path, source.hints)}


def _product(source: ComparedFile) -> Series:
    def components(part: xr.Dataset) -> np.ndarray:
        u, v = (part[name].where(part.qc == 0).values.astype(float).ravel() for name in "uv")
        return np.column_stack([np.hypot(u, v), u, v])

    product = source.product("wind")
    if not {"u", "v", "qc", "height", "time_bounds"} <= set(product.variables):
        raise InputError(f"{source.path}: this product holds no winds; give a file named *_wind_*.nc")
    return from_product(source.path, product, components)


def _sheet(path: Path, hints: SheetHints) -> Series:
    winds = read_winds(path, hints)
    return from_sheet(path, winds, to_components(winds.speed_m_s, winds.direction_deg), hints)


def _from_profiles(
    path: Path, profiles: Sequence[PslBlock | ScintecProfile], good: list[np.ndarray], altitude_m: float
) -> Series:
    periods_s = [(profile.start_ns / SECOND_NS, profile.end_ns / SECOND_NS) for profile in profiles]
    start_s, end_s = np.repeat(periods_s, [len(profile.height_m) for profile in profiles], axis=0).T
    height_m, speed_m_s, direction_deg = np.hstack(
        [(p.height_m, p.speed_m_s, p.direction_deg) for p in profiles]
    )
    values = to_components(np.where(np.concatenate(good), speed_m_s, np.nan), direction_deg)
    return Series(path, start_s, end_s, height_m, values, altitude_m)


def _psl_modes(path: Path) -> dict[int | None, Series]:
    blocks = sorted(read_psl_winds(path), key=lambda block: block.mode)
    modes = {}
    for mode, group in groupby(blocks, lambda block: block.mode):
        profiles = list(group)
        good = [~(profile.wind_qc >= SUSPECT_CODE) for profile in profiles]
        modes[mode] = _from_profiles(path, profiles, good, profiles[0].site.altitude_m or 0.0)
    stacked, *coarser = sorted(modes.values(), key=lambda series: typical_step(series.height_m))
    for upper in coarser:
        stacked = _stack(stacked, upper)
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


def _choose_mode(
    source: ComparedFile, modes: dict[int | None, Series], other: dict[int | None, Series]
) -> Series:
    if source.mode is not None:
        if source.mode not in modes:
            raise InputError(f"{source.path}: it has {len(modes) - 1} PSL modes, so no --mode {source.mode}")
        return modes[source.mode]
    gates_m = np.unique(other[None].height_m)
    alike = [series for mode, series in modes.items() if mode and np.isin(gates_m, series.height_m).all()]
    return alike[0] if len(alike) == 1 and len(gates_m) > 2 else modes[None]


def _adjusted(series: Series, source: ComparedFile, measured: str) -> Series:
    noun = measured.replace("_", " ")
    if not series.good.any():
        raise InputError(
            "; ".join([f"{series.path}: holds no good {noun}, so there is nothing to compare", *series.notes])
        )
    if source.hints.utc_offset and not series.sparse:  # a table's reader has applied it
        shift_s = offset_s(source.hints.utc_offset)
        series = replace(series, start_s=series.start_s - shift_s, end_s=series.end_s - shift_s)
    first_s, last_s = (each.astype(np.int64) / SECOND_NS for each in source.span)
    if not (in_span := series.take((series.centre_s >= first_s) & (series.centre_s < last_s))).good.any():
        raise InputError(f"{series.path}: has no good {noun} from --start to --end; it holds {series.span()}")
    series = in_span
    if source.height_offset_m is not None:
        series = replace(series, height_m=series.height_m + source.height_offset_m, above_sea=False)
    elif is_balloon(series) and not series.above_sea:
        series = series.noting("heights are taken as above the instrument, not sea level (--height-offset)")
    return _without_repeats(series.take(np.lexsort((~series.good, series.height_m, series.centre_s))), noun)


def _without_repeats(series: Series, noun: str) -> Series:
    repeat = np.append(False, (np.diff(series.centre_s) == 0) & (np.diff(series.height_m) == 0))
    differs = np.append(False, (abs(np.diff(series.values, axis=0)) > 1e-9).any(axis=1))
    kept = series.take(~repeat)
    if not (conflicts := np.flatnonzero(repeat & differs)).size:
        return kept
    place = f"{spell_time(series.centre_s[conflicts[0]])} UTC and {series.height_m[conflicts[0]]:g} m"
    if len(conflicts) > len(repeat) / 10:
        raise InputError(
            f"{series.path}: many {noun}s share a time and height, as at {place}; "
            "give one instrument in a file, with times that tell its rows apart"
        )
    kept.values[np.cumsum(~repeat)[conflicts] - 1] = np.nan
    return kept.noting(
        f"{noun}s left out for differing at one time and height: {len(conflicts)}, first at {place}"
    )


def _above_instrument(series: Series, other: Series) -> Series:
    if not series.above_sea or other.above_sea:
        return series
    if np.isnan(other.altitude_m):
        raise InputError(
            f"{series.path}: its heights seem to be above sea level, and {other.path} states no altitude; "
            "give --height-offset, the metres to add (minus the site's altitude, or 0)"
        )
    return replace(series, height_m=series.height_m - other.altitude_m).noting(
        f"heights are taken as above sea level, and the other's altitude of {other.altitude_m:g} m "
        "is taken off (--height-offset)"
    )
