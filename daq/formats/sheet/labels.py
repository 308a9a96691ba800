"""What a column's name says: its role, its unit and, on a mast, its height."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from daq.formats.sheet import units

_WORDS = {
    "qc": "qc",
    "direction": "direction dir wd wdir winddir winddirection drct dd windrichtung richtung direccion",
    "speed": "speed spd ws wspd wspeed windspeed ff sknt velocity vel windgeschwindigkeit geschwindigkeit "
    "vitesse velocidad",
    "u": "u uwind uwnd eastward zonal",
    "v": "v vwind vwnd northward meridional",
    "height": "height hght hgt ht z altitude alt gph geopotential agl msl asl amsl hohe hoehe hauteur altura",
    "start": "start begin",
    "end": "end ending",
    "elapsed": "elapsed since",
    "time": "time timestamp datetime stamp utc gmt epoch zeit uhrzeit zeitstempel heure hora",
    "date": "date datum fecha",
    "year": "year yyyy yr",
    "month": "month",
    "day": "day",
    "hour": "hour hr",
    "minute": "minute",
    "second": "second",
}
TEMPERATURE_ROLES = ("temperature", "virtual_temperature")  # never guessed, since masts log so many
ROLES = (*_WORDS, *TEMPERATURE_ROLES, "quality")
WIND_ROLES = ("speed", "direction", "u", "v")
_UNITS = {
    "speed": units.SPEED,
    "u": units.SPEED,
    "v": units.SPEED,
    "direction": units.ANGLE,
    "height": units.HEIGHT,
    "time": units.DURATION,
    "elapsed": units.DURATION,
}
_OTHER_QUANTITY = re.compile(
    r"\b(std\w*|sd|dev\w*|sig\w*|var|variance|max\w*|min|minimum|gusts?|peak|err\w*|uncertainty|count|flag|qc|"
    r"quality|rejected|dispersion|turbulence|ti|availability|z.wind|vert|tmx|tmn|smm|"
    r"vertical|w|radial|ascent|rise|sound|shear|to|towards?|mag|magnetic|batt\w*|temp\w*|zone)\b"
)
_REMARKS = re.compile(
    r"\b(avg|average|mean|smp|wvc|wind|from|true|north|east|n|above|ground|sea|level|instrument|"
    r"[am]?[gs]l|amsl|at|in)\b|[^a-z]"
)
_JOINT = re.compile(  # as in Spd80mNStd
    r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[A-Za-z])(?=\d)|_|(?<=\dm)(?=[A-Z])|(?<=[A-Z\d])(?=Std|SD\b|Max|Min\b|Avg)"
)
_SEA_LEVEL = re.compile(r"\b(a?msl|asl|sea|gpm|gph|geopotential|altitude|alt|hght)\b")
_GROUND = re.compile(r"\b(agl|ground|instrument|radar|sodar)\b")


class Label(NamedTuple):
    role: str | None
    unit: str | None = None
    strange_unit: str | None = None  # text in brackets where a unit was expected
    height_m: float | None = None
    bare_number: bool = False  # height_m is a number with no unit, as in WS_40
    above_sea: bool = False


Labeller = Callable[[str], Label]


def read_label(name: str, role: str | None = None) -> Label:
    """A role that the user gave holds, whatever the name says."""
    text = _plain(name)
    if (role := role or _role(text)) not in _UNITS:
        return Label(role, height_m=read_label(name, "speed").height_m if role == "quality" else None)
    above_sea = bool(_SEA_LEVEL.search(text)) and not _GROUND.search(text)
    # In "speed 40 m S" the m is the height's, and the S a boom's.
    level = re.search(r"(\d+(?:[.,]\d+)?) ?(m|ft|km)\b(?! ?/| s-1)", text) if role in WIND_ROLES else None
    unit, rest = units.take_unit(text.replace(level[0], " ") if level else text, _UNITS[role])
    bracketed = (inside for inside in re.findall(r"[(\[](.*?)[)\]]", rest) if _REMARKS.sub("", inside))
    label = Label(role, unit, None if unit else next(bracketed, None), above_sea=above_sea)
    if level:
        return label._replace(height_m=float(level[1].replace(",", ".")) * units.HEIGHT[level[2]].factor)
    if role in WIND_ROLES and len(numbers := re.findall(r"\d+(?:\.\d+)?", rest)) == 1:
        return label._replace(height_m=float(numbers[0]), bare_number=True)
    return label


def _plain(name: str) -> str:
    spaced = _JOINT.sub(" ", name.replace("º", "°"))
    letters = unicodedata.normalize("NFKD", spaced).replace("−", "-").lower()
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    text = re.sub(r"\b([am])\. ?([sg])\. ?l\b", r"\1\2l", text)  # a.s.l.
    return re.sub(r"\b\d+[ -]?min(ute)?s?\b", " ", text)  # the period of a mean is not a height


def _role(text: str) -> str | None:
    if re.fullmatch(r"qc( \(.*\))?", text):
        return "qc"
    # "dd" in a date's format is no direction, and "v" as a unit is volts.
    words = set(re.findall(r"[a-z]+", re.sub(r"[(\[].*?[)\]]|\bdd\W+mm\b|\bmm\W+dd\b", " ", text)))
    roles = [role for role, known in _WORDS.items() if words.intersection(known.split())]
    if roles[:1] == ["speed"] and {"u", "v"}.intersection(roles):
        roles.pop(0)  # "u velocity"
    if not roles or (roles[0] not in ("time", "elapsed") and _OTHER_QUANTITY.search(text)):
        return None
    if roles[0] in ("start", "end") and "date" in roles and "time" not in roles:
        return "date"
    return None if "zone" in words else roles[0]
