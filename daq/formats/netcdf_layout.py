"""A product as the bytes of a CF netCDF-3 file: a head that the library encodes, then equal records."""

import re
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from daq import __version__
from daq.errors import InputError
from daq.product import Attributes, Product, Variable
from daq.time.utc import DAY_NS, SECOND_NS, to_datetime

FORMAT_VERSION = 1
RECORD_COUNT = slice(4, 8)  # where the head holds the number of records, big-endian

_TYPES = {"i1", "i2", "i4", "f4", "f8"}
_TYPED_LIKE_THE_VARIABLE = {"flag_masks", "flag_values", "valid_min", "valid_max", "valid_range"}
_MAX_CACHED_LAYOUTS = 64
_RECORD_MARKER = b"@records"
_library_lock = threading.Lock()  # the netCDF C library is not thread-safe


@dataclass(frozen=True, eq=False)
class NetcdfLayout:
    head: bytes  # header and fixed variables, with a record count of 0
    record_type: np.dtype  # starts with the time, as a big-endian double
    midnight_ns: int
    of_events: bool = False  # whose records may share a time

    def head_for(self, records: int) -> bytes:
        return self.head[: RECORD_COUNT.start] + records.to_bytes(4, "big") + self.head[RECORD_COUNT.stop :]

    def record(self, product: Product) -> bytes:
        record = np.zeros((), self.record_type)
        for name, variable in _record_variables(product, self.midnight_ns).items():
            record[name] = variable.values
        return record.tobytes()


class NetcdfLayouts:
    """Remembers recent layouts, since encoding a head costs far more than encoding a record."""

    def __init__(self) -> None:
        self._known: dict[tuple[Any, ...], NetcdfLayout] = {}

    def of(self, product: Product, midnight_ns: int | None = None, version: str = "") -> NetcdfLayout:
        """`version` is that of the software which began the file, if another."""
        version = version or __version__
        if midnight_ns is None:
            midnight_ns = product.time_ns - product.time_ns % DAY_NS
        described = [
            (name, variable.dimensions, variable.values.dtype, variable.values.shape, variable.attributes)
            for name, variable in (product.variables | product.fixed).items()
        ]
        labels = midnight_ns, version, product.instrument, product.kind, product.is_event, product.attributes
        key = repr((labels, described)), *(variable.values.tobytes() for variable in product.fixed.values())
        layout = self._known.pop(key, None) or _encode(product, midnight_ns, version)
        self._known[key] = layout
        if len(self._known) > _MAX_CACHED_LAYOUTS:
            del self._known[next(iter(self._known))]
        return layout


def version_in(head: bytes) -> str:
    """Of the software that began a file. Empty if it is no product file."""
    found = re.search(rb"software_version\0{3}\x02\0{3}.([\w.+!-]+)", head, re.DOTALL)
    return found[1].decode() if found else ""


def times_in(path: Path) -> np.ndarray:
    """In seconds since the file's midnight."""
    with _library_lock, netCDF4.Dataset(path) as dataset:
        return np.asarray(dataset["time"][:])


