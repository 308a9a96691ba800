"""Winds and temperatures of Scintec sodars: the main data files (.mnd) in FORMAT-1."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from daq.errors import InputError
from daq.formats.records import Damage, TextLine, filled_lines, parse_records
from daq.time.utc import SECOND_NS, from_datetime

_STAMP = re.compile(r"\s*(\d{4}-\d\d-\d\d)\s+(\d\d:\d\d:\d\d)\s+(\d\d):(\d\d):(\d\d)\s*$")
_LABELS = re.compile(r"\s*#\s*z\s", re.IGNORECASE)
_UNITS = {"z": "m", "speed": "m/s", "dir": "deg", "t": "deg c", "t_v": "deg c"}
_ZERO_CELSIUS_K = 273.15
_MAX_LINES = 2048  # of the header, or of one profile


@dataclass(frozen=True)
class ScintecProfile:
    """One averaging period. Missing values are NaN."""

    start_ns: int  # by the sodar's clock: the file names no zone
    end_ns: int
    altitude_m: float
    height_m: np.ndarray
    speed_m_s: np.ndarray
    direction_deg: np.ndarray
    error_code: np.ndarray  # the vendor's bit mask; 0 is good
    temperature_k: np.ndarray
    virtual_temperature_k: np.ndarray


@dataclass(frozen=True)
class _ScintecHeader:
    heights: int
    altitude_m: float
    fill_values: dict[str, float]


def is_scintec(first_lines: Iterable[str]) -> bool:
    return any(line.strip().upper().startswith("FORMAT-1") for line in first_lines)


def read_scintec(path: Path | str) -> Iterator[ScintecProfile]:
    blocks = _blocks(path)
    try:
        header = _header(next(blocks))
    except Damage as damage:
        raise InputError(f"{path}, {damage}; give the file as the sodar wrote it") from None
    return parse_records(path, blocks, lambda lines: _profile(lines, header), "Scintec FORMAT-1")


def _blocks(path: Path | str) -> Iterator[list[TextLine]]:
    """The header, then each profile from its stamp on or, if that is garbled, from its column names."""
    lines: list[TextLine] = []
    stamped = False
    for line in filled_lines(path):
        stamp, labels = _STAMP.match(line.text), _LABELS.match(line.text)
        if stamp or (labels and not stamped):
            yield lines
            lines = []
        stamped = bool(stamp or (stamped and not labels))
        if len(lines) < _MAX_LINES:
            lines.append(line)
    yield lines


def _header(lines: list[TextLine]) -> _ScintecHeader:
    title = next((index for index, line in enumerate(lines[:-3]) if is_scintec([line.text])), None)
    if title is None:
        raise Damage(TextLine(1, ""), "expected a header that starts with FORMAT-1")
    sizes = lines[title + 3]
    altitude_m, fill_values = np.nan, {}
    for line in lines:
        fields = [field.strip() for field in line.text.split("#")]
        if len(fields) == 6 and (name := fields[1].lower()) in _UNITS:
            if fields[2].lower().replace("°", "deg ") != _UNITS[name]:
                raise Damage(line, f"expected {name} in {_UNITS[name]}, found {fields[2]!r}")
            (fill_values[name],) = TextLine(line.number, fields[5]).numbers(1)
        elif fields[0].lower().startswith("height above sea level"):
            (altitude_m,) = TextLine(line.number, line.text.rpartition(":")[2]).numbers(1)
    if "z" not in fill_values or not (
        fill_values.keys() >= {"speed", "dir"} or fill_values.keys() & {"t", "t_v"}
    ):
        raise Damage(lines[-1], "the header that ends here does not define z with speed and dir, T or T_v")
    return _ScintecHeader(int(sizes.numbers(3)[2]), altitude_m, fill_values)


def _profile(lines: list[TextLine], header: _ScintecHeader) -> ScintecProfile:
    # Values with no height, such as the mixing height, may stand above the table.
    tables = [i for i, line in enumerate(lines) if _LABELS.match(line.text)]
    if not tables:
        raise Damage(lines[-1], "the profile that ends here has no column names")
    labels, *below = lines[tables[0] :]
    names = labels.text.lower().replace("#", "").split()
    rows = below[: header.heights]
    if len(rows) < header.heights or not header.fill_values.keys() <= set(names):
        raise Damage(lines[-1], f"expected {', '.join(header.fill_values)} at {header.heights} heights")
    columns = dict(zip(names, np.array([row.numbers(len(names)) for row in rows]).T, strict=True))
    height_m, speed_m_s, direction_deg, celsius, virtual_celsius = (
        np.where(columns[name] == header.fill_values[name], np.nan, columns[name])
        if name in header.fill_values
        else np.full(len(rows), np.nan)
        for name in _UNITS
    )
    if not np.all(np.diff(height_m, prepend=-1) > 0):
        raise Damage(labels, "the heights below do not ascend")
    error_code = columns.get("error", np.zeros(len(rows)))
    return ScintecProfile(
        *_period_ns(lines[0]),
        header.altitude_m,
        height_m,
        speed_m_s,
        direction_deg,
        error_code.astype(int),
        celsius + _ZERO_CELSIUS_K,
        virtual_celsius + _ZERO_CELSIUS_K,
    )


def _period_ns(stamp: TextLine) -> tuple[int, int]:
    """The stamp is the end of the period, followed by its length."""
    if not _STAMP.match(stamp.text):
        raise Damage(stamp, "expected the time above these column names")
    day, clock, length = stamp.text.split()
    hours, minutes, seconds = map(int, length.split(":"))
    try:
        end_ns = from_datetime(datetime.fromisoformat(f"{day}T{clock}"))
    except ValueError:
        raise Damage(stamp, "this is no valid time") from None
    return end_ns - (3600 * hours + 60 * minutes + seconds) * SECOND_NS, end_ns
