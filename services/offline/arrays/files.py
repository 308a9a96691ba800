"""Products from files that are no recordings: netCDF of the three layouts, and other instruments' text files."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path

import xarray as xr

from daq.config.site import Site
from daq.errors import InputError
from daq.formats.arrays import NoLayout, is_netcdf, open_arrays, read_arrays
from daq.formats.identity import PLAIN_TABLE, Kind, UnreadFormat, identify
from daq.formats.mrr import read_mrr
from daq.formats.psl import read_psl_winds
from daq.product import Product
from services.offline.arrays.entries import array_products
from services.offline.arrays.vendors import MRR_SETTINGS, PSL_SETTINGS, mrr_spectra, psl_radials
from services.offline.choices import Choices

KNOWN = (
    "give a SigMF recording, Digital RF, WAV, netCDF of voltages, spectra or radials, MRR raw spectra, PSL winds, "
    "or bare samples with --datatype"
)


def dataset_products(
    datasets: Iterable[xr.Dataset], choices: Choices, alarms: dict[str, str]
) -> Iterator[Product]:
    """They are of one instrument and level, and follow each other."""
    rest = iter(datasets)
    first = next(rest)
    processing = choices.for_arrays(str(first.attrs.get("instrument", "radar")))
    return array_products(chain([first], rest), processing, choices.site or Site(), alarms)


def file_products(
    files: Mapping[Path, bool],
    choices: Choices,
    alarms: dict[str, str],
    report: Callable[[Path, InputError], None],
) -> Iterator[Product]:
    """`files` says whether each was named. A file of another kind is reported with NoLayout.

    netCDF files of one instrument and level go through one chain, in order of time.
    """
    series: defaultdict[tuple[str, str], list[tuple[int, Path]]] = defaultdict(list)
    for path, is_named in files.items():
        with _reporting([path], report):
            if (kind := _kind_of(path)) in ("mrr", "psl", "rass"):
                yield from _text_products(path, kind == "mrr", choices, alarms)
                continue
            with open_arrays(path) as dataset:
                if "product" in dataset.attrs and not is_named:
                    raise NoLayout("it is a product already")
                arrays = read_arrays(dataset)
                series[str(dataset.attrs.get("instrument")), arrays.level].append(
                    (int(arrays.time_ns[0]), path)
                )
    for listed in series.values():
        left = [path for _, path in sorted(listed)]
        while left:  # after a bad file, a new chain takes the rest
            taken: list[Path] = []
            with _reporting(taken, report):
                yield from dataset_products(_opened(left, taken), choices, alarms)


def _opened(left: list[Path], taken: list[Path]) -> Iterator[xr.Dataset]:
    while left:
        taken.append(left.pop(0))
        with open_arrays(taken[-1]) as dataset:
            yield dataset


@contextmanager
def _reporting(taken: list[Path], report: Callable[[Path, InputError], None]) -> Iterator[None]:
    """The last file that was taken is the one at fault."""
    try:
        yield
    except InputError as error:
        path = taken[-1]
        report(path, error if str(error).startswith(str(path)) else type(error)(f"{path}: {error}"))


def _kind_of(path: Path) -> Kind:
    try:
        found = identify(path)
    except UnreadFormat as error:
        raise NoLayout(str(error)) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); check the path") from None
    except InputError as error:
        if is_netcdf(path):
            raise
        raise NoLayout(f"{error} ({KNOWN})") from None
    if found is PLAIN_TABLE:
        raise NoLayout(f"not a kind of file that aerodaq can process; {KNOWN}")
    if found.read or found.kind == "scintec":
        raise NoLayout(f"this is {found.name}, which holds finished values; give it to `aerodaq compare`")
    return found.kind


def _text_products(path: Path, is_mrr: bool, choices: Choices, alarms: dict[str, str]) -> Iterator[Product]:
    if choices.chain not in (None, "radar"):
        raise InputError("only the radar chain can take this file; leave out --as")
    if is_mrr:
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
