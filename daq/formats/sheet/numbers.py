"""Numbers with either decimal mark, grouped digits and marks for missing values."""

import re

import numpy as np

from daq.formats.sheet.labels import WIND_ROLES
from daq.formats.sheet.table import Column, Table

_MISSING = re.compile(
    r"|[-–—/*?.]+|[-+]?(nan|inf)|n\.?/?a\.?|nat|null|none|nil|missing|m+|vrb|#.*", re.IGNORECASE
)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is about one, or over a thousand
_FORMS = {
    mark: re.compile(
        rf"[-+]?(\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+|(?=[{mark}]\d))([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_TIDY = str.maketrans("−", "-", "'’ \u00a0\u202f°")  # noqa: RUF001
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_DIRECTIONS = {point: 22.5 * index for index, point in enumerate(_COMPASS.split())}


def is_missing(cell: str, table: Table) -> bool:
    return cell in table.hints.missing or bool(_MISSING.fullmatch(cell))


def read_numbers(table: Table, column: Column) -> np.ndarray:
    values = dict.fromkeys(column.cells, np.nan)
    mark = _decimal_mark(table, column)
    for cell in values:
        if is_missing(cell, table):
            continue
        if _FORMS[mark].fullmatch(text := cell.translate(_TIDY)):
            values[cell] = float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        elif column.label.role == "direction" and cell.upper() in _DIRECTIONS:
            values[cell] = _DIRECTIONS[cell.upper()]
        else:
            raise table.error(
                column,
                cell,
                f"is not a number with {mark!r} as its decimal mark; correct it, or give it as --missing",
            )
    numbers = np.array([values[cell] for cell in column.cells])
    marks = [float(text) for text in table.hints.missing if re.fullmatch(r"-?\d+(\.\d*)?", text)]
    return np.where(np.isin(numbers, marks), np.nan, numbers)


def _decimal_mark(table: Table, column: Column) -> str:
    """From the column if it shows it, else from the other columns."""
    if table.hints.decimal:
        return "," if table.hints.decimal == "comma" else "."
    if mark := _shown_mark(column):
        return mark
    doubtful = next((cell for cell in column.cells if _EITHER.fullmatch(cell)), None)
    if doubtful is None:
        return "."
    if column.label.role in (*WIND_ROLES, "power"):  # no wind reaches a thousand, and a power's scale is free
        return doubtful[-4]
    marks = {_shown_mark(other) for other in table.columns if other.label.role in WIND_ROLES} - {""}
    if len(marks) == 1:
        return marks.pop()
    if table.dialect.separator == "," and "." in doubtful:
        return "."
    raise table.error(
        column, doubtful, "may hold decimals or thousands; give --decimal point or --decimal comma"
    )


def _shown_mark(column: Column) -> str:
    for cell in column.cells:
        fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(cell.translate(_TIDY))]
        if len(fitting) == 1 and not re.fullmatch(r"-?9{3,}[.,][09]*", cell):
            return fitting[0]
    return ""
