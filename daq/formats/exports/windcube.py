"""Ten-minute statistics (.sta) of WindCube lidars. Version 1 numbers its heights, and version 2 names them."""

import re
from functools import partial

from daq.formats.sheet.cells import line_with, plain, separator_of, stated
from daq.formats.sheet.hints import Dialect, SheetHints
from daq.formats.sheet.labels import Label

_MIN_AVAILABILITY = 80.0  # per cent of the period; the usual limit in wind energy
_NAMED = re.compile(r"(\d+)m (Wind Speed \(m/s\)|Wind Direction|Data Availability)", re.IGNORECASE)
_NUMBERED = re.compile(r"(Vhm|Azim|Avail\.)(\d+)$", re.IGNORECASE)
_LABELS = {
    **dict.fromkeys(("vhm", "wind speed (m/s)"), Label("speed", "m/s")),
    **dict.fromkeys(("azim", "wind direction"), Label("direction", "deg")),
    **dict.fromkeys(("avail.", "data availability"), Label("quality")),
}


def dialect(head: list[str]) -> Dialect | None:
    at = line_with(head[:200], r"\bVhm1\b.*\bAzim1\b|\dm Wind Speed Dispersion")
    if at is None:
        return None
    heights_m = [float(each) for each in re.findall(r"\d+", stated(head[:at], r"Altitudes.*?=(.*)") or "")]
    zone = (stated(head[:at], r"timezone\W*(.*)") or "").replace(" ", "") or None
    stamp = "start" if re.search("(start|beginning) of interval", head[at]) else "end"
    assumed = {"stamp": f"a time marks the {stamp} of its period, as this lidar writes it (--stamp)"}
    assumed |= {"utc_offset": f"the zone is {zone}, as the file says (--utc-offset)"} if zone else {}
    order = "dmy" if "vhm1" in head[at].lower() else None
    hints = SheetHints(stamp=stamp, utc_offset=zone, date_order=order, min_quality=_MIN_AVAILABILITY)
    return Dialect(
        "WindCube statistics", at, separator_of(head[at]), partial(_label, heights_m), hints, assumed
    )


def _label(heights_m: list[float], name: str) -> Label:
    if found := _NAMED.match(name := plain(name)):
        return _LABELS[found[2].lower()]._replace(height_m=float(found[1]))
    if (found := _NUMBERED.match(name)) and 0 < int(found[2]) <= len(heights_m):
        return _LABELS[found[1].lower()]._replace(height_m=heights_m[int(found[2]) - 1])
    return Label("time" if name.lower().startswith(("date", "timestamp")) else None)
