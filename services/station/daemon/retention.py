"""Keeps the raw recordings within their size and age, and the disk from filling. Products are never deleted."""

import logging
import math
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import msgspec

from daq.config.operations import RecordingSettings
from daq.time.utc import DAY_NS, from_datetime

_log = logging.getLogger(__name__)
FULL_FOR_S = 600.0  # a disk counts as full for so long after it last cost a recording
FULL_TEXT = "the disk is full; the oldest raw data goes first"
PATIENCE_S = 60.0  # for a disk that refuses, before anything that is still needed is given up
_NEEDED = ".needed"
_NEEDED_BYTES = 64


class _Needed(msgspec.Struct):
    version: int
    from_sample: int


class _Recorded(NamedTuple):
    rank_ns: int  # its start, or that of a later recording if the clock has since gone back
    first_sample: int
    start_ns: int
    data: Path
    size: int
    is_needed: bool


def mark_needed(folder: Path, from_sample: int | None) -> None:
    """Says from where on a stream's worker may have to read its recordings again. None if it never does."""
    with suppress(OSError):
        if from_sample is None:
            (folder / _NEEDED).unlink()
            return
        with open(os.open(folder / _NEEDED, os.O_WRONLY | os.O_CREAT, 0o644), "wb") as file:  # noqa: PTH123
            file.write(msgspec.json.encode(_Needed(1, from_sample)).ljust(_NEEDED_BYTES))


def needed_from(folder: Path) -> int | None:
    try:
        return msgspec.json.decode((folder / _NEEDED).read_bytes(), type=_Needed).from_sample
    except OSError:
        return None
    except msgspec.DecodeError:  # the disk had no room for it
        return 0


def disk_of(data_dir: Path) -> tuple[int, int]:
    """Total and free bytes where the folder is, or would be if it were made again."""
    for folder in (data_dir, *data_dir.parents):
        with suppress(OSError):
            disk = shutil.disk_usage(folder)
            return disk.total, disk.free
    return 0, 0


def reserve_bytes(total_bytes: int, settings: RecordingSettings) -> float:
    return min(total_bytes / 20, 1e9) if settings.min_free_mb is None else settings.min_free_mb * 1e6


def shortfall_bytes(data_dir: Path, settings: RecordingSettings) -> int:
    """How far the free space is below the reserve that is kept for products; negative if above."""
    total, free = disk_of(data_dir)
    return int(reserve_bytes(total, settings) - free)


def held_bytes(data_dir: Path) -> int:
    return sum(each.size for each in _recordings(data_dir / "raw"))


def expire(
    data_dir: Path,
    settings: RecordingSettings,
    now_ns: int | None = None,
    needed_bytes: int = 0,
    *,
    is_last_resort: bool = False,
) -> int:
    """Deletes the oldest recordings of any instrument, and returns how many of them a full disk cost.

    Age counts only if `now_ns` is given, since a wrong clock must not empty the archive. What a worker still
    needs goes only to keep to `max_gb`, or as a last resort.
    """
    recordings = sorted(_recordings(data_dir / "raw"))
    over_size = sum(each.size for each in recordings) - settings.max_gb * 1e9
    over_disk = shortfall_bytes(data_dir, settings) + needed_bytes
    oldest_ns = -1 if now_ns is None else now_ns - settings.max_age_days * DAY_NS
    forced, young_streams = 0, set()
    for each in recordings:
        # Whatever its date, a recording is no older than one that its stream made before it.
        stream = each.data.parents[1]
        if oldest_ns <= each.start_ns <= (now_ns or 0):
            young_streams.add(stream)
        if over_size <= 0 and (each.start_ns >= oldest_ns or stream in young_streams or each.is_needed):
            if over_disk <= 0 or (each.is_needed and not is_last_resort):
                continue
            forced += 1
        # The metadata goes first, so that no reader finds half, and again if it was being sealed just then.
        for suffix in (".sigmf-meta", ".sigmf-data", ".sigmf-meta"):
            each.data.with_suffix(suffix).unlink(missing_ok=True)
        with suppress(OSError):
            each.data.parent.rmdir()
        over_size, over_disk = over_size - each.size, over_disk - each.size
    if forced:
        _log.warning("the disk is full, so the oldest raw recordings were deleted")
    return forced


def _recordings(raw: Path) -> Iterator[_Recorded]:
    with suppress(OSError):
        for folder in raw.glob("*/"):
            needed, rank_ns, next_sample = needed_from(folder), 2**63, math.inf
            for first_sample, start_ns, data, size in sorted(_named_by_recorder(folder), reverse=True):
                rank_ns, is_needed = min(rank_ns, start_ns), needed is not None and next_sample > needed
                yield _Recorded(rank_ns, first_sample, start_ns, data, size, is_needed)
                next_sample = first_sample


def _named_by_recorder(folder: Path) -> Iterator[tuple[int, int, Path, int]]:
    """Only these, so that nothing a user put there is touched."""
    for data in folder.glob("[0-9]*/*_*Z_*.sigmf-data"):
        with suppress(ValueError, OSError):
            stream, stamp, place = data.stem.split("_")
            if (stream, stamp[:8]) == data.parts[-3:-1]:
                start_ns = from_datetime(datetime.strptime(stamp, "%Y%m%dT%H%M%S%fZ"))
                yield int(place.rpartition("-")[2]), start_ns, data, data.stat().st_size
