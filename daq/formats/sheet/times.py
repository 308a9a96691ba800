"""The time of each row: from stamps, separate date and time columns, serial numbers or a launch."""

import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from daq.errors import InputError
from daq.formats.sheet import spelling, units
from daq.formats.sheet.hints import Dialect, SheetHints
from daq.formats.sheet.labels import Label
from daq.formats.sheet.numbers import is_missing, read_numbers
from daq.formats.sheet.table import Column, Table

_DAY_S = 86_400
_EPOCH = date(1970, 1, 1)
_EXCEL_EPOCH_DAYS = 25_569
_EXCEL_DAYS = (20_000, 80_000)  # 1954 to 2119
_UNIX_S = (3e8, 5e9)  # 1979 to 2128
_PARTS = ("year", "month", "day", "hour", "minute", "second")
_NAMED_ZONE = re.compile(
    r"\b(?:UTC|GMT)(?:\s*[-+]\s*\d\d?(?:\.\d+|:?\d\d)?)?|\b(?:[A-Z]{1,2}[SD]T|[CEW]ET|MES?Z)\b"
)
_CLOCK_ALONE = re.compile(r"(\d\d?(:\d\d)*([.,]\d+)?|\d{3,6})\s*[a-z. ]*([-+][\d:]+)?", re.IGNORECASE)
_SAID_STAMP = re.compile(
    r"stamp.*\b(beginning|start|middle|end) of (?:the |each )?(?:averaging )?(?:interval|period|time step)",
    re.IGNORECASE,
)
_LOCAL = re.compile(r"\b(local|lt|lst|ortszeit)\b", re.IGNORECASE)


