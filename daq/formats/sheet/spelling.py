"""How dates, clock times and zones are spelt. What cannot be read raises ValueError."""

import re
from datetime import date, datetime
from typing import NamedTuple

from dateutil import parser

ORDERS = ("ymd", "dmy", "mdy")

_CLOCK = re.compile(
    r"(?:(?<=\d)T|(?<![\d:+]))(?P<h>\d\d?)(?::(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m\b))"
    r"\s*(?:(?P<half>[ap])\.?m\b\.?)?\s*(?P<zone>(?:[a-z]{1,5})?\s*(?:[-+]\d\d?(?::?\d\d)?)?)(?=$|\s+\d{4}$)",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T _]?(\d\d)(\d\d)?(\d\d)?\s*(Z|[-+]\d{4})?)?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/. ])\s*(\d\d?)\2\s*(\d{1,4})\.?")
_OFFSET = re.compile(r"(?:UTC?|GMT|Z)?\s*(?:([-+]?)(\d\d?(?:\.\d+)?)(?::?([0-5]\d))?)?", re.IGNORECASE)
_ZONE_HOURS = {  # not BST, CST or IST, which each name several zones
    "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9,
    "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11,
}  # fmt: skip


class ParsedTime(NamedTuple):
    day: str  # still as written, since only the whole column shows its order
    clock_s: float | None
    zone: str


def split_stamp(text: str) -> ParsedTime:
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(?=\s+\d\d?:)", r"\1-\2-\3", text)
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hours, minutes, seconds, zone = compact.groups("")
        text = f"{year}-{month}-{day}" + (
            f" {hours}:{minutes or '00'}:{seconds or '00'}{zone}" if hours else ""
        )
    if not (clock := _CLOCK.search(text)):
        return ParsedTime(text, None, "")
    hour, minute, second = (float((clock[part] or "0").replace(",", ".")) for part in "hms")
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    clock_s = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 61 or clock_s > 86_400:
        raise ValueError(text)
    day = (text[: clock.start()] + text[clock.end() :]).strip(" ,_-\u00a0")
    return ParsedTime(day, clock_s, clock["zone"].strip())


def offset_s(zone: str) -> float:
    """Seconds ahead of UTC, from "Z", "UTC+2", "-05:30", "5.5" or "CET"."""
    if zone.upper() in _ZONE_HOURS:
        return 3600.0 * _ZONE_HOURS[zone.upper()]
    if not (found := _OFFSET.fullmatch(zone)) or float(found[2] or 0) > 14:
        raise ValueError(zone)
    return (-1 if found[1] == "-" else 1) * (3600 * float(found[2] or 0) + 60 * float(found[3] or 0))


def readings(day: str, any_order: bool) -> dict[str, date]:
    """The date under each order that makes one of it. Dots mean day first, unless `any_order`."""
    if not (numeric := _NUMERIC_DATE.fullmatch(day)):
        return _named_readings(day)
    first, separator, middle, last = numeric.groups()
    if len(first) == 4:
        return dict.fromkeys(ORDERS, date(int(first), int(middle), int(last)))
    found = {}
    for order in ORDERS if any_order or separator != "." else ("dmy",):
        parts = dict(zip(order, (first, middle, last), strict=True))
        year = "%Y" if len(parts["y"]) == 4 else "%y"
        try:
            found[order] = datetime.strptime("{y} {m} {d}".format(**parts), f"{year} %m %d").date()
        except ValueError:
            continue
    return found


def _named_readings(day: str) -> dict[str, date]:
    """With a month's name, as in 4-Apr-23, the year is last unless it has four digits or the user says so."""
    if not re.search(r"[A-Za-z]{3}", day) or len(re.findall(r"\d+", day)) != 2 or len(day) > 40:
        raise ValueError(day)
    return {
        order: parser.parse(day, dayfirst=order != "ymd", yearfirst=order == "ymd").date() for order in ORDERS
    }
