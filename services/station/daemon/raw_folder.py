"""A stream's folder of recordings: which file a block goes to, and the care of the files behind it."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from daq.block import Block, Flag
from daq.config.section import as_table
from daq.config.station import StationConfig, chain_tables
from daq.formats.durable import make_folder
from daq.formats.series import series_end, series_name
from daq.formats.sigmf_writer import OpenRecording, global_object, name_of, seal_all, sync_open
from daq.time.clock import HostClock
from daq.time.utc import window_of
from services.station.daemon.context import ProcessContext
from services.station.daemon.retention import FULL_FOR_S, expire, mark_needed, needed_from, shortfall_bytes

_SYNC_EVERY_S = 1.0
_EXPIRE_EVERY_S = 600.0
_DISTRUST_CLOCK_S = 86_400.0
_FILES_PER_LIMIT = 8  # an open file cannot be deleted, so it must be small beside the limit


class RawFolder:
    """One thread appends. Syncing, sealing and deleting are slow, so they have a thread of their own."""

    def __init__(self, context: ProcessContext) -> None:
        self._context, self.path = context, context.config.data_dir / "raw" / context.instrument.name
        self.end = series_end(self.path)
        self._series = self.end.series if self.end else ""
        self.full_until_s, self.failure, self.deletions = 0.0, "", 0
        self.sync_too: Callable[[], None] = lambda: None
        self._open: OpenRecording | None = None
        self._name = ""  # of the recording that must not be sealed yet
        self._described: tuple[StationConfig | None, dict[str, Any]] = (None, {})
        self._expire_s, self._trust_clock_s, self._clock = float("inf"), 0.0, HostClock()
        self._clock.now()
        self._handle: int | None = None  # while it is held, no new folder can pass for this one
        self._due, self._is_closed = threading.Event(), False
        with suppress(OSError):
            self._handle = os.open(self.path, os.O_PATH)
        self._mark_needed()
        self._thread = threading.Thread(target=self._tend, name="sealer", daemon=True)
        self._thread.start()

    def append(self, block: Block, config: StationConfig, *, is_last_resort: bool) -> None:
        """After an OSError, either give the same block again or `cut`."""
        header, rules = block.header, config.recording
        if header.flags & (Flag.CLOCK_STEP | Flag.CLOCK_IMPLAUSIBLE):
            self._trust_clock_s = time.monotonic() + _DISTRUST_CLOCK_S
        self._mend()
        self._series = self._series or series_name(header)
        chains = config.instruments[self.path.name].processing
        keys = global_object(block, chains[0].chain if chains else None, self._provenance(config))
        keys["aerodaq:series"] = self._series
        if (
            self._open
            and self._open.size_bytes
            and not (header.capture_samples and header.capture_offset)
            and (
                keys != self._open.keys
                or window_of(header.time_ns, rules.file_s) != window_of(self._open.start_ns, rules.file_s)
                or header.flags & Flag.CLOCK_STEP
                or self._open.size_bytes > rules.max_gb * 1e9 / _FILES_PER_LIMIT
            )
        ):
            self.cut()
        self._make_room(config, block.samples.nbytes, is_last_resort)
        if not self._open:
            self._name = name_of(header)
            self._open = OpenRecording(self.path, header, keys)
        self._open.append(block)
        if self._expire_s == float("inf"):  # a block has now vouched for the clock
            self._expire_s = 0

    def cut(self) -> None:
        if self._open:
            self._open.close()
            self._due.set()
        self._open, self._name = None, ""

    def cut_if_stale(self) -> None:
        """For a device that has gone quiet."""
        longest_ns = 2e9 * max(self._context.config.recording.file_s, 60)
        if self._open and time.time_ns() > self._open.start_ns + longest_ns:
            self.cut()

    def close(self) -> None:
        self.cut()
        self._is_closed = True
        self._due.set()
        self._thread.join()

    @property
    def is_tended(self) -> bool:
        return self._thread.is_alive()

    def _mend(self) -> None:
        """What follows a deletion is a new series, since nothing made from it can rest on what came before."""
        if self._handle is not None:
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(self._handle), self.path.stat()) and (
                    not self._open or self._open.path.exists()
                ):
                    return
            os.close(self._handle)
            self.cut()
            self._handle, self._series, self.deletions = None, "", self.deletions + 1
        make_folder(self.path)
        self._handle = os.open(self.path, os.O_PATH)
        self._mark_needed()

    def _mark_needed(self) -> None:
        mark_needed(self.path, (needed_from(self.path) or 0) if self._context.is_fed else None)

    def _make_room(self, config: StationConfig, needed_bytes: int, is_last_resort: bool) -> None:
        if shortfall_bytes(config.data_dir, config.recording) + needed_bytes > 0:
            self.full_until_s = time.monotonic() + FULL_FOR_S
            expire(config.data_dir, config.recording, None, needed_bytes, is_last_resort=is_last_resort)
            if shortfall_bytes(config.data_dir, config.recording) + needed_bytes > 0:
                raise OSError("the disk is full")

    def _tend(self) -> None:
        while True:
            is_last = self._is_closed
            self.sync_too()
            try:
                if seal_all(self.path, lambda name: name == self._name) and self._expire_s < float("inf"):
                    self._expire_s = 0
                if name := self._name:
                    sync_open(self.path, name)
                self._expire()
            except FileNotFoundError:  # deleted under our hands, which the next block will find
                pass
            except OSError as error:  # what is open stays in the hidden folder, for the next try
                self.failure = error.strerror or str(error)
            if is_last:
                return
            self._due.wait(_SYNC_EVERY_S)
            self._due.clear()

    def _expire(self) -> None:
        config, now_s = self._context.config, time.monotonic()
        if now_s >= self._expire_s:
            if self._clock.now().flags:  # it may have jumped since, while the device is silent
                self._trust_clock_s = now_s + _DISTRUST_CLOCK_S
            self._expire_s = now_s + _EXPIRE_EVERY_S
            if expire(
                config.data_dir, config.recording, time.time_ns() if now_s > self._trust_clock_s else None
            ):
                self.full_until_s = now_s + FULL_FOR_S

    def _provenance(self, config: StationConfig) -> dict[str, Any]:
        """What a worker, `process` and `replay` need to do as the station did."""
        if self._described[0] is not config:
            instrument = config.instruments[self.path.name]
            table = {
                "site": as_table(config.site),
                "driver": instrument.driver,
                "device": as_table(instrument.device),
            }
            if instrument.processing:
                table["processing"] = chain_tables(instrument.name, instrument.processing)
            if instrument.pulses:
                table["pulses"] = as_table(instrument.pulses)
            self._described = config, table
        return self._described[1]