def read_periods(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Start and end in seconds since 1970; equal for instants, and NaN for a row with no time."""
    start, end = table.find("start"), table.find("end")
    if start and end and not table.hints.stamp:
        return _column_times(table, start), _column_times(table, end)
    column = table.find("time") or start or end
    time_s = _row_times(table, column)
    stamp = table.hints.stamp or (column.label.role if column and column in (start, end) else None)
    if not stamp and (said := _SAID_STAMP.search("\n".join([*table.titles, column.name if column else ""]))):
        stamp = {"end": "end", "middle": "centre"}.get(said[1].lower(), "start")
        table.notes.append(f"a time marks the {stamp} of its period, as the file says (--stamp)")
    return periods_around(table.path, time_s, stamp, table.hints.period_s)


def periods_around(
    path: Path, time_s: np.ndarray, stamp: str | None, period_s: float | None
) -> tuple[np.ndarray, np.ndarray]:
    if stamp is None and period_s:
        raise InputError(f"{path}: which part of the period does a time mark? Give --stamp")
    if stamp in (None, "instant"):
        return time_s, time_s
    steps = np.diff(np.unique(time_s[np.isfinite(time_s)]))
    if not (period_s or len(steps)):
        raise InputError(f"{path}: a single time does not show the averaging period; give --period")
    period_s = period_s or float(np.quantile(steps, 0.5, method="lower"))
    start_s = time_s - period_s * {"start": 0, "centre": 0.5, "end": 1}[stamp]
    return start_s, start_s + period_s


def _row_times(table: Table, column: Column | None) -> np.ndarray:
    day, elapsed = table.find("date"), table.find("elapsed")
    parts = [part for role in _PARTS if (part := table.find(role))]
    if not (column or day) and len(parts) > 3 and tuple(p.label.role for p in parts) == _PARTS[: len(parts)]:
        numbers = np.array([read_numbers(table, part) for part in parts]).T
        spelt = "{:.0f}-{:.0f}-{:.0f} {:.0f}:{:02.0f}:{:06.3f}"
        cells = ["" if np.isnan(row).any() else spelt.format(*row, 0, 0) for row in numbers]
        return _stamps(table, replace(parts[0], cells=cells))
    if stamps := column or day:
        return _column_times(table, stamps)
    if elapsed:
        return _since_launch(table, elapsed)
    return np.full(len(table.line_numbers), _launch_s(table, "no column gives the time"))


def _column_times(table: Table, column: Column) -> np.ndarray:
    first = next((cell for cell in column.cells if not is_missing(cell, table)), "")
    day = table.find("date")
    if day and day is not column and _CLOCK_ALONE.fullmatch(first):
        return _stamps(table, _joined(table, day, column))
    if re.fullmatch(r"-?[\d.,]+", first) and not re.fullmatch(
        r"(19|20)\d{6}(\d\d){0,3}|\d+\.\d+\.\d+", first
    ):
        return _serials(table, column)
    if table.hints.launch and re.fullmatch(r"\d\d?(:\d\d){2}([.,]\d+)?", first):
        return _since_launch(table, column)
    return _stamps(table, column)


def _joined(table: Table, day: Column, clock: Column) -> Column:
    """The clock may be a spreadsheet's fraction of a day, or a logger's hhmm."""
    fractions = any(re.fullmatch(r"0[.,]\d{3,}", cell) for cell in clock.cells)
    cells = []
    for day_text, text in zip(day.cells, clock.cells, strict=True):
        if fractions and re.fullmatch(r"[01]([.,]\d+)?", text):
            minutes, seconds = divmod(round(float(text.replace(",", ".")) * _DAY_S), 60)
            text = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        elif re.fullmatch(r"\d{4}|\d{6}", text):
            text = ":".join(re.findall("..", text))
        if re.fullmatch(r"\d{5}", day_text):
            day_text = str(np.datetime64(int(day_text) - _EXCEL_EPOCH_DAYS, "D"))
        day_text = re.sub(r"[ T]00?:00(:00)?$", "", day_text)
        cells.append("" if is_missing(text, table) and is_missing(day_text, table) else f"{day_text} {text}")
    return replace(clock, name=f"{day.name} {clock.name}", cells=cells)


def _serials(table: Table, column: Column) -> np.ndarray:
    numbers = read_numbers(table, column)
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    for per_second in (1, 1000):
        if _UNIX_S[0] < low / per_second and high / per_second < _UNIX_S[1]:
            return numbers / per_second
    if _EXCEL_DAYS[0] < low and high < _EXCEL_DAYS[1] and not (table.hints.launch or column.label.unit):
        table.notes.append(f"{column.name!r} is read as Excel's days since 1900")
        return np.round((numbers - _EXCEL_EPOCH_DAYS) * _DAY_S) - _column_offset_s(table, column)
    return _since_launch(table, column)


def _since_launch(table: Table, column: Column) -> np.ndarray:
    launched_s = _launch_s(table, f"{column.name!r} holds no dates")
    if not any(":" in cell for cell in column.cells):
        if not column.label.unit:
            table.notes.append(f"{column.name!r} names no unit, and is taken as seconds since the launch")
        return launched_s + read_numbers(table, column) * units.DURATION[column.label.unit or "s"].factor
    hours = "0:" * ("mm:ss" in column.name.lower().replace("hh:mm", ""))
    for cell in column.cells:
        if not re.fullmatch(r"\d\d?:\d{1,3}:\d\d([.,]\d+)?", hours + cell):
            raise table.error(column, cell, "is not hh:mm:ss; write it so, or as seconds")
    parts = np.array([(hours + cell).replace(",", ".").split(":") for cell in column.cells], float)
    clock_s = parts @ [3600, 60, 1]
    if column.label.role == "elapsed" or clock_s[0] == 0:
        return launched_s + clock_s
    after_launch_s = clock_s - _column_offset_s(table, column) - launched_s
    return launched_s + (after_launch_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2


def _launch_s(table: Table, reason: str) -> float:
    if not table.hints.launch:
        raise InputError(
            f"{table.path}: {reason}; name the column with --column time=NAME, or give a sonde's "
            "--launch, such as 2024-05-01T11:30Z"
        )
    return launch_s(table.path, table.hints, table.notes)


def launch_s(path: Path, hints: SheetHints, notes: list[str]) -> float:
    flag = Column("--launch", Label("time"), [hints.launch or ""])
    try:
        return float(_stamps(Table(path, Dialect("", 0, ","), hints, [], [flag], [0], notes), flag)[0])
    except InputError:
        raise InputError(f"--launch {hints.launch}: write it like 2024-05-01T11:30Z") from None


def _stamps(table: Table, column: Column) -> np.ndarray:
    stamps = {}
    for cell in dict.fromkeys(column.cells):
        if re.search(r"\d", cell) and not is_missing(cell, table):
            try:
                stamps[cell] = spelling.split_stamp(cell)
            except ValueError:
                raise table.error(column, cell, "is not a time; write it like 2024-05-01 13:30") from None
    if all(stamp.clock_s is None for stamp in stamps.values()):
        raise table.error(column, column.cells[0], "has no time of day; name that with --column time=NAME")
    days = _days(table, column, {stamp.day: cell for cell, stamp in reversed(stamps.items())})
    offsets_s = {
        zone: _offset_s(table, zone) if zone else _column_offset_s(table, column)
        for zone in {stamp.zone for stamp in stamps.values()}
    }
    # A spreadsheet may leave the time off at midnight.
    times = {
        cell: days[day] * _DAY_S + (clock_s or 0) - offsets_s[zone]
        for cell, (day, clock_s, zone) in stamps.items()
    }
    return np.array([times.get(cell, np.nan) for cell in column.cells])


def _days(table: Table, column: Column, cells: dict[str, str]) -> dict[str, int]:
    """Days since 1970 of each date, under the one order that suits them all."""
    stated = re.search(r"\b(d)d\W(m)m\W(y)y|\b(m)m\W(d)d\W(y)y|(y)y\W(m)m\W(d)d", column.name.lower())
    order = table.hints.date_order or (stated and "".join(filter(None, stated.groups())))
    if not order and all(re.search("[A-Za-z]", day) for day in cells):
        order = "dmy"
    orders, readings = [order] if order else list(spelling.ORDERS), {}
    for day, cell in reversed(cells.items()):
        try:
            readings[day] = spelling.readings(day, any_order=bool(order))
        except (ValueError, OverflowError):
            raise table.error(
                column, cell, "has no date that can be read; write it like 2024-05-01 13:30"
            ) from None
        if not (orders := [order for order in orders if order in readings[day]]):
            raise table.error(
                column, cell, "is no date in the order of the others; correct it, or --date-order"
            )
    for day, dates in readings.items():
        if len({dates[order] for order in orders}) > 1:
            choices = " or ".join(f"{dates[order]} (--date-order {order})" for order in orders)
            raise table.error(column, cells[day], f"is ambiguous: it may be {choices}")
    return {day: (dates[orders[0]] - _EPOCH).days for day, dates in readings.items()}


def _column_offset_s(table: Table, column: Column) -> float:
    """For times with no zone of their own."""
    if table.hints.utc_offset:
        return _offset_s(table, table.hints.utc_offset)
    name = column.name.replace("_", " ").upper()
    zones = [zone for zone in _NAMED_ZONE.findall(name) if zone not in ("LAST", "TEST")]
    if _LOCAL.search(name) and not re.search(r"\d", "".join(zones)):
        raise InputError(f"{table.path}: {column.name!r} is local time; give --utc-offset")
    if zones:
        return _offset_s(table, zones[0])
    titles = re.sub(
        r"(?i)\b(?:offset from UTC|UTC offset)[^\d\n+-]{0,12}([-+]?)(?=\d)",
        lambda found: f"UTC{found[1] or '+'}",
        "\n".join(table.titles),
    )
    if len(stated := set(_NAMED_ZONE.findall(titles)) - {"MAST", "TEST", "EAST", "WEST"}) == 1:
        table.notes.append(f"times are taken as {min(stated)}, which the title names (--utc-offset)")
        return _offset_s(table, min(stated))
    if re.search(r"local (standard )?time", titles, re.IGNORECASE):
        raise InputError(f"{table.path}: the title speaks of local time; give --utc-offset")
    table.notes.append("times name no zone, and are taken as UTC (--utc-offset)")
    return 0.0


def _offset_s(table: Table, zone: str) -> float:
    try:
        return spelling.offset_s(re.sub(r"\s", "", zone))
    except ValueError:
        if table.hints.utc_offset and table.hints.utc_offset != zone:
            return spelling.offset_s(table.hints.utc_offset)
        raise InputError(
            f"{table.path}: the zone {zone!r} is unknown or ambiguous; give --utc-offset"
        ) from None
