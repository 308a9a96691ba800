"""Text exports of NRG's Symphonie loggers: from SymphoniePRO or NRG Cloud, and from the older Data Retriever."""

import re
from functools import partial

from daq.formats.sheet.cells import line_with, plain, separator_of, stated
from daq.formats.sheet.hints import Dialect, SheetHints
from daq.formats.sheet.labels import Label, read_label

_MEAN = re.compile(r"Ch\d+_(Anem|Vane)_(.*?)_[A-Z]*_Avg_(.*)")


def dialect(head: list[str]) -> Dialect | None:
    if (at := line_with(head, r"^Timestamp\W+Ch\d+_")) is not None:
        label = _label
    elif (at := line_with(head, r"^Date & Time Stamp\W+CH\d+Avg")) is not None:
        label = partial(_numbered_label, _channels(head[:at]))
    else:
        return None
    zone = stated(head[:at], r"(?:Time Zone:|Time offset \(hrs\))[\s,]*((?:UTC)?[-+]?\d[\d:.]*|UTC)")
    assumed = {"stamp": "a time starts its period, as this logger writes it (--stamp)"}
    assumed |= {"utc_offset": f"the zone is {zone}, as the file says (--utc-offset)"} if zone else {}
    hints = SheetHints(stamp="start", utc_offset=zone)
    return Dialect("NRG Symphonie export", at, separator_of(head[at]), label, hints, assumed)


def _label(name: str) -> Label:
    if found := _MEAN.match(name):
        return read_label(f"{found[2]} ({found[3]})", "speed" if found[1] == "Anem" else "direction")
    return Label("time" if name.startswith("Timestamp") else None)


def _channels(titles: list[str]) -> dict[str, Label]:
    """The Data Retriever describes each channel in a block of its own."""
    labels = {}
    for block in re.split(r"(?m)^Channel #\W*", "\n".join(map(plain, titles)))[1:]:
        lines = block.splitlines()
        height, unit = (stated(lines, rf"{key}[\s,]+(.*)") or "" for key in ("Height", "Units"))
        for role in ("speed", "direction"):
            if read_label(f"({unit})", role).unit:
                labels[f"CH{lines[0].strip()}Avg"] = read_label(f"{' '.join(height.split())} ({unit})", role)
    return labels


def _numbered_label(channels: dict[str, Label], name: str) -> Label:
    return channels.get(name, Label("time" if name.startswith("Date") else None))
