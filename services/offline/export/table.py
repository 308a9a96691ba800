"""Any product as CSV: a row for each cell, a column for each variable."""

import csv
import io
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import xarray as xr

from daq.formats.quality_flags import flag_of
from daq.formats.setups import by_setup
from services.offline.export.wording import flag_words, with_units

_CSV_VERSION = 1
_ALWAYS_SHOWN = ("confidence", "radial_confidence")
_ROWS_AT_ONCE = 20_000
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(dataset: xr.Dataset, file: BinaryIO, keep_rejected: bool = False) -> int:
    """Returns the number of rows. Rejected values are left empty, or moved to columns of their own."""
    labels = {name: _as_text(str(dataset.attrs.get(name, ""))) for name in ("site", "instrument")}
    labels["csv_version"] = str(_CSV_VERSION)
    # Spreadsheets need the byte order mark to see UTF-8; many scripts trip over it.
    encoding = "utf-8" if "".join(labels.values()).isascii() else "utf-8-sig"
    text = io.TextIOWrapper(file, encoding=encoding, newline="")
    writer, rows = csv.writer(text), 0
    for part, sizes in (each for alike in by_setup(dataset) for each in _parts(_tidy(alike, keep_rejected))):
        columns = dict(_columns(part, sizes))
        if not rows:
            writer.writerow([*columns, *labels])
        cells = list(zip(*columns.values(), strict=True))
        writer.writerows((*row, *labels.values()) for row in cells)
        rows += len(cells)
    text.detach()
    return rows


def _tidy(dataset: xr.Dataset, keep_rejected: bool) -> xr.Dataset:
    tidy = dataset.drop_vars("time_bounds", errors="ignore")
    if "time_bounds" in dataset:
        tidy["start"], tidy["end"] = dataset["time_bounds"].T
    for name, variable in dataset.data_vars.items():
        if (flag := flag_of(dataset, str(name))) and variable.dtype.kind == "f" and name not in _ALWAYS_SHOWN:
            good = dataset[flag] == 0
            if variable.dims == good.dims:
                tidy[name] = variable.where(good)
                if keep_rejected:
                    tidy[f"rejected_{name}"] = variable.where(~good)
    return tidy


def _parts(dataset: xr.Dataset) -> Iterator[tuple[xr.Dataset, dict[str, int]]]:
    """A few records at a time, since a day of spectra has millions of rows."""
    widest_first = sorted(dataset.variables.values(), key=lambda variable: -variable.ndim)
    dimensions = dict.fromkeys(str(name) for variable in widest_first for name in variable.dims)
    records, *others = dimensions
    step = max(1, _ROWS_AT_ONCE // int(np.prod([dataset.sizes[name] for name in others])))
    for first in range(0, dataset.sizes[records], step):
        part = dataset.isel({records: slice(first, first + step)})
        yield part, {name: part.sizes[name] for name in dimensions}


def _columns(part: xr.Dataset, sizes: dict[str, int]) -> Iterator[tuple[str, list[str]]]:
    def spread(variable: xr.DataArray, texts: np.ndarray) -> list[str]:
        return xr.Variable(variable.dims, texts).set_dims(sizes).values.ravel().tolist()

    leading = [name for name in ("time", "start", "end", *sizes, "qc") if name in part.variables]
    others = sorted(map(str, part.variables), key=lambda name: not part[name].ndim)
    for name in dict.fromkeys(leading + others):
        variable = part[name]
        values = (
            variable.values.round(3) if variable.attrs.get("units") == "m" else variable.values
        )  # to the mm
        yield _as_text(with_units(name, variable)), spread(variable, _spelt(values))
        if "flag_masks" in variable.attrs:
            values, index = np.unique(variable.values, return_inverse=True)
            nothing = "good" if name.endswith("qc") and name not in ("w_qc", "direction_qc") else ""
            words = np.array([_as_text(flag_words(variable, int(value))) or nothing for value in values])
            yield _as_text(f"{name}_meaning"), spread(variable, words[index])


def _spelt(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "M":
        nearest_ms = values + np.timedelta64(500, "us")
        return np.asarray(np.datetime_as_string(nearest_ms, unit="ms", timezone="UTC"))
    if values.dtype.kind in "fiub":
        return np.where(np.isfinite(values), values.astype(str), "")
    return np.vectorize(_as_text)(values.astype(str))


def _as_text(text: str) -> str:
    """One line, which no spreadsheet takes for a formula, even one that splits at semicolons."""
    pieces = " ".join(text.split()).split(";")
    return ";".join(
        f"'{piece}" if piece.lstrip(' "').startswith(_FORMULA_STARTS) else piece for piece in pieces
    )
