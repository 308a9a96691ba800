"""A log of a receiver's noise power: columns of time and power, and perhaps of a noise source."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq.errors import InputError
from daq.formats.profiles import counted
from daq.formats.sheet.hints import SheetHints
from daq.formats.sheet.labels import WIND_ROLES, Label, read_label
from daq.formats.sheet.numbers import read_numbers
from daq.formats.sheet.table import read_table
from daq.formats.sheet.times import read_periods
from daq.formats.sheet.winds import rejected_rows

_SOURCE = re.compile(r"noise.?(source|diode|generator)|(?<![a-z])cal(ibrator)?(?![a-z])", re.IGNORECASE)
_POWER = re.compile(r"power|noise|level|leistung|(?<![a-z])db[a-z]{0,2}(?![a-z])", re.IGNORECASE)
_DECIBELS = re.compile(r"(?<![a-z])db", re.IGNORECASE)


class NoiseLog(NamedTuple):
    time_s: np.ndarray
    power: np.ndarray  # linear
    source_k: np.ndarray  # what a noise source added in each row
    notes: list[str]


def read_noise_log(path: Path, hints: SheetHints) -> NoiseLog:
    table = read_table(path, hints, _label)
    if not (column := table.find("power")):
        raise InputError(f"{path}: no column gives the power; give --column power=NAME")
    power, time_s = read_numbers(table, column), np.mean(read_periods(table), axis=0)
    if _DECIBELS.search(column.name) or np.mean(power < 0) > 0.5:
        table.notes.append(f"{column.name!r} is taken as decibels")
        power = 10 ** (np.clip(power, -900, 900) / 10)
    else:
        table.notes.append(f'{column.name!r} is taken as linear; if it is in decibels, put "dB" in its name')
    source_k = (
        np.nan_to_num(read_numbers(table, source)) if (source := table.find("noise_source")) else 0 * time_s
    )
    is_usable = np.isfinite(time_s) & (power > 0) & ~rejected_rows(table)
    notes = table.notes + counted("rows left out for lack of a time or a power above 0", ~is_usable)
    order = np.argsort(time_s[is_usable], kind="stable")
    return NoiseLog(time_s[is_usable][order], power[is_usable][order], source_k[is_usable][order], notes)


def _label(name: str) -> Label:
    if _SOURCE.search(name):
        return Label("noise_source")
    if _POWER.search(name):
        return Label("power")
    return Label(None) if (label := read_label(name)).role in WIND_ROLES else label
