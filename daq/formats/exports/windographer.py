"""Text exports of Windographer. The columns have whatever names its user gave them."""

from daq.formats.sheet.cells import line_with, separator_of, stated
from daq.formats.sheet.hints import Dialect, SheetHints

_STAMPS = {"beginning": "start", "start": "start", "middle": "centre", "end": "end"}


def dialect(head: list[str]) -> Dialect | None:
    if line_with(head[:20], r"^Created .* by Windographer") is None:
        return None
    if (at := line_with(head, r"^Date/Time\b")) is None:
        return None
    stamp = _STAMPS.get(stated(head[:at], r"Time stamps indicate the (\w+)") or "")
    assumed = (
        {"stamp": f"a time marks the {stamp} of its period, as the file says (--stamp)"} if stamp else {}
    )
    hints = SheetHints(stamp=stamp, missing=("9999",))
    return Dialect("Windographer export", at, separator_of(head[at]), stated=hints, assumed=assumed)
