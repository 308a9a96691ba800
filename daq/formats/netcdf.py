"""Keeps products in daily CF netCDF files. Adding never overwrites what is stored."""

import fcntl
import logging
import os
import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import numpy as np

from daq.errors import InputError
from daq.formats.durable import make_folder
from daq.formats.netcdf_file import (
    Misfit,
    RecordKey,
    add_records,
    holds_record,
    record_key_for,
    remove_records,
)
from daq.formats.netcdf_layout import RECORD_COUNT, NetcdfLayout, NetcdfLayouts, times_in, version_in
from daq.product import Product
from daq.time.utc import DAY_NS, SECOND_NS, to_datetime

_log = logging.getLogger(__name__)
_MAX_BATCH_BYTES = 32 * 2**20
_LONGEST_VERSION = 256
_ROUNDING_S = 1e-6
_Batch = dict[tuple[str, NetcdfLayout], tuple[Product, list[bytes]]]


def part_folders(folder: Path) -> list[Path]:
    return sorted(folder.glob("part[0-9]*"), key=lambda each: (len(each.name), each.name))


def outbox_of(folder: Path, instrument: str) -> Path:
    """A worker's memory lies among the products, so that it forgets them if they are deleted."""
    return folder / f".{instrument}.outbox"


class ProductStore:
    """A product is on disk when `add` returns. After an OSError, such as a full disk, add it again."""

    def __init__(self, folder: Path | str, diverted: Callable[[Path, str], None] | None = None) -> None:
        """`diverted` is told each time that records go to a partN folder, and what ails the main file."""
        self.folder, self._diverted = Path(folder), diverted
        self._layouts = NetcdfLayouts()
        self._announced: deque[Path] = deque(maxlen=256)
        try:
            make_folder(self.folder)
        except OSError as error:
            raise InputError(f"{folder}: cannot be made a folder ({error.strerror}); give another") from None

    def add(self, product: Product) -> Path:
        """Returns the file that holds the product."""
        (path,) = self.add_all([product])
        return path

    def add_all(self, products: Iterable[Product]) -> set[Path]:
        """Like `add`, but writes and syncs each file once for many products."""
        paths: set[Path] = set()
        batch: _Batch = {}
        size = 0
        for product in products:
            layout = self._layouts.of(product)
            batch.setdefault((_file_name(product), layout), (product, []))[1].append(layout.record(product))
            size += layout.record_type.itemsize
            if size > _MAX_BATCH_BYTES:
                paths |= self._write(batch)
                batch, size = {}, 0
        return paths | self._write(batch)

    def record_key(self, product: Product) -> RecordKey:
        """As it is stored, or would be."""
        name, layout = _file_name(product), self._layouts.of(product)
        for path in self._namesakes(name):
            if fitted := self._fitted(path, product):
                layout = fitted
                break
        return record_key_for(name, layout, layout.record(product))

    def locate(self, record_key: RecordKey) -> Path | None:
        """The file that holds this very record, if any does."""
        return next(
            (path for path in self._namesakes(record_key.name) if holds_record(path, record_key)), None
        )

    def unrivalled(self, products: Iterable[Product]) -> list[Product]:
        """Leaves out each product for whose period the folder holds another record."""
        times_s: dict[str, np.ndarray] = {}
        kept = []
        for product in products:
            if (name := _file_name(product)) not in times_s:
                times_s[name] = np.empty(0)
                for path in self._namesakes(name):
                    with suppress(OSError, LookupError):
                        times_s[name] = np.append(times_s[name], times_in(path))
            time_s = product.time_ns % DAY_NS / SECOND_NS
            reach_s = 0 if product.is_event else (product.end_ns - product.start_ns) / SECOND_NS / 2
            is_taken = (np.abs(times_s[name] - time_s) < max(reach_s - _ROUNDING_S, _ROUNDING_S)).any()
            if not is_taken or self.locate(self.record_key(product)):
                kept.append(product)
        return kept

    def withdraw(self, record_keys: Iterable[RecordKey]) -> None:
        """Removes these very records. One with the same time and other values stays."""
        with _write_lock(self.folder):
            by_file = defaultdict(list)
            for record_key in record_keys:
                if path := self.locate(record_key):
                    by_file[path].append(record_key)
            for path, held in by_file.items():
                remove_records(path, held)

    def close(self) -> None:
        """Frees the cached file heads. No file stays open between calls, so there is nothing to flush."""
        self._layouts = NetcdfLayouts()

    def _namesakes(self, name: str) -> Iterator[Path]:
        yield self.folder / name
        yield from (part / name for part in part_folders(self.folder))

    def _fitted(self, path: Path, product: Product) -> NetcdfLayout | None:
        """The file's own layout, if it differs from the product's in nothing but the software's version."""
        with suppress(OSError), path.open("rb") as file:
            head = file.read(len(self._layouts.of(product).head) + _LONGEST_VERSION)
            layout = self._layouts.of(product, version=version_in(head))
            if head[RECORD_COUNT.stop :].startswith(layout.head[RECORD_COUNT.stop :]):
                return layout
        return None

    def _write(self, batch: _Batch) -> set[Path]:
        with _write_lock(self.folder):
            return {path for key, alike in batch.items() for path in self._place(*key, *alike)}

    def _place(
        self, name: str, layout: NetcdfLayout, sample: Product, records: list[bytes]
    ) -> Iterator[Path]:
        """Offers the records to the day's file, then to its namesakes in part2, part3 and so on."""
        reason = ""
        for part in count(1):
            path = self.folder / (f"part{part}" if part > 1 else "") / name
            try:
                refused = add_records(path, self._fitted(path, sample) or layout, records)
            except Misfit as misfit:
                reason = reason or str(misfit)
                continue
            if len(refused) < len(records):
                if reason and self._diverted:
                    self._diverted(path, reason)
                elif reason and path not in self._announced:
                    self._announced.append(path)
                    _log.warning("%s %s; writing to %s instead", self.folder / name, reason, path)
                yield path
            if not refused:
                return
            records, reason = refused, reason or "holds other values for the same time"


@contextmanager
def _write_lock(folder: Path) -> Iterator[None]:
    """Makes two stores on one folder take turns. Readers take no lock, and a kill releases it."""
    make_folder(folder)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network file systems cannot lock a folder
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _file_name(product: Product) -> str:
    instrument, kind = (
        re.sub(r"[^\w-]+", "-", name).encode()[:80].decode(errors="ignore").strip("-") or "unnamed"
        for name in (product.instrument, product.kind)
    )
    return f"{instrument}_{kind}_{to_datetime(product.time_ns):%Y%m%d}.nc"
