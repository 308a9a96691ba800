"""Cuts a line into cells, at a separator or by fixed columns."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

SEPARATORS = ",;\t| "
NUMBER = re.compile(r"[-+−]?\d[\d.,]*|\d+[-/.:]\d+[-/.:]\d+.*")
_WORD = re.compile(r"\S+")


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.findall(r"\S+(?: [(\[].*?[)\]])?", line)
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def separator_of(line: str) -> str:
    """Of a line that is known to hold several cells. Commas and blanks may stand within one, so they come last."""
    return next((each for each in "\t;|," if line.count(each) > 1), " ")


def plain(line: str) -> str:
    """A title line as its program wrote it, without the quotes and empty cells that a spreadsheet adds."""
    return re.sub(
        r"(?<!\d),|,(?!\d)|[;\t|]", " ", unicodedata.normalize("NFKC", line).replace('"', "")
    ).strip()


def stated(lines: Iterable[str], pattern: str) -> str | None:
    """The pattern's group, in the first title line that starts with it."""
    return next(
        (found[1] for line in lines if (found := re.match(pattern, plain(line), re.IGNORECASE))), None
    )


def stated_number(lines: Iterable[str], key: str) -> float:
    found = stated(lines, rf"{key}[\s:=,]*([-+]?\d+(?:[.,]\d+)?)")
    return float(found.replace(",", ".") if found else "nan")


class FixedColumns(NamedTuple):
    """Columns that are aligned on one side, so that a name may hold blanks and a cell may be blank."""

    edges: list[int]
    is_right_aligned: bool

    @classmethod
    def of(cls, header: str, rows: Iterable[str]) -> "FixedColumns | None":
        """A column is where a name and a cell have the same edge."""
        cells = [
            word.span()
            for row in rows
            if any(map(NUMBER.fullmatch, row.split()))
            for word in _WORD.finditer(row)
        ]
        for side in (1, 0):
            edges = {cell[side] for cell in cells}
            if edges and edges <= {word.span()[side] for word in _WORD.finditer(header)}:
                return cls(sorted(edges), bool(side))
        return None

    def cut(self, line: str) -> list[str]:
        bounds = [0, *self.edges[:-1]] if self.is_right_aligned else [0, *self.edges[1:]]
        return [line[start:end].strip() for start, end in zip(bounds, [*bounds[1:], None], strict=True)]

    def fits(self, line: str) -> bool:
        return all(word.span()[self.is_right_aligned] in self.edges for word in _WORD.finditer(line))


def line_with(head: list[str], pattern: str) -> int | None:
    return next((at for at, line in enumerate(head) if re.search(pattern, plain(line), re.IGNORECASE)), None)
