"""Reads one side's temperatures, in kelvin. True and virtual ones are never taken for each other."""

from pathlib import Path

import numpy as np

from daq.errors import InputError
from daq.formats.product_file import open_product
from daq.formats.psl import SUSPECT_CODE, read_psl_temperatures
from daq.formats.sheet.temperatures import read_sheet_temperatures
from daq.time.utc import SECOND_NS
from services.offline.compare.series import Series, from_product, from_sheet
from services.offline.compare.side import ComparedFile


def holds_temperatures(side: ComparedFile, kind: str) -> bool:
    """A folder that has winds too counts as one of winds."""
    if kind == "netcdf":
        if side.path.is_dir():
            return side.kinds() & {"wind", "temperature"} == {"temperature"}
        return "virtual_temperature" in open_product(side.path)
    return kind == "rass" or "virtual_temperature" in side.hints.columns


def read_temperatures(side: ComparedFile, kind: str, name: str) -> Series:
    """`name` is "temperature" or "virtual_temperature"."""
    path, hints = side.path, side.hints
    if kind == "csv":
        sheet = read_sheet_temperatures(path, name, hints)
        return from_sheet(path, sheet, sheet.kelvin[:, None], hints)
    if kind == "rass" and name == "virtual_temperature":
        return _psl(path, side.rass_column)
    if kind == "netcdf":
        product = side.product("temperature")
        if {name, "qc", "height", "time_bounds"} <= set(product.variables):
            return from_product(
                path, product, lambda part: part[name].where(part.qc == 0).values.astype(float).reshape(-1, 1)
            )
    if holds_temperatures(side, kind):
        raise InputError(
            f"{path}: holds virtual temperature only, which moist air raises by up to 3 K; give "
            "--column virtual_temperature=NAME, or a product that was made with relative_humidity_percent"
        )
    raise InputError(f"{path}: holds no temperatures, but the other file does; give two files of one kind")


def _psl(path: Path, column: str) -> Series:
    rows = []
    for block in read_psl_temperatures(path):
        plain = column == "T"
        kelvin = block.uncorrected_k if plain else block.corrected_k
        suspect = (block.uncorrected_qc if plain else block.corrected_qc) >= SUSPECT_CODE
        period_s = block.start_ns / SECOND_NS, block.end_ns / SECOND_NS
        rows.append(np.broadcast_arrays(*period_s, block.height_m, np.where(suspect, np.nan, kelvin)))
    start_s, end_s, height_m, kelvin = np.hstack(rows)
    series = Series(path, start_s, end_s, height_m, kelvin[:, None], block.site.altitude_m or 0.0)
    corrected = "not corrected" if column == "T" else "corrected"
    return series.noting(f"column {column} is used, which is {corrected} for vertical wind (--rass-column)")
