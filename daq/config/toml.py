"""TOML, with errors that name what a word processor or a web page has done to it."""

import re
import tomllib
import unicodedata
from typing import Any

from daq.errors import InputError

_CURES = {  # by what stands on the line, outside quotes and comments
    "[“”„‘’]": "these quotes are curly; type straight ones",  # noqa: RUF001
    r"=\s*[-+]?\d+,\d": "write decimals with a point",
    r"=\s*(True|False|TRUE|FALSE|yes|no)\b": "write true or false",
    r"=\s*[\d.]+\s*[A-DF-Za-df-z%°]": "write the number alone: the key's name gives its unit",
    r"=\s*(?!true|false)[A-Za-z/~]": "put text in quotes",
    r"^\s*\w+\s*:": "write key = value",
}


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        raise InputError(f"not valid TOML: {error}; {_cure(line)}") from None


def _cure(line: str) -> str:
    bare = re.sub(r'"[^"]*"|\'[^\']*\'|#.*', '""', line)
    if cure := next((cure for pattern, cure in _CURES.items() if re.search(pattern, bare)), None):
        return cure
    if odd := re.search(r"[^\t -~]", bare):
        name = unicodedata.name(odd[0], "control character").lower()
        return f"the line holds a {name} (U+{ord(odd[0]):04X}); type it again in a plain text editor"
    if re.search(r'"[^"]*\\', line):
        return "write a path with backslashes in single quotes"
    return "correct that line"
