"""What a file is, by its content. Recordings of samples are told by their names, in `recording`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from daq.errors import InputError
from daq.formats.arrays import LAYOUTS, is_netcdf, open_arrays
from daq.formats.exports import dialect_of
from daq.formats.mrr import is_mrr
from daq.formats.profiles import Profiles
from daq.formats.psl import is_psl, is_psl_rass
from daq.formats.scintec import is_scintec
from daq.formats.sheet.hints import SheetHints
from daq.formats.sheet.winds import read_winds
from daq.formats.soundings import cf, igra, profiler_bufr, wyoming_text
from daq.formats.text import read_head

Kind = Literal["product", "arrays", "mrr", "psl", "rass", "scintec", "table", "sounding", "cf", "profiles"]


class FileFormat(NamedTuple):
    name: str
    kind: Kind
    read: Callable[[Path, SheetHints], Profiles] | None = None


PLAIN_TABLE = FileFormat("text, read as a plain table", "table", read_winds)


class UnreadFormat(InputError):
    """A file that is whole, in a format that we do not read."""


def identify(path: Path) -> FileFormat:
    if path.is_dir():
        return FileFormat("a folder of aerodaq's products", "product")
    if is_netcdf(path):
        return _netcdf(path)
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise UnreadFormat(f"{path}: the file is empty; copy it again")
    if start[:4] in (b"PK\3\4", b"\xd0\xcf\x11\xe0"):
        raise UnreadFormat(f"{path}: this is a workbook or an archive; save the sheet as CSV, or unpack it")
    if start[:7] == b'"TOB1",' or start[:7] == b'"TOB3",':
        raise UnreadFormat(f"{path}: this is a Campbell logger's binary table; convert it to TOA5")
    if profiler_bufr.is_bufr(start):
        return FileFormat("BUFR", "profiles", profiler_bufr.read)
    head = read_head(path)
    if any(re.match(r"T:\d{12} ", line) for line in head[:300]) and any(line[:3] == "M:h" for line in head):
        raise UnreadFormat(
            f"{path}: these are METEK MRR raw spectra in the old layout, whose headers start with T:, "
            "which is not read; give a file whose headers end in TYP RAW"
        )
    known = (
        (is_psl_rass(head[:40]), FileFormat("NOAA PSL RASS", "rass")),
        (is_psl(head[:300]), FileFormat("NOAA PSL winds", "psl")),
        (is_scintec(head[:40]), FileFormat("Scintec FORMAT-1", "scintec")),
        (is_mrr(head[:300]), FileFormat("METEK MRR-2 spectra", "mrr")),
        (igra.is_igra(head), FileFormat("IGRA2 soundings", "profiles", igra.read)),
        (
            wyoming_text.is_wyoming_text(head),
            FileFormat("Wyoming sounding as text", "sounding", wyoming_text.read),
        ),
    )
    if found := next((each for is_it, each in known if is_it), None):
        return found
    return PLAIN_TABLE._replace(name=dialect.name) if (dialect := dialect_of(head)) else PLAIN_TABLE


def _netcdf(path: Path) -> FileFormat:
    with open_arrays(path) as dataset:
        if "product" in dataset.attrs and "format_version" in dataset.attrs:
            return FileFormat("aerodaq product", "product")
        if "index_spectra" in dataset or re.search("MRR.?PRO", str(dataset.attrs), re.IGNORECASE):
            raise UnreadFormat(
                f"{path}: this is from a METEK MRR-PRO, whose format is not read; "
                "put its spectra into a Dataset, as the manual's page on your own data shows"
            )
        if cf.has_winds(dataset) and not dataset.data_vars.keys() & LAYOUTS:
            return FileFormat("netCDF of winds, after ARM or CF", "cf", cf.read)
    return FileFormat("netCDF", "arrays")
