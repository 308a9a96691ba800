"""Text exports of Windographer. The columns have whatever names its user gave them."""

from daq.formats.sheet.cells import line_with, separator_of
from daq.formats.sheet.hints import Dialect, SheetHints


def dialect(head: list[str]) -> Dialect | None:
    at = (
        line_with(head, r"^Date/Time\b")
        if line_with(head[:20], r"^Created .* by Windographer") is not None
        else None
    )
    if at is None:
        return None
    return Dialect("Windographer export", at, separator_of(head[at]), stated=SheetHints(missing=("9999",)))
