"""Tables as vendors' programs write them. Each module knows its own from the first lines, and says how to read it."""

from daq.formats.exports import aq500, campbell, nrg, triton, vaisala, windcube, windographer, wyoming
from daq.formats.sheet.hints import Dialect

_FORMATS = (campbell, nrg, windographer, windcube, triton, aq500, vaisala, wyoming)


def dialect_of(head: list[str]) -> Dialect | None:
    return next(filter(None, (each.dialect(head) for each in _FORMATS)), None)
