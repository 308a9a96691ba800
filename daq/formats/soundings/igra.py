"""Soundings of NOAA's Integrated Global Radiosonde Archive, version 2."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq.formats.profiles import Profiles, check_rows, counted
from daq.formats.records import Damage, TextLine, filled_lines, parse_records
from daq.formats.sheet.hints import SheetHints
from daq.formats.soundings.wyoming_text import LAUNCH_LEAD_S

_HEADER = re.compile(r'"?#[A-Z]{2}\w{9}\W+(\d{4})\W+(\d\d?)\W+(\d\d?)\W+(\d\d?)\W+(\d{1,4})\W+(\d+)\b')
_MISSING, _REMOVED = -9999, -8888
_NO_HOUR = 99
_FIELDS = 9
_DAY_S = 86_400


class _IgraSounding(NamedTuple):
    levels: (
        np.ndarray
    )  # rows of time, height, speed and direction, and whether the wind failed the archive's checks
    has_launch: bool
    altitude_m: float


def is_igra(head: list[str]) -> bool:
    return any(map(_HEADER.match, head[:20]))


def read(path: Path, _: SheetHints) -> Profiles:
    soundings = list(parse_records(path, _records(path), _sounding, "IGRA2"))
    time_s, height_m, speed_m_s, direction_deg, removed = np.hstack([each.levels for each in soundings])
    unknown = np.array([not each.has_launch for each in soundings])
    notes = counted("winds left out by the archive's own checks", removed > 0)
    notes += counted("soundings with no launch time, taken as an hour before the nominal one", unknown)
    return Profiles(
        time_s,
        time_s,
        height_m,
        speed_m_s,
        direction_deg,
        above_sea=True,
        notes=[*notes, "a level with no height gets one from its pressure"],
        altitude_m=soundings[-1].altitude_m,
        platform="significant levels",
        time_doubt_s=LAUNCH_LEAD_S if unknown.any() else 0,
        variables=("WSPD", "WDIR"),
    ).placed()


def _records(path: Path) -> Iterator[list[TextLine]]:
    lines: list[TextLine] = []
    for line in filled_lines(path):
        check_rows(path, line.number)
        if _HEADER.match(line.text):
            yield from [lines] * bool(lines)
            lines = [line]
        elif lines and re.search(r"\d", line.text):
            lines.append(line)
    yield from [lines] * bool(lines)


def _sounding(lines: list[TextLine]) -> _IgraSounding:
    header = _HEADER.match(lines[0].text)
    assert header
    year, month, day, hour, release, count = map(int, header.groups())
    rows = [re.findall(r"-?\d+", line.text) for line in lines[1:]]
    if not rows or len(rows) != count or any(len(row) != _FIELDS for row in rows):
        raise Damage(lines[0], f"expected {count} levels of {_FIELDS} numbers below")
    numbers = np.array(rows, float).T
    kind, elapsed, pressure, height_m, *_, direction_deg, speed = np.where(
        np.isin(numbers, (_MISSING, _REMOVED)), np.nan, numbers
    )
    try:
        midnight_s = datetime(year, month, day, tzinfo=UTC).timestamp()
    except ValueError:
        raise Damage(lines[0], "this is no valid date") from None
    has_launch = release // 100 != _NO_HOUR
    launch_s = (
        3600 * (release // 100) + 60 * (release % 100 % _NO_HOUR)
        if has_launch
        else 3600 * hour - LAUNCH_LEAD_S
    )
    if hour == _NO_HOUR and not has_launch:
        raise Damage(lines[0], "the sounding has no time")
    if hour != _NO_HOUR:  # the launch for 00 UTC is on the day before
        launch_s += _DAY_S * round((3600 * hour - launch_s) / _DAY_S)
    if (known := np.isfinite(height_m) & (pressure > 0)).any():
        depth = -np.log(np.where(pressure > 0, pressure, np.nan))
        height_m = np.where(
            np.isnan(height_m), np.interp(depth, depth[known], height_m[known], np.nan, np.nan), height_m
        )
    elapsed_s = 60 * (elapsed // 100) + elapsed % 100
    timed = np.isfinite(elapsed_s + height_m)
    elapsed_s = (
        np.interp(height_m, np.sort(height_m[timed]), np.sort(elapsed_s[timed]))
        if timed.any()
        else np.zeros(count)
    )
    levels = [midnight_s + launch_s + elapsed_s, height_m, speed / 10, direction_deg, numbers[-1] == _REMOVED]
    return _IgraSounding(np.array(levels), has_launch, float(next(iter(height_m[kind % 10 == 1]), np.nan)))
