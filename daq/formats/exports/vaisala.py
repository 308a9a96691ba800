"""Text reports of Vaisala's MW41 sounding system. Their users choose the columns."""

import re
from functools import partial

from daq.formats.sheet.cells import line_with, plain, separator_of, stated, stated_number
from daq.formats.sheet.hints import Dialect, SheetHints
from daq.formats.sheet.labels import Label, read_label

_COLUMNS = {
    r"Elapsed time": "elapsed",
    r"Time ?UTC": "time",
    r"(Gps)?HeightMSL|Height": "height",
    r"Ecomp": "u",
    r"Ncomp": "v",
    r"(Wind ?)?Speed": "speed",
    r"(Wind ?)?Dir(ection)?": "direction",
}


def dialect(head: list[str]) -> Dialect | None:
    titles = head[:200]
    both = stated(titles, r"Balloon release date and time\W*(\d.*\d)")
    day, clock = (stated(titles, rf"Balloon release {part}\W*(\d.*\d)") for part in ("date", "time"))
    at = line_with(titles, r"^(?=.*(\bElapsed time\b|\bTime ?UTC\b)).*Height")
    if at is None or not (launch := both or (day and clock and f"{day} {clock}")):
        return None
    return Dialect(
        "Vaisala MW41 sounding",
        at,
        separator_of(head[at]),
        partial(_label, plain(head[at])),
        SheetHints(launch=launch, utc_offset="0", date_order="dmy"),
        {"launch": f"the launch was at {launch}, as the title says, in UTC (--launch)"},
        altitude_m=stated_number(titles, "Release point height from sea level"),
        platform="balloon",
    )


def _label(header: str, name: str) -> Label:
    name = plain(name)
    if (name[:3] == "Gps" and re.search(r"\bHeight", header)) or (name[:4] == "Time" and "Elapsed" in header):
        return Label(None)
    role = next((role for pattern, role in _COLUMNS.items() if re.match(rf"({pattern})( \(|$)", name)), None)
    return read_label(name, role)._replace(above_sea=True) if role else Label(None)
