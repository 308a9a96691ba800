"""Reads either side, and puts both on one clock and one scale of height."""

from dataclasses import replace

import numpy as np

from daq.errors import InputError
from daq.formats.profiles import counted
from daq.formats.sheet.spelling import offset_s
from daq.time.utc import SECOND_NS
from services.offline.compare.heights import platform_of
from services.offline.compare.readers import quantities_in, read_modes
from services.offline.compare.series import Series, spell_time
from services.offline.compare.side import ComparedFile


def measure(a: ComparedFile, b: ComparedFile) -> str:
    """What is to be compared: "wind", "virtual_temperature" or "temperature", the first that both have."""
    if "temperature" in a.hints.columns.keys() | b.hints.columns.keys():
        return "temperature"
    first, second = quantities_in(a), quantities_in(b)
    warm = [each[0] for each in (first, second) if each and each[0] != "wind"]
    return next(iter([each for each in first if each in second] + warm), "wind")


def read_pair(a: ComparedFile, b: ComparedFile, measured: str = "wind") -> tuple[Series, Series]:
    modes_a, modes_b = read_modes(a, measured), read_modes(b, measured)
    first = adjusted(_choose_mode(a, modes_a, modes_b), a, measured)
    second = adjusted(_choose_mode(b, modes_b, modes_a), b, measured)
    return _above_instrument(first, second), _above_instrument(second, first)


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


def adjusted(series: Series, source: ComparedFile, measured: str) -> Series:
    noun = measured.replace("_", " ")
    if not series.good.any():
        raise InputError(
            "; ".join([f"{series.path}: holds no good {noun}, so there is nothing to compare", *series.notes])
        )
    if source.hints.utc_offset and source.format.kind != "table":  # whose reader has applied it
        shift_s = offset_s(source.hints.utc_offset)
        series = replace(series, start_s=series.start_s - shift_s, end_s=series.end_s - shift_s)
    first_s, last_s = (each.astype(np.int64) / SECOND_NS for each in source.span)
    if not (in_span := series.take((series.centre_s >= first_s) & (series.centre_s < last_s))).good.any():
        raise InputError(f"{series.path}: has no good {noun} from --start to --end; it holds {series.span()}")
    series = in_span.noting(
        *counted("values left out by --start or --end", series.good.sum() - in_span.good.sum())
    )
    series = replace(series, platform=platform_of(series))
    if series.platform == "significant levels":  # one with no wind was reported for its temperature
        series = series.take(series.good)
    if source.height_offset_m is not None:
        series = replace(series, height_m=series.height_m + source.height_offset_m, above_sea=False)
    elif series.platform != "fixed" and not series.above_sea:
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
    if np.isfinite(other.altitude_m):
        altitude_m, whose = other.altitude_m, "the other's altitude"
    elif series.platform != "fixed" and np.isfinite(series.altitude_m):
        altitude_m, whose = series.altitude_m, "as the other states none, the launch's altitude"
    elif series.platform != "fixed" and np.argmin(series.height_m) <= np.argmax(
        series.height_m
    ):  # not dropped
        altitude_m, whose = (
            series.height_m.min(),
            "as the other states none, the launch's altitude (its lowest level)",
        )
    else:
        raise InputError(
            f"{series.path}: its heights seem to be above sea level, and {other.path} states no altitude; "
            "give --height-offset, the metres to add (minus the site's altitude, or 0)"
        )
    return replace(series, height_m=series.height_m - altitude_m).noting(
        f"heights are taken as above sea level, and {whose} of {altitude_m:g} m is taken off (--height-offset)"
    )