def records_between(paths: Iterable[Path], first_s: float, last_s: float, most_bytes: int) -> list[bytes]:
    """Each file again, with only the records of those times since its midnight. One with none is left out."""
    files = []
    for path in paths:
        with _library_lock, netCDF4.Dataset(path) as whole:
            whole.set_auto_maskandscale(False)
            times_s = whole["time"][:]
            wanted = slice(np.searchsorted(times_s, first_s), np.searchsorted(times_s, last_s, "right"))
            if wanted.stop <= wanted.start:
                continue
            if (most_bytes := most_bytes - path.stat().st_size * len(times_s[wanted]) // len(times_s)) < 0:
                raise InputError(
                    f"that is too much of {path.name} at once; choose a shorter time, or copy the file"
                )
            part = netCDF4.Dataset(path.name, "w", format=whole.file_format, memory=1)
            part.setncatts(whole.__dict__)
            for name, dimension in whole.dimensions.items():
                part.createDimension(name, None if dimension.isunlimited() else len(dimension))
            for name, each in whole.variables.items():
                part.createVariable(name, each.dtype, each.dimensions).setncatts(each.__dict__)
            for name, each in whole.variables.items():
                is_record = each.dimensions[:1] == whole["time"].dimensions
                part[name][...] = each[wanted] if is_record else each[...]
            files.append(bytes(part.close()))
    return files


def _record_variables(product: Product, midnight_ns: int) -> dict[str, Variable]:
    def seconds(*times_ns: int) -> np.ndarray:
        return np.array([(time_ns - midnight_ns) / SECOND_NS for time_ns in times_ns])

    attributes: Attributes = {
        "standard_name": "time",
        "long_name": "start of the event" if product.is_event else "centre of the averaging period",
        "units": f"seconds since {to_datetime(midnight_ns):%Y-%m-%d} 00:00:00",
        "units_metadata": "leap_seconds: none",
        "calendar": "standard",
        "axis": "T",
        "bounds": "time_bounds",
    }
    return {
        "time": Variable((), seconds(product.time_ns).reshape(()), attributes),
        "time_bounds": Variable(("bounds",), seconds(product.start_ns, product.end_ns), {}),
    } | product.variables


def _global_attributes(product: Product, version: str) -> Attributes:
    return {
        "title": f"{product.instrument} {product.kind}",
        "history": f"Created by aerodaq {version}",
        **product.attributes,
        "Conventions": "CF-1.11",
        "software_version": version,
        "format_version": FORMAT_VERSION,
        "instrument": product.instrument,
        "product": product.kind,
    }


def _encode(product: Product, midnight_ns: int, version: str) -> NetcdfLayout:
    if {"time", "time_bounds"} & {*product.variables, *product.fixed}:
        raise ValueError(f"{product.kind}: time and time_bounds come from start_ns and end_ns")
    changing, records = _record_variables(product, midnight_ns), "time"
    if product.is_event:
        records = "event"
        for name, variable in product.variables.items():
            changing[name] = variable._replace(attributes=variable.attributes | {"coordinates": "time"})
    with _library_lock:
        dataset = netCDF4.Dataset("product", "w", memory=1, format="NETCDF3_64BIT_OFFSET")
        try:
            dataset.setncatts(_storable(_global_attributes(product, version)))
            dataset.createDimension(records, None)
            for name, variable in product.fixed.items():
                _define(dataset, name, variable, ())
            for name, variable in changing.items():
                _define(dataset, name, variable, (records,))
            dataset.set_auto_maskandscale(False)
            for name, variable in product.fixed.items():
                dataset[name][...] = variable.values
            dataset["time"][0] = np.frombuffer(_RECORD_MARKER, ">f8")[0]
        finally:
            image = bytes(dataset.close())
    # The image may be padded at its end, so only a record shows where records begin.
    head = image[: image.rindex(_RECORD_MARKER)]
    return NetcdfLayout(
        head[: RECORD_COUNT.start] + bytes(4) + head[RECORD_COUNT.stop :],
        _record_type(changing),
        midnight_ns,
        product.is_event,
    )


def _define(dataset: netCDF4.Dataset, name: str, variable: Variable, leading: tuple[str, ...]) -> None:
    code = variable.values.dtype.str[1:]
    if code not in _TYPES:
        raise ValueError(f"{name}: netCDF-3 cannot hold {variable.values.dtype}; use int8 to int32 or floats")
    for dimension, size in zip(variable.dimensions, variable.values.shape, strict=True):
        if dimension not in dataset.dimensions and size:
            dataset.createDimension(dimension, size)
        if not size or len(dataset.dimensions[dimension]) != size:
            raise ValueError(f"{name}: its {dimension} has length {size}, which is 0 or unlike the others'")
    dimensions = leading + variable.dimensions
    attributes = _storable(variable.attributes)
    for key in _TYPED_LIKE_THE_VARIABLE & attributes.keys():
        attributes[key] = np.array(variable.attributes[key]).astype(code)
    # CF forbids missing values in coordinates and their bounds.
    may_be_missing = (
        code[0] == "f" and dimensions != (name,) and name != "time" and not name.endswith("_bounds")
    )
    fill_value = attributes.pop("_FillValue", np.nan if may_be_missing else None)
    dataset.createVariable(name, code, dimensions, fill_value=fill_value).setncatts(attributes)


def _storable(attributes: Attributes) -> dict[str, Any]:
    """Sorted, so that equal products have equal heads, and with no 64-bit integer."""
    stored: dict[str, Any] = dict(sorted(attributes.items()))
    for key, value in stored.items():
        if not isinstance(value, str) and (numbers := np.array(value)).dtype.kind in "biu":
            stored[key] = numbers.astype("i4" if np.all(np.abs(numbers.astype("f8")) < 2**31) else "f8")
    return stored


def _record_type(variables: dict[str, Variable]) -> np.dtype:
    """In a record each variable is big-endian, and padded to a multiple of four bytes."""
    formats = [np.dtype((v.values.dtype.newbyteorder(">"), v.values.shape)) for v in variables.values()]
    *offsets, size = np.cumsum([0, *(-(-kind.itemsize // 4) * 4 for kind in formats)]).tolist()
    return np.dtype({"names": list(variables), "formats": formats, "offsets": offsets, "itemsize": size})
