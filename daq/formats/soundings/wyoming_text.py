"""Soundings as text from the University of Wyoming: each has a title, and columns of seven characters."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from daq.errors import InputError
from daq.formats.profiles import Profiles, check_rows
from daq.formats.records import Damage, TextLine
from daq.formats.sheet import units
from daq.formats.sheet.cells import NUMBER, line_with, plain, separator_of, split
from daq.formats.sheet.hints import SheetHints
from daq.formats.sheet.times import launch_s
from daq.formats.text import read_lines

LAUNCH_LEAD_S = 3600  # before the nominal hour, as a rule
_NAMES = r"^PRES\W+HGHT\b.*\bDRCT\W+(SKNT|SPED)\b"
_TITLE = re.compile(r"\bat (\d\d) ?(?:Z|UTC) (\d\d? [A-Z][a-z]{2} \d{4})")
_OBSERVED = re.compile(r"Observation time: (\d{6}/\d{4})")
_WIDTH = 7
_SPEEDS = {"SKNT": units.SPEED["kt"].factor, "SPED": 1.0}


def is_wyoming_text(head: list[str]) -> bool:
    at = line_with(head[:200], _NAMES)
    return at is not None and line_with(head[at + 1 : at + 3], r"^hPa\W+m\b") is not None


def read(path: Path, hints: SheetHints) -> Profiles:
    notes, rows, names, separator, time_s = list[str](), list[list[float]](), list[str](), " ", np.nan
    for line in (TextLine(number, text) for number, text in enumerate(read_lines(path), 1)):
        try:
            if title := _TITLE.search(plain(line.text)):
                time_s, names = _nominal_s(line, f"{title[2]} {title[1]}", "%d %b %Y %H") - LAUNCH_LEAD_S, []
            elif (after := _OBSERVED.search(line.text)) and np.isnan(time_s):
                time_s = _nominal_s(line, after[1], "%y%m%d/%H%M") - LAUNCH_LEAD_S
                rows = [[time_s, *row[1:]] for row in rows]
            elif header := re.search(_NAMES, plain(line.text).upper()):
                names, speed = split(line.text.upper(), separator := separator_of(line.text)), header[1]
            elif names and (row := _row(line, names, separator)):
                rows.append([time_s, row["HGHT"], row[speed] * _SPEEDS[speed], row["DRCT"]])
                check_rows(path, len(rows))
        except Damage as damage:
            notes.append(f"a row is left out: {damage}")
    if not rows:
        raise InputError("; ".join([f"{path}: holds no whole level", *notes[:1], "save the page as it is"]))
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


def _nominal_s(line: TextLine, text: str, layout: str) -> float:
    try:
        return datetime.strptime(text, layout).replace(tzinfo=UTC).timestamp()
    except ValueError:
        raise InputError(f"line {line.number}: {text!r} is no valid time; correct it") from None


def _row(line: TextLine, names: list[str], separator: str) -> dict[str, float] | None:
    """None for a line of text."""
    cells = split(line.text, separator)
    if not NUMBER.fullmatch(next(filter(None, cells), "")):
        return None
    if (
        len(cells) < len(names)
        and separator == " "
        and all(word.end() % _WIDTH == 0 for word in re.finditer(r"\S+", line.text))
    ):
        cells = [line.text[at : at + _WIDTH].strip() for at in range(0, _WIDTH * len(names), _WIDTH)]
    elif len(cells) < len(names):
        raise Damage(line, f"it lacks cells, and its columns are not {_WIDTH} characters wide")
    return {
        name: TextLine(line.number, cell).numbers(1)[0] if cell else np.nan
        for name, cell in zip(names, cells, strict=False)
        if name
    }
