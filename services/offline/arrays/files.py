"""Products from files that are no recordings: netCDF of the three layouts, and other instruments' text files."""

import os
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path

import xarray as xr

from daq.config.site import Site
from daq.errors import InputError
from daq.formats.arrays import NoLayout, is_netcdf, open_arrays
from daq.formats.mrr import is_mrr, read_mrr
from daq.formats.psl import is_psl, read_psl_winds
from daq.formats.text import read_lines
from daq.product import Product
from services.offline.arrays.entries import array_products
from services.offline.arrays.vendors import MRR_SETTINGS, PSL_SETTINGS, mrr_spectra, psl_radials
from services.offline.choices import Choices

KNOWN = (
    "give a SigMF recording, Digital RF, WAV, netCDF of voltages, spectra or radials, MRR raw spectra, PSL winds, "
    "or bare samples with --datatype"
)


def dataset_products(dataset: xr.Dataset, choices: Choices, alarms: dict[str, str]) -> Iterator[Product]:
    processing = choices.for_arrays(str(dataset.attrs.get("instrument", "radar")))
    return array_products([dataset], processing, choices.site or Site(), alarms)


def file_products(path: Path, is_named: bool, choices: Choices, alarms: dict[str, str]) -> Iterator[Product]:
    """NoLayout if the file is of another kind."""
    try:
        if is_netcdf(path):
            with open_arrays(path) as dataset:
                if "product" in dataset.attrs and not is_named:
                    raise NoLayout("it is a product already")
                yield from dataset_products(dataset, choices, alarms)
        else:
            yield from _text_products(path, choices, alarms)
    except InputError as error:
        raise type(error)(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None


def _text_products(path: Path, choices: Choices, alarms: dict[str, str]) -> Iterator[Product]:
    try:
        with closing(read_lines(path)) as lines:
            head = list(islice(lines, 300))
    except InputError as error:
        raise (NoLayout if os.access(path, os.R_OK) else InputError)(f"{error} ({KNOWN})") from None
    if not (is_mrr(head) or is_psl(head)):
        raise NoLayout(f"not a kind of file that aerodaq can process; {KNOWN}")
    if choices.chain not in (None, "radar"):
        raise InputError("only the radar chain can take this file; leave out --as")
    if is_mrr(head):
        processing = choices.for_arrays("mrr", MRR_SETTINGS)
        average_s = processing.settings.average_s if "average_s" in choices.overrides else None
        yield from array_products(
            mrr_spectra(read_mrr(path), average_s), processing, choices.site or Site(), alarms
        )
        return
    if "average_s" in choices.overrides:
        raise InputError("PSL radials are averaged already; leave out --average")
    processing = choices.for_arrays("radar", PSL_SETTINGS)
    for block in read_psl_winds(path):
        named = replace(processing, name=f"{block.station.lower()}-mode{block.mode}")
        yield from array_products([psl_radials(block)], named, block.site, alarms)
