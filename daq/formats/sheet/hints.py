"""What the user, or a known format, says about a table where its columns do not."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from daq.formats.profiles import Platform
from daq.formats.sheet.labels import Labeller, read_label


@dataclass(frozen=True)
class SheetHints:
    """Each field is the command-line flag of the same name, which the readers' messages cite."""

    columns: Mapping[str, str | tuple[str, ...]] = field(default_factory=dict)  # role: the columns' names
    speed_unit: str | None = None
    height_unit: str | None = None
    decimal: str | None = None  # "point" or "comma"
    missing: tuple[str, ...] = ()
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    utc_offset: str | None = None
    launch: str | None = None
    stamp: str | None = None  # "start", "centre", "end" or "instant"
    period_s: float | None = None
    height_m: float | None = None
    min_quality: float | None = None  # per cent

    def over(self, stated: Self) -> Self:
        given = {name: value for name, value in vars(self).items() if value is not None}
        return replace(replace(stated, **given), missing=stated.missing + self.missing)


Hints = SheetHints  # the name in the first release


@dataclass(frozen=True)
class Dialect:
    """How to read the table in one file."""

    name: str
    header: int  # the index of the line of names, or else of the line above the rows
    separator: str
    label: Labeller = read_label  # of a name, with what the unit rows add in brackets
    stated: SheetHints = SheetHints()
    assumed: Mapping[str, str] = field(default_factory=dict)  # a note on each hint, unless the user gives it
    names: list[str] | None = None
    altitude_m: float = float("nan")
    platform: Platform | None = None
