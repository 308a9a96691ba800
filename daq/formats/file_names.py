"""What the names that recording programs give their files say of the samples."""

import re
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

from daq.time.utc import from_datetime

_STAMP = re.compile(
    r"(?<!\d)(\d{4})-?(\d\d)-?(\d\d)[T_ -]?(\d\d)[-:.]?(\d\d)[-:.]?(\d\d)"
    r"(?:\.(\d{1,6})(?!\d))?(Z|[+-]\d\d:?\d\d(?!\d))?(?!\d)"
)
_SDRPP = re.compile(r"(baseband|audio)_\d+Hz_(\d\d-\d\d-\d\d_\d\d-\d\d-\d{4})")
_SDR_CONSOLE = re.compile(r"\d\d-[A-Z][a-z]{2}-\d{4}[ _]\d{6}\.\d{3}")
_WSJTX = re.compile(r"(?:[A-Z\d]{3,10}_)?(\d\d)(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)?(?![^_ -])")
_SATDUMP = re.compile(r"\d{4}-\d\d-\d\d_\d\d-\d\d-\d\d(-\d+)?_\d+SPS_\d+Hz")
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc")
_KIWI = re.compile(r"\d{8}T\d{6}Z_(\d+)_(?:.*_)?(iq|usb)$")
_IQ = re.compile(r"(^|[_-])IQ($|[_-])|^HDSDR_.*_[RI]F$|^SDRuno_", re.IGNORECASE)
_AUDIO = re.compile(r"_AF$|^audio_\d+Hz_|^gqrx_\d{8}_\d{6}_\d+$")
_PREFIXES = {"k": 10**3, "m": 10**6, "g": 10**9}
_DATATYPES = {".cu8": "cu8", ".cs8": "ci8", ".cs16": "ci16_le", ".cf32": "cf32_le", ".cfile": "cf32_le"}


class NamedTime(NamedTuple):
    time_ns: int
    doubt: str  # what was assumed of its zone


def named_time(path: Path) -> NamedTime | None:
    doubt = "" if path.stem.startswith("gqrx_") or _SATDUMP.match(path.stem) else ", taken as UTC"
    try:
        if found := _SDRPP.match(path.stem):
            moment = datetime.strptime(found[2], "%H-%M-%S_%d-%m-%Y")
            doubt = ", which is in local time but taken as UTC (--start)"
        elif found := _SDR_CONSOLE.match(path.stem):
            moment = datetime.strptime(found[0].replace("_", " "), "%d-%b-%Y %H%M%S.%f")
        elif found := _STAMP.search(path.stem):
            *fields, decimals, zone = found.groups("")
            moment = datetime.fromisoformat("{}-{}-{}T{}:{}:{}.{}{}".format(*fields, decimals or "0", zone))
        elif found := _WSJTX.match(path.stem):
            moment = datetime.fromisoformat("20{}-{}-{}T{}:{}:{}Z".format(*found.groups("00")))
        else:
            return None
    except ValueError:
        return None
    return (
        NamedTime(from_datetime(moment), "" if moment.tzinfo else doubt)
        if 1970 <= moment.year < 2200
        else None
    )


def named_frequency_hz(path: Path, iq: bool) -> float | None:
    """The radio frequency at 0 Hz. The name of demodulated sound gives that only for the upper sideband."""
    if found := _KIWI.match(path.stem) or _GQRX.match(path.stem):
        return float(found[1])
    value = _quantity(path, "[kKMG]?H[zZ]|[MG]") if iq else None
    return None if value is None else float(value)


def named_rate_hz(path: Path) -> Fraction | None:
    if found := _GQRX.match(path.stem):
        return Fraction(found[2]) or None
    return _quantity(path, "[kMG]?(?:sps|SPS)|k") or None


def named_iq(path: Path) -> bool | None:
    if _AUDIO.search(path.stem) or (_WSJTX.match(path.stem) and not _IQ.search(path.stem)):
        return False
    return True if any(each.search(path.stem) for each in (_IQ, _SDRPP, _SDR_CONSOLE, _SATDUMP)) else None


def named_datatype(path: Path) -> str | None:
    """Of a file with no header, as SigMF spells it."""
    if path.suffix == ".raw" and _GQRX.match(path.stem):
        return "cf32_le"
    if _SATDUMP.match(path.stem) and path.suffix in (".s8", ".s16", ".f32"):  # its older names for the same
        return _DATATYPES[f".c{path.suffix[1:]}"]
    return _DATATYPES.get(path.suffix.lower())


def _quantity(path: Path, units: str) -> Fraction | None:
    """None unless exactly one word of the name has such a unit."""
    found = re.findall(rf"(?<![^_ -])(\d{{1,12}}(?:\.\d{{1,9}})?)({units})(?![^_ -])", path.stem)
    if len(found) != 1:
        return None
    number, unit = found[0]
    return Fraction(number) * _PREFIXES.get(unit[0].lower(), 1)
