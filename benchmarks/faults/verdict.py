"""Holds the station's archive against what `process` makes of its recordings."""

import hashlib
import shutil
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.faults.site import TrialSite
from benchmarks.faults.witness import STREAMS, Witness
from daq.errors import InputError
from daq.formats.product_file import open_product
from daq.formats.recording import open_recording
from daq.formats.series import series_end
from daq.time.utc import format_rfc3339
from services.offline.choices import Choices
from services.offline.process.command import process

_PATIENCE_S = 60.0
_ROUNDING_NS = 1_000_000
_MOST_IN_A_WINDOW = {
    "radar": 2 * 36 + 2 * 3 + 3,
    "sdr": 1,
}  # moments and peaks, spectra, and a window's three


class StoredRecord(NamedTuple):
    kind: str
    start_ns: int
    end_ns: int
    digest: bytes  # of its values, gates and settings


class Verdict:
    """The instruments must be paused, and the workers must have caught up."""

    def __init__(self, site: TrialSite, witness: Witness) -> None:
        self._site, self._witness = site, witness
        self.compared = self.uncomparable = self.unrecorded = 0
        self._ended: set[str] = set()
        self._verified = {stream: Counter[StoredRecord]() for stream in STREAMS}
        self._books = dict.fromkeys(STREAMS, (0, 0))  # samples sent, and counted as lost or unused

    def failures(self, status: dict[str, Any]) -> list[str]:
        found = []
        for stream in STREAMS:
            series = self._witness.series(stream)
            end = series_end(self._site.data / "raw" / stream)
            assert end
            found += self._compare(stream, series, series[end.series])
            found += self._balance(stream, series, status["instruments"][stream])
        self._witness.has_lost_products = False
        self._site.alarms.clear()
        return found + list(self._broken_recordings())

    def _compare(self, stream: str, series: dict[str, list[Path]], present: list[Path]) -> list[str]:
        references = self._references(stream, present)
        kept = Counter[StoredRecord]() if self._witness.has_lost_products else self._verified[stream]
        deadline_s = time.monotonic() + _PATIENCE_S  # for the last windows to close
        while True:
            archive = records_in(self._site.data / "products", stream)
            first = min(references, key=lambda each: (references[each] - archive).total())
            missing = (references[first] | kept) - archive
            gone = _spans(
                [path for paths in series.values() for path in paths if path not in present[first:]]
            )
            extra = archive - references[first]
            strays = [
                each for each in extra if not any(a < each.end_ns and each.start_ns < b for a, b in gone)
            ]
            strays += [each for each, times in archive.items() if times > 1]
            if not (missing or strays) or time.monotonic() > deadline_s:
                break
            time.sleep(0.5)
        # A series that was deleted ends wherever its worker had got to, so its last window may differ.
        ended = [paths for name, paths in series.items() if paths != present and name not in self._ended]
        self._ended |= {name for name, paths in series.items() if paths != present}
        others = extra - kept
        for paths in ended:
            for reference in self._references(stream, paths).values():
                others -= reference
        if others.total() > _MOST_IN_A_WINDOW[stream] * len(ended):
            strays += others
        self.compared += (archive - kept - others).total()
        self.uncomparable += others.total()
        self._verified[stream] = archive
        return [
            f"{stream}: {len(records)} records are {fault}: {_spelt(records)}"
            for fault, records in (("missing", list(missing)), ("not from its recordings", strays))
            if records
        ]

    def _references(self, stream: str, paths: list[Path]) -> dict[int, Counter[StoredRecord]]:
        """By the first recording used: deleted records can be made again only from those that were left."""
        names = [path.stem for path in paths]
        starts = [names.index(each) for each in self._witness.oldest[stream] if each in names][:3] or [0]
        return {first: self._processed(stream, paths[first:]) for first in starts}

    def _processed(self, stream: str, paths: list[Path]) -> Counter[StoredRecord]:
        shutil.rmtree(out := self._site.folder / f"processed-{stream}", ignore_errors=True)
        summary = process(tuple(paths), out, Choices(), lambda _: None, jobs=1)
        assert not summary.problems, summary.problems
        return records_in(out, stream)

    def _balance(self, stream: str, series: dict[str, list[Path]], counts: dict[str, float]) -> list[str]:
        """What was not recorded, or was deleted before it gave products, must have been counted and told."""
        sent, counted = int(counts["samples_sent"]), int(counts["samples_lost"] + counts["samples_unused"])
        (sent_before, counted_before), self._books[stream] = self._books[stream], (sent, counted)
        periods = [
            each
            for each in records_in(self._site.data / "products", stream)
            if each.kind in ("moments", "spectrum")
        ]
        starts_ns, ends_ns = np.array([(each.start_ns, each.end_ns) for each in periods]).T
        used = 0
        for path in (path for paths in series.values() for path in paths):
            for block in open_recording(path).blocks():
                if (
                    block.end_sample > sent_before
                    and ((starts_ns < block.end_ns) & (block.header.time_ns < ends_ns)).any()
                ):
                    used += min(block.end_sample - sent_before, len(block.samples))
        if self._witness.has_lost_products:  # the count of losses went with them, if the worker was dead too
            return []
        lacking = sent - sent_before - used
        self.unrecorded += max(lacking, 0)
        is_told = self._site.alarms & {
            (f"{stream}.worker", name) for name in ("samples_lost", "samples_unused")
        }
        if lacking > counted - counted_before:
            return [
                f"{stream}: {lacking} samples have no products, and {counted - counted_before} were counted"
            ]
        return [f"{stream}: {lacking} samples were lost with no alarm"] * (lacking > 0 and not is_told)

    def _broken_recordings(self) -> Iterator[str]:
        for path in self._site.data.glob("raw/*/*/*.sigmf-meta"):
            try:
                recording = open_recording(path)
                sample_bytes = next(recording.blocks(max_samples=1)).samples.nbytes
                if recording.total_samples * sample_bytes != path.with_suffix(".sigmf-data").stat().st_size:
                    yield f"{path.name} does not describe all its data"
            except InputError as error:
                yield str(error)


def records_in(folder: Path, stream: str) -> Counter[StoredRecord]:
    """InputError if a file is broken."""
    records = Counter[StoredRecord]()
    for path in folder.glob(f"**/{stream}_*.nc"):
        dataset = open_product(path)
        fixed = [each.values.tobytes() for each in dataset.variables.values() if "time" not in each.dims]
        columns = [each.values for each in dataset.variables.values() if "time" in each.dims]
        head = repr(dataset.attrs).encode() + b"".join(fixed)
        for row, (start_ns, end_ns) in enumerate(dataset["time_bounds"].values.astype(np.int64).tolist()):
            digest = hashlib.sha256(head + b"".join(each[row].tobytes() for each in columns)).digest()
            records[StoredRecord(dataset.attrs["product"], start_ns, end_ns, digest)] += 1
    return records


def _spans(paths: list[Path]) -> list[tuple[int, int]]:
    return [(each.start_ns - _ROUNDING_NS, each.end_ns + _ROUNDING_NS) for each in map(open_recording, paths)]


def _spelt(records: list[StoredRecord]) -> str:
    ordered = sorted(records, key=lambda each: each.start_ns)
    return ", ".join(
        f"{each.kind} of {format_rfc3339(each.start_ns)} for {(each.end_ns - each.start_ns) / 1e9:g} s"
        for each in [*ordered[:2], *ordered[2:][-1:]]
    )
