"""Adds records to one netCDF-3 file so that it is valid at every moment, whatever stops the writer."""

import hashlib
import heapq
import os
import struct
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, takewhile
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from daq.formats.durable import sync, sync_folder, write_whole
from daq.formats.netcdf_layout import RECORD_COUNT, NetcdfLayout


class Misfit(Exception):
    """The file that is there cannot take records of this layout."""


class RecordKey(NamedTuple):
    """Identifies one record with exactly its values and settings, in whichever part it is stored."""

    name: str
    head_bytes: int
    record_bytes: int
    time_s: float
    digest: bytes


def record_key_for(name: str, layout: NetcdfLayout, record: bytes) -> RecordKey:
    digest = hashlib.sha256(layout.head + record).digest()[:16]
    return RecordKey(name, len(layout.head), len(record), _time_s(record), digest)


def holds_record(path: Path, record_key: RecordKey) -> bool:
    try:
        with _opened_like(path, record_key) as (layout, stored):
            records = stored.at(record_key.time_s)
    except (OSError, Misfit):
        return False
    return any(record_key_for(record_key.name, layout, record) == record_key for record in records)


def remove_records(path: Path, record_keys: list[RecordKey]) -> None:
    """Takes out records that the file holds, and deletes the file if they were all it had."""
    name, unwanted = record_keys[0].name, set(record_keys)
    times_s = {record_key.time_s for record_key in record_keys}
    with _opened_like(path, record_keys[0]) as (layout, stored):
        if kept := [
            index
            for index in range(stored.count)
            if stored.time_s(index) not in times_s
            or record_key_for(name, layout, stored.record(index)) not in unwanted
        ]:
            _replace(path, layout.head_for(len(kept)), map(stored.record, kept))
        else:
            path.unlink()
            sync_folder(path.parent)


@contextmanager
def _opened_like(path: Path, record_key: RecordKey) -> Iterator[tuple[NetcdfLayout, "_Stored"]]:
    with path.open("rb") as file:
        head = bytearray(os.pread(file.fileno(), record_key.head_bytes, 0))
        head[RECORD_COUNT] = bytes(4)
        # A key does not say whether times may repeat, so allow it.
        layout = NetcdfLayout(bytes(head), np.dtype(f"V{record_key.record_bytes}"), 0, of_events=True)
        yield layout, _Stored(file, layout, _count_records(file, layout))


def add_records(path: Path, layout: NetcdfLayout, records: list[bytes]) -> list[bytes]:
    """Stores the records that are new, and returns the windows whose time is taken by other values."""
    if not os.path.lexists(path):
        new, refused = _sort_out(records, _Stored(None, layout, 0), layout)
        _replace(path, layout.head_for(len(new)), new)
        return refused
    try:
        file = path.open("r+b")
    except (IsADirectoryError, PermissionError, FileNotFoundError) as error:
        raise Misfit(f"cannot be written ({error.strerror})") from None
    with file:
        stored = _Stored(file, layout, _count_records(file, layout))
        new, refused = _sort_out(records, stored, layout)
        if new and stored.count and _time_s(new[0]) < stored.time_s(stored.count - 1):
            merged = heapq.merge(map(stored.record, range(stored.count)), new, key=_time_s)
            _replace(path, layout.head_for(stored.count + len(new)), merged)
        elif new:
            _append(file, stored, new)
    return refused


class _Stored:
    """The records in a file, which are in time order, read only as they are needed."""

    def __init__(self, file: BinaryIO | None, layout: NetcdfLayout, count: int) -> None:
        self._file, self._layout, self.count = file, layout, count

    def offset(self, index: int) -> int:
        return len(self._layout.head) + index * self._layout.record_type.itemsize

    def record(self, index: int) -> bytes:
        return self._read(index, self._layout.record_type.itemsize)

    def time_s(self, index: int) -> float:
        return _time_s(self._read(index, 8))

    def at(self, time_s: float) -> list[bytes]:
        if not self.count or time_s > self.time_s(self.count - 1):
            return []
        later = range(bisect_left(range(self.count - 1), time_s, key=self.time_s), self.count)
        return [self.record(index) for index in takewhile(lambda each: self.time_s(each) == time_s, later)]

    def _read(self, index: int, size: int) -> bytes:
        assert self._file
        return os.pread(self._file.fileno(), size, self.offset(index))


def _time_s(record: bytes) -> float:
    return struct.unpack_from(">d", record)[0]


def _count_records(file: BinaryIO, layout: NetcdfLayout) -> int:
    head = file.read(len(layout.head))
    count = int.from_bytes(head[RECORD_COUNT], "big")
    if head != layout.head_for(count):
        is_netcdf = head[:4] == layout.head[:4]
        raise Misfit("has other variables, coordinates or settings" if is_netcdf else "is not a product file")
    stored = _Stored(file, layout, count)
    if os.fstat(file.fileno()).st_size < stored.offset(count):
        raise Misfit("is truncated")
    if count > 1:
        before_s, last_s = stored.time_s(count - 2), stored.time_s(count - 1)
        if not 0 <= before_s <= last_s <= 86_400 or (before_s == last_s and not layout.of_events):
            raise Misfit("is damaged")
    return count


def _sort_out(records: list[bytes], stored: _Stored, layout: NetcdfLayout) -> tuple[list[bytes], list[bytes]]:
    new: defaultdict[float, list[bytes]] = defaultdict(list)
    refused: list[bytes] = []
    for record in records:
        time_s = _time_s(record)
        if record not in (held := stored.at(time_s) + new[time_s]):
            (refused if held and not layout.of_events else new[time_s]).append(record)
    return [record for time_s in sorted(new) for record in new[time_s]], refused


def _append(file: BinaryIO, stored: _Stored, records: list[bytes]) -> None:
    """Readers ignore what lies past the count, so the records reach the disk before it grows."""
    file.seek(stored.offset(stored.count))
    file.writelines(records)
    file.truncate()  # drops what an interrupted append may have left
    sync(file)
    file.seek(RECORD_COUNT.start)
    file.write((stored.count + len(records)).to_bytes(4, "big"))
    sync(file)


def _replace(path: Path, head: bytes, records: Iterable[bytes]) -> None:
    write_whole(path, chain([head], records))
