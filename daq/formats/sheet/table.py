"""Finds the header and the separator, and cuts a file into columns of text."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from daq.errors import InputError
from daq.formats.sheet.labels import TEMPERATURE_ROLES, WIND_ROLES, Label, read_label
from daq.formats.text import read_lines

_MAX_ROWS = 1_000_000

_MAX_TITLE_LINES = 200
_SEPARATORS = ",;\t| "
_NUMBER = re.compile(r"[-+−]?\d[\d.,]*|\d+[-/.:]\d+[-/.:]\d+.*")


@dataclass(frozen=True)
class Column:
    name: str  # with what the unit rows add, in brackets
    label: Label
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    separator: str
    titles: list[str]  # the lines above the header
    columns: list[Column]  # those that have a role
    line_numbers: list[int]
    notes: list[str]  # what was assumed or left out, for the user to see

    def find(self, role: str) -> Column | None:
        found = [column for column in self.columns if column.label.role == role]
        if len(found) > 1:
            names = " and ".join(repr(column.name) for column in found[:4])
            raise InputError(
                f"{self.path}: {names} could each be the {role}; choose with --column {role}=NAME"
            )
        return found[0] if found else None

    def error(self, column: Column, cell: str, problem: str) -> InputError:
        line = self.line_numbers[column.cells.index(cell)]
        return InputError(f"{self.path}, line {line}, column {column.name!r}: {cell[:40]!r} {problem}")


def read_table(path: Path, named: dict[str, str]) -> Table:
    """`named` gives the column for a role, where the usual names do not."""
    with closing(read_lines(path)) as lines:
        head = list(islice(lines, _MAX_TITLE_LINES))
        at, separator = _find_header(path, head, named)
        names = _split(head[at].lstrip("#"), separator)
        rows = _rows(path, chain(head[at + 1 :], lines), separator, at + 1)
        full_names, first = _add_unit_rows(path, names, rows)
        columns = {
            index: Column(full_name, label, [])
            for index, (name, full_name) in enumerate(zip(names, full_names, strict=True))
            if (label := _label(name, full_name, named)).role
        }
        table = Table(path, separator, head[:at], list(columns.values()), [], [])
        _fill(table, columns, names, chain([first], rows))
    for role, name in named.items():
        if not table.find(role):
            raise InputError(f"{path}, line {at + 1}: no column is named {name!r}; it has {', '.join(names)}")
    return table


def _label(name: str, full_name: str, named: dict[str, str]) -> Label:
    for role, wanted in named.items():
        if wanted.strip().casefold() in (name.casefold(), full_name.casefold()):
            return read_label(full_name, role)
    label = read_label(full_name)
    return Label(None) if label.role in named else label


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.findall(r"\S+(?: [(\[].*?[)\]])?", line)
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def _find_header(path: Path, head: list[str], named: dict[str, str]) -> tuple[int, str]:
    """The line and separator that give most known names. Blanks separate only if nothing else does."""
    candidates = []
    for at, line in enumerate(head):
        for separator in filter(line.__contains__, _SEPARATORS):
            names = _split(line.lstrip("#"), separator)
            if separator != " " or not any(map(_NUMBER.fullmatch, names)):
                roles = {_label(name, name, named).role for name in names if not _NUMBER.fullmatch(name)} - {
                    None
                }
                if len(roles) > 1 and roles.intersection(WIND_ROLES + TEMPERATURE_ROLES):
                    candidates.append(
                        (separator != " ", not line.startswith("#"), len(roles), names, at, separator)
                    )
    if not candidates:
        raise InputError(
            f"{path}: not aerodaq netCDF, PSL winds or Scintec FORMAT-1, and no line among the first "
            f"{_MAX_TITLE_LINES} names columns of time and wind; name them as in --column time=NAME "
            "--column speed=NAME --column direction=NAME"
        )
    return max(candidates, key=lambda candidate: candidate[:3])[-2:]


def _rows(path: Path, lines: Iterable[str], separator: str, above: int) -> Iterator[tuple[int, list[str]]]:
    """Rows that hold something, each with the number of its line."""
    if separator == " ":
        yield from ((number, line.split()) for number, line in enumerate(lines, above + 1) if line.strip())
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=False)
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield above + reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {above + reader.line_num}: {error}; look for an open quote") from None


def _add_unit_rows(
    path: Path, names: list[str], rows: Iterator[tuple[int, list[str]]]
) -> tuple[list[str], tuple[int, list[str]]]:
    """The names with their units, and the first row of data."""
    names = list(names)
    for number, cells in islice(rows, _MAX_TITLE_LINES):
        if any(map(_NUMBER.fullmatch, cells)):
            return names, (number, cells)
        for index, cell in enumerate(cells[: len(names)]):
            if cell.strip("-") and len(cells) > 1:
                names[index] += f" ({cell.strip('()[]')})"
    raise InputError(f"{path}: no rows of numbers follow the header; is it the right file?")


def _fill(
    table: Table, columns: dict[int, Column], names: list[str], rows: Iterable[tuple[int, list[str]]]
) -> None:
    skipped = []
    width = len(names)
    for number, cells in rows:
        shifted = table.separator == " " and len(cells) != width
        if cells == names or cells[0].startswith("#") or not any(map(_NUMBER.fullmatch, cells)):
            skipped.append(number)
        elif shifted or any(cells[width:]):
            raise InputError(
                f"{table.path}, line {number}: {len(cells)} cells under {width} names; save the file with a "
                "separator that no cell holds, such as a semicolon"
            )
        elif len(cells) <= max(columns, default=0):  # cut short, perhaps in the middle of a number
            skipped.append(number)
        elif len(table.line_numbers) == _MAX_ROWS:
            raise InputError(f"{table.path}: more than {_MAX_ROWS} rows; split the file")
        else:
            table.line_numbers.append(number)
            for index, column in columns.items():
                column.cells.append(cells[index])
    if not table.line_numbers:
        raise InputError(f"{table.path}, line {skipped[0]}: no row is as long as the header; save it again")
    if skipped:
        table.notes.append(
            f"rows skipped as text or cut short: {len(skipped)}, the first on line {skipped[0]}"
        )
