"""TOA5 files of Campbell Scientific's loggers: a title, then rows of names, units and processing."""

import re

from daq.formats.sheet.cells import line_with, separator_of
from daq.formats.sheet.hints import Dialect, SheetHints
from daq.formats.sheet.labels import Label, read_label

_LOGGERS_STAMP = re.compile(r'"?\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\.\d+)?"?[,;\t|]')
_NUMBERING = re.compile(
    r"(?<=_D)[1U](?=_WVT)|(?<=\w)\(\d+\)"
)  # of a method or an array's element, not a height


def dialect(head: list[str]) -> Dialect | None:
    at = line_with(head[:20], r"\bTIMESTAMP\b")
    if not at or len(head) < at + 4 or line_with(head[:at], r"\bTOA5\b") is None:
        return None
    # The logger stamps a mean at its end. A program that rewrote the stamps may have moved them.
    is_loggers = _LOGGERS_STAMP.match(head[at + 3]) and re.search("Avg|WVc", head[at + 2])
    assumed = {"stamp": "a time ends its period, as this logger writes it (--stamp)"} if is_loggers else {}
    stated = SheetHints(stamp="end" if is_loggers else None)
    return Dialect("Campbell TOA5", at, separator_of(head[at]), _label, stated, assumed)


def _label(name: str) -> Label:
    if element := re.search(r"WVc\(([2-9])\)", name):  # a speed, its direction, and then deviations
        return read_label(_NUMBERING.sub("", name), "direction") if element[1] == "2" else Label(None)
    return read_label(_NUMBERING.sub("", name))
