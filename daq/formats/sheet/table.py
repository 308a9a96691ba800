"""Cuts a file into columns of text."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

from daq.errors import InputError
from daq.formats.exports import dialect_of
from daq.formats.profiles import check_rows
from daq.formats.sheet.cells import NUMBER, SEPARATORS, FixedColumns, split
from daq.formats.sheet.hints import Dialect, SheetHints
from daq.formats.sheet.labels import TEMPERATURE_ROLES, WIND_ROLES, Label, Labeller, read_label
from daq.formats.text import HEAD_LINES, read_lines

_LINES_BELOW = 200  # a line of names, in which a better one, or its rows, may come
_MEASURED = (*WIND_ROLES, *TEMPERATURE_ROLES, "power")
_QUALITY_MARK = re.compile(r"quality|flag|avail|(?<![a-z])qc(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    name: str  # with what the unit rows add, in brackets
    label: Label
    cells: list[str]


@dataclass(frozen=True)
class Table:
    path: Path
    dialect: Dialect
    hints: SheetHints  # the user's, over the format's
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


def read_table(path: Path, given: SheetHints, label: Labeller = read_label) -> Table:
    """`label` is for a table of no known format."""
    named = {
        role: [names] if isinstance(names, str) else list(names) for role, names in given.columns.items()
    }
    with closing(read_lines(path)) as lines:
        head = list(islice(lines, HEAD_LINES))
        dialect = dialect_of(head) or _plain_dialect(path, head, named, label)
        at, separator = dialect.header, dialect.separator
        fixed = FixedColumns.of(head[at], head[at + 1 :][:_LINES_BELOW]) if separator == " " else None
        names = dialect.names or split(head[at].lstrip("#"), separator)
        if fixed and all(len(line.split()) != len(names) for line in head[at + 1 :][:_LINES_BELOW]):
            names = fixed.cut(head[at])
        fixed = fixed if fixed and len(fixed.edges) == len(names) else None
        rows = _rows(path, chain(head[at + 1 :], lines), separator, at + 1, fixed)
        full_names, first = _add_unit_rows(path, names, rows)
        columns = {
            index: Column(full_name, found, [])
            for index, (name, full_name) in enumerate(zip(names, full_names, strict=True))
            if (found := _label(name, full_name, named, dialect.label)).role
        }
        notes = [note for hint, note in dialect.assumed.items() if getattr(given, hint) is None]
        table = Table(path, dialect, given.over(dialect.stated), head[:at], [*columns.values()], [], notes)
        _fill(table, columns, names, chain([first], rows))
    for name in chain(*named.values()):
        if name.strip().casefold() not in map(str.casefold, names + full_names):
            raise InputError(f"{path}, line {at + 1}: no column is named {name!r}; it has {', '.join(names)}")
    has_marks = any(each.label.role in ("qc", "quality") for each in table.columns)
    if not has_marks and (mark := next(filter(_QUALITY_MARK.search, names), None)):
        notes.append(f"{mark!r} may mark quality, but is not used (--column qc=NAME, or quality=NAME)")
    return table


def _label(name: str, full_name: str, named: dict[str, list[str]], labeller: Labeller) -> Label:
    label = labeller(full_name)
    for role, wanted in named.items():
        if {each.strip().casefold() for each in wanted} & {name.casefold(), full_name.casefold()}:
            return label if label.role == role else read_label(full_name, role)
    return Label(None) if label.role in named else label


def _plain_dialect(path: Path, head: list[str], named: dict[str, list[str]], label: Labeller) -> Dialect:
    """The line and separator that give most known names. Blanks separate only if nothing else does."""
    candidates: list[tuple[bool, bool, int, int, str]] = []
    for at, line in enumerate(head):
        if candidates and at > candidates[-1][3] + _LINES_BELOW:
            break
        for separator in filter(line.__contains__, SEPARATORS):
            names = split(line.lstrip("#"), separator)
            if separator != " " or not any(map(NUMBER.fullmatch, names)):
                roles = {
                    _label(name, name, named, label).role for name in names if not NUMBER.fullmatch(name)
                }
                if len(roles - {None}) > 1 and roles.intersection(_MEASURED):
                    candidates.append((separator != " ", line[0] != "#", len(roles - {None}), at, separator))
    if not candidates and label is not read_label:
        raise InputError(f"{path}: no line names the columns; begin the file with time,power")
    if not candidates:
        raise InputError(
            f"{path}: not a known format, and no line among the first {HEAD_LINES} names columns of time and "
            "wind; name them as in --column time=NAME --column speed=NAME --column direction=NAME"
        )
    return Dialect("a table", *max(candidates, key=lambda candidate: candidate[:3])[-2:], label)


def _rows(
    path: Path, lines: Iterable[str], separator: str, above: int, fixed: FixedColumns | None
) -> Iterator[tuple[int, list[str]]]:
    """Rows that hold something, each with the number of its line."""
    if separator == " ":
        for number, line in enumerate(lines, above + 1):
            if line.strip():
                yield number, fixed.cut(line) if fixed and fixed.fits(line) else line.split()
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
    for number, cells in islice(rows, _LINES_BELOW):
        if any(map(NUMBER.fullmatch, cells)):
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
        shifted = table.dialect.separator == " " and len(cells) != width
        if cells == names or cells[0].startswith("#") or not any(map(NUMBER.fullmatch, cells)):
            skipped.append(number)
        elif shifted or any(cells[width:]):
            raise InputError(
                f"{table.path}, line {number}: {len(cells)} cells under {width} names; save the file with a "
                "separator that no cell holds, such as a semicolon"
            )
        elif len(cells) <= max(columns, default=0):  # cut short, perhaps in the middle of a number
            skipped.append(number)
        else:
            table.line_numbers.append(number)
            check_rows(table.path, len(table.line_numbers))
            for index, column in columns.items():
                column.cells.append(cells[index])
    if not table.line_numbers:
        raise InputError(f"{table.path}, line {skipped[0]}: no row is as long as the header; save it again")
    if skipped:
        table.notes.append(
            f"rows skipped as text or cut short: {len(skipped)}, the first on line {skipped[0]}"
        )
