"""Soundings as text from the University of Wyoming: each has a title, and columns of seven characters."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from daq.errors import InputError
from daq.formats.profiles import Profiles, check_rows
from daq.formats.records import Damage, TextLine, filled_lines
from daq.formats.sheet import units
from daq.formats.sheet.cells import NUMBER, line_with, plain, separator_of, split
from daq.formats.sheet.hints import SheetHints
from daq.formats.sheet.times import launch_s

LAUNCH_LEAD_S = 3600  # before the nominal hour, as a rule
_NAMES = r"^PRES\W+HGHT\b.*\bDRCT\W+(SKNT|SPED)\b"
_TITLE = re.compile(r"\bat (\d\d) ?(?:Z|UTC) (\d\d? [A-Z][a-z]{2} \d{4})")
_WIDTH = 7
_SPEEDS = {"SKNT": units.SPEED["kt"].factor, "SPED": 1.0}


def is_wyoming_text(head: list[str]) -> bool:
    return line_with(head[:200], _NAMES) is not None


def read(path: Path, hints: SheetHints) -> Profiles:
    notes, rows, names, separator, time_s = list[str](), [], list[str](), " ", np.nan
    for line in filled_lines(path):
        try:
            if title := _TITLE.search(plain(line.text)):
                time_s, names = _nominal_s(line, title) - LAUNCH_LEAD_S, []
            elif header := re.search(_NAMES, plain(line.text).upper()):
                names, speed = split(line.text.upper(), separator := separator_of(line.text)), header[1]
            elif names and (row := _row(line, names, separator)):
                rows.append([time_s, row["HGHT"], row[speed] * _SPEEDS[speed], row["DRCT"]])
                check_rows(path, len(rows))
        except Damage as damage:
            notes.append(f"a row is left out: {damage}")
    if not rows:
        raise InputError(f"{path}: holds no level of a sounding; save the whole page again")
    times_s, height_m, speed_m_s, direction_deg = np.transpose(rows)
    if hints.launch:
        times_s += launch_s(path, hints, notes) - time_s if np.isfinite(time_s) else 0
        times_s = np.nan_to_num(times_s, nan=launch_s(path, hints, notes))
    elif np.isnan(time_s):
        raise InputError(f"{path}: it has no title with the time; give --launch, such as 2024-05-01T11:30Z")
    else:
        notes.append(
            "the launch is taken as an hour before the nominal time, give or take an hour (--launch)"
        )
    return Profiles(
        times_s,
        times_s,
        height_m,
        speed_m_s,
        direction_deg,
        above_sea=True,
        notes=notes[-20:],
        platform="significant levels",
        time_doubt_s=0 if hints.launch else LAUNCH_LEAD_S,
        variables=(speed, "DRCT"),
    ).placed()


def _nominal_s(line: TextLine, title: re.Match[str]) -> float:
    try:
        return datetime.strptime(f"{title[2]} {title[1]}", "%d %b %Y %H").replace(tzinfo=UTC).timestamp()
    except ValueError:
        raise InputError(f"line {line.number}: {title[0]!r} is no valid time; correct it") from None


def _row(line: TextLine, names: list[str], separator: str) -> dict[str, float] | None:
    """None for a line of text."""
    if separator == " ":
        cells = [line.text[at : at + _WIDTH].strip() for at in range(0, _WIDTH * len(names), _WIDTH)]
    else:
        cells = [*split(line.text, separator), *[""] * len(names)]
    if not NUMBER.fullmatch(next(filter(None, cells), "")):
        return None
    if separator == " " and len(line.text) % _WIDTH:
        raise Damage(line, f"it is cut short, or its columns are not {_WIDTH} characters wide")
    return {
        name: TextLine(line.number, cell).numbers(1)[0] if cell else np.nan
        for name, cell in zip(names, cells, strict=False)
        if name
    }
