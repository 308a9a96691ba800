"""Soundings as CSV from the University of Wyoming."""

from daq.formats.sheet.cells import line_with, separator_of
from daq.formats.sheet.hints import Dialect, SheetHints


def dialect(head: list[str]) -> Dialect | None:
    if (at := line_with(head[:20], r"^time\b.*pressure_hPa.*geopotential height_m.*wind speed_")) is None:
        return None
    # Coded reports give every level the launch's time. Others time each level.
    is_coded = len({line[:19] for line in head[at + 1 : at + 4]}) == 1
    return Dialect(
        "Wyoming sounding as CSV",
        at,
        separator_of(head[at]),
        stated=SheetHints(utc_offset="0"),
        platform="significant levels" if is_coded else "balloon",
    )
