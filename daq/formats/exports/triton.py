"""Exports of Triton sodars, which give each wind a quality in per cent."""

import re

from daq.formats.sheet.cells import line_with, plain, separator_of
from daq.formats.sheet.hints import Dialect, SheetHints
from daq.formats.sheet.labels import Label, read_label

_WIND = re.compile(r"\d+m Wind (Speed|Direction)( \(|$)|Date and Time", re.IGNORECASE)
_QUALITY = re.compile(r"Quality \(Station Height (\d+)m\)", re.IGNORECASE)


def dialect(head: list[str]) -> Dialect | None:
    if (at := line_with(head[:200], r"Quality \(Station Height")) is None:
        return None
    assumed = {"stamp": "the file does not say what a time marks; it is taken to start its period (--stamp)"}
    return Dialect("Triton export", at, separator_of(head[at]), _label, SheetHints(stamp="start"), assumed)


def _label(name: str) -> Label:
    if found := _QUALITY.match(name := plain(name)):
        return Label("quality", height_m=float(found[1]))
    return read_label(name) if _WIND.match(name) else Label(None)
