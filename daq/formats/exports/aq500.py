"""Result files of AQ500 sodars. They have no line of names: the header lists what each field holds."""

import re

from daq.formats.sheet.cells import line_with, plain, separator_of, stated_number
from daq.formats.sheet.hints import Dialect, SheetHints

_FIELDS = re.compile(r"Data field ([\d ,]+):\s*(Date and Time|Speed m/s|Dir degrees|)")
_MAX_FIELDS = 10_000


def dialect(head: list[str]) -> Dialect | None:
    at = line_with(head[:200], r"^\[BOD\]")
    if at is None or at + 1 == len(head) or line_with(head[:at], "^AQ5") is None:
        return None
    lowest_m, step_m = (stated_number(head[:at], key) for key in (r"Lowest level\(.*\)", r"Interval\(m\)"))
    names = {}
    for found in filter(None, (_FIELDS.match(plain(line)) for line in head[:at])):
        for level, number in enumerate(map(int, re.findall(r"\d+", found[1]))):
            height = "" if found[2].startswith("Date") else f"{lowest_m + level * step_m:g} m "
            names[number] = height + found[2] if found[2] else f"field {number}"
    listed = [names.get(number, "") for number in range(1, min(max(names, default=0), _MAX_FIELDS) + 1)]
    minutes, missing = (stated_number(head[:at], key) for key in (r"Data average time\(min\)", "No data"))
    hints = SheetHints(
        stamp="start", period_s=60 * minutes if minutes > 0 else None, missing=(f"{missing:g}",)
    )
    assumed = {
        "stamp": "the file does not say what a time marks; it is taken to start its period (--stamp)",
        "min_quality": "its quality is a signal-to-noise ratio, for which no limit is known, and is not used",
    }
    return Dialect(
        "AQ500 results", at, separator_of(head[at + 1]), stated=hints, assumed=assumed, names=listed
    )
