"""Profilers' winds and virtual temperatures in BUFR. The elements are taken in order, so any template will do."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from types import ModuleType

import numpy as np

from daq.errors import InputError
from daq.formats.bufr import library
from daq.formats.profiles import Profiles, check_rows, counted, speed_and_direction
from daq.formats.sheet.hints import SheetHints

_TIME = ("year", "month", "day", "hour", "minute")
_ALTITUDES = ("heightOfStation", "heightOfStationGroundAboveMeanSeaLevel")
_HEIGHTS = ("height", "heightAboveStation")
_MEASURED = ("u", "v", "windSpeed", "windDirection", "virtualTemperature")
_MARKS = ("qualityInformation", "windProfilerQualityControlTestResults")
_WANTED = {
    *_TIME,
    *_ALTITUDES,
    *_HEIGHTS,
    *_MEASURED,
    *_MARKS,
    "w",
    "timePeriod",
    "heightIncrement",
    "subsetNumber",
}
_ZERO_IS_GOOD = (1, 2, 21)  # code table 0 31 021: what an associated field means
_FAILED_A_TEST = 0b1100  # flag table 0 25 034
_SECONDS = {"s": 1, "min": 60, "h": 3600}

_Element = tuple[str, float]


def is_bufr(start: bytes) -> bool:
    """A bulletin's heading may come first."""
    return bool(re.search(rb"(?s)BUFR...[\2-\4]", start))


def read(path: Path, _: SheetHints) -> Profiles:
    rows: list[list[float]] = []
    notes, seen = list[str](), set[str]()
    for elements in _subsets(path, notes):
        seen |= {name for name, _ in elements}
        rows += _levels(elements)
        check_rows(path, len(rows))
    if not rows or "heightIncrement" in seen:
        cause = (
            "gives its heights as increments, which are not read"
            if rows or "heightIncrement" in seen
            else "holds no profiler's winds or temperatures"
        )
        raise InputError("; ".join([f"{path}: this BUFR file {cause}", *notes, "convert it to CSV"]))
    start_s, end_s, height_m, altitude_m, u, v, speed, direction, kelvin, suspect = np.transpose(rows)
    speed, direction = np.where(np.isnan(speed), speed_and_direction(u, v), [speed, direction])
    notes += counted(
        "values left out as suspect by the file's own marks",
        (suspect > 0) & np.isfinite(np.fmax(speed, kelvin)),
    )
    notes.append(
        "a time ends its period" if np.any(start_s < end_s) else "the file gives no averaging period"
    )
    return Profiles(
        start_s,
        end_s,
        height_m,
        np.where(suspect, np.nan, speed),
        direction,
        notes=notes,
        kelvin=np.where(suspect, np.nan, kelvin) if "virtualTemperature" in seen else None,
        altitude_m=altitude_m[0],
        platform="fixed",
        variables=tuple(name for name in _MEASURED if name in seen),
    ).placed()


def _levels(elements: list[_Element]) -> list[list[float]]:
    """Each height begins a level. A mark is that of the value just before it."""
    common: dict[str, float] = {}
    levels: list[dict[str, float]] = []
    last = ""
    for name, value in elements:
        if name in _HEIGHTS:
            levels.append({name: value})
        elif name in (*_TIME, *_ALTITUDES, "timePeriod"):
            common.setdefault(name, value)
        elif levels and (name == _MARKS[1] or (name in (_MARKS[0], "associated") and last in _MEASURED)):
            is_bad = np.isfinite(value) and int(value) & (_FAILED_A_TEST if name == _MARKS[1] else -1)
            levels[-1]["suspect"] = levels[-1].get("suspect") or bool(is_bad)
        elif levels and name in (*_MEASURED, "w"):
            levels[-1].setdefault(last := name, value)
    try:
        year, month, day, hour, minute = (int(common[part]) for part in _TIME)
        end_s = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
    except (KeyError, ValueError):
        end_s = np.nan
    start_s = end_s - np.nan_to_num(abs(common.get("timePeriod", 0)))
    altitude_m = next((common[name] for name in _ALTITUDES if name in common), np.nan)
    return [
        [
            *(
                start_s,
                end_s,
                each.get("heightAboveStation", each.get("height", 0) - np.nan_to_num(altitude_m)),
                altitude_m,
            ),
            *(each.get(name, np.nan) for name in _MEASURED),
            each.get("suspect", False),
        ]
        for each in levels
        if each.keys() & _MEASURED
    ]


def _subsets(path: Path, notes: list[str]) -> Iterator[list[_Element]]:
    eccodes = library()
    with path.open("rb") as file:
        while True:
            try:
                if (message := eccodes.codes_bufr_new_from_file(file)) is None:
                    return
            except eccodes.CodesInternalError as error:
                notes.append(f"the file is cut short or damaged ({error}), and is read up to there")
                return
            try:
                yield from _subsets_of(eccodes, message)
            except eccodes.CodesInternalError as error:
                notes.append(
                    f"a message is left out, which is damaged or needs its centre's own tables ({error})"
                )
            finally:
                eccodes.codes_release(message)


def _subsets_of(eccodes: ModuleType, message: int) -> list[list[_Element]]:
    """A compressed message has one list of elements, each with a value for every subset."""
    eccodes.codes_set(message, "unpack", 1)
    width = (
        eccodes.codes_get(message, "numberOfSubsets") if eccodes.codes_get(message, "compressedData") else 1
    )
    subsets: list[list[_Element]] = [[] for _ in range(width)]
    keys = eccodes.codes_bufr_keys_iterator_new(message)
    try:
        while eccodes.codes_bufr_keys_iterator_next(keys):
            key = eccodes.codes_bufr_keys_iterator_get_name(keys)
            name = key.rpartition("#")[2]
            if name.endswith("->associatedField") and name.partition("->")[0] in _MEASURED:
                if (
                    eccodes.codes_get_array(message, f"{key}->associatedFieldSignificance")[0]
                    not in _ZERO_IS_GOOD
                ):
                    continue
                name = "associated"
            elif name not in _WANTED:
                continue
            if name == "subsetNumber":
                subsets += [[]] * (width == 1)
                continue
            values = eccodes.codes_get_double_array(message, key)
            values = np.where(values == eccodes.CODES_MISSING_DOUBLE, np.nan, values)
            if name == "timePeriod":
                values *= _SECONDS.get(eccodes.codes_get(message, f"{key}->units"), np.nan)
            for subset, value in zip(subsets[-width:], np.broadcast_to(values, width), strict=True):
                subset.append((name, float(value)))
    finally:
        eccodes.codes_bufr_keys_iterator_delete(keys)
    return subsets
