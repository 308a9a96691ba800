"""Records a driver's blocks from inside its own process, so that no socket stands between them and the disk."""

import logging
import queue
import threading
import time
from typing import Any, Literal

from daq.block import Block, Flag
from daq.config.section import as_table
from daq.config.station import StationConfig, chain_tables
from daq.formats.sigmf_writer import OpenRecording, global_object, seal_all
from daq.time.clock import HostClock
from daq.time.utc import window_of
from services.station.daemon.context import ProcessContext
from services.station.daemon.retention import FULL_FOR_S, FULL_TEXT, expire, shortfall_bytes

_log = logging.getLogger(__name__)
_MAX_QUEUED_BYTES = 256 * 2**20
_SYNC_EVERY_S = 1.0
_EXPIRE_EVERY_S = 600.0
_DISTRUST_CLOCK_S = 86_400.0
_FILES_PER_LIMIT = 8  # an open file cannot be deleted, so it must be small beside the limit


class Recorder:
    """A thread does the writing. If the disk cannot keep up, blocks are left out and counted."""

    def __init__(self, context: ProcessContext) -> None:
        self._context = context
        self.folder = context.config.data_dir / "raw" / context.instrument.name
        self._queue: queue.SimpleQueue[Block | Literal["cut", "close"]] = queue.SimpleQueue()
        self._queued_bytes = self._taken_bytes = 0  # each has one writer, so needs no lock
        self._recorded = self._failed = self._dropped = 0
        self._open: OpenRecording | None = None
        self._described: tuple[StationConfig | None, dict[str, Any]] = (None, {})
        self._synced_s = self._expire_s = self._trust_clock_s = 0.0
        self._full_until_s = self._failing_until_s = 0.0
        self._failure, self._clock = "", HostClock()
        self._clock.now()
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def offer(self, block: Block) -> None:
        if self._queued_bytes - self._taken_bytes > _MAX_QUEUED_BYTES:
            self._dropped += len(block.samples)
            self._fail("the disk is too slow")
        else:
            self._queued_bytes += block.samples.nbytes
            self._queue.put(block)

    def cut(self) -> None:
        """Ends the file after the blocks offered so far."""
        self._queue.put("cut")

    def report(self) -> None:
        if not self._thread.is_alive():
            raise RuntimeError("the recorder's thread has died")
        context, now_s = self._context, time.monotonic()
        context.readings |= {
            "samples_recorded": self._recorded,
            "samples_unrecorded": self._failed + self._dropped,
        }
        context.set_fault("disk_full", now_s < self._full_until_s and FULL_TEXT)
        context.set_fault(
            "recording",
            now_s < self._failing_until_s and f"raw samples are not being recorded: {self._failure}",
        )

    def close(self) -> None:
        self._queue.put("close")
        self._thread.join()

    def _run(self) -> None:
        self._seal()
        while True:
            try:
                block = self._queue.get(timeout=_SYNC_EVERY_S)
            except queue.Empty:
                self._tend()
                continue
            if isinstance(block, str):
                self._seal()
                if block == "close":
                    return
                continue
            try:
                self._record(block)
                self._recorded += len(block.samples)
            except OSError as error:
                self._failed += len(block.samples)
                self._fail(error.strerror or str(error))
                self._seal()
            self._taken_bytes += block.samples.nbytes
            self._tend()

    def _record(self, block: Block) -> None:
        config, header = self._context.config, block.header
        if header.flags & (Flag.CLOCK_STEP | Flag.CLOCK_IMPLAUSIBLE):
            self._trust_clock_s = time.monotonic() + _DISTRUST_CLOCK_S
        chains = self._context.instrument.processing
        keys = global_object(block, chains[0].chain if chains else None, self._provenance(config))
        file_s, mid_capture = config.recording.file_s, header.capture_samples and header.capture_offset
        if (
            self._open
            and not mid_capture
            and (
                keys != self._open.keys
                or window_of(header.time_ns, file_s) != window_of(self._open.start_ns, file_s)
                or header.flags & Flag.CLOCK_STEP
                or self._open.size_bytes > config.recording.max_gb * 1e9 / _FILES_PER_LIMIT
            )
        ):
            self._seal()
        if not self._make_room(block.samples.nbytes):
            raise OSError("the disk is full")
        self._open = self._open or OpenRecording(self.folder, header, keys)
        self._open.append(block)

    def _make_room(self, needed_bytes: int) -> bool:
        config = self._context.config
        for last_resort in (False, True):
            if shortfall_bytes(config.data_dir, config.recording) + needed_bytes <= 0:
                return True
            self._full_until_s = time.monotonic() + FULL_FOR_S
            if last_resort:
                self._seal()
            expire(config.data_dir, config.recording, needed_bytes=needed_bytes)
        return shortfall_bytes(config.data_dir, config.recording) + needed_bytes <= 0

    def _tend(self) -> None:
        config, now_s = self._context.config, time.monotonic()
        if now_s - self._synced_s < _SYNC_EVERY_S:
            return
        self._synced_s = now_s
        try:
            if self._open:
                self._open.sync()
                if (
                    time.time_ns() > self._open.start_ns + 2e9 * max(config.recording.file_s, 60)
                    and self._queue.empty()
                ):
                    self._seal()  # the device has gone quiet
            if now_s >= self._expire_s and self._recorded:  # a block has then vouched for the clock
                if self._clock.now().flags:  # it may have jumped since, while the device is silent
                    self._trust_clock_s = now_s + _DISTRUST_CLOCK_S
                self._expire_s = now_s + _EXPIRE_EVERY_S
                now_ns = time.time_ns() if now_s > self._trust_clock_s else None
                if expire(config.data_dir, config.recording, now_ns):
                    self._full_until_s = now_s + FULL_FOR_S
        except OSError as error:
            self._fail(error.strerror or str(error))

    def _seal(self) -> None:
        if self._open:
            self._open.close()
        self._open = None
        try:
            if seal_all(self.folder):
                self._expire_s = 0
        except OSError as error:  # it stays in the hidden folder, for the next try
            self._fail(error.strerror or str(error))

    def _fail(self, reason: str) -> None:
        self._failure, self._failing_until_s = reason, time.monotonic() + 30
        _log.error("cannot record: %s", reason)

    def _provenance(self, config: StationConfig) -> dict[str, Any]:
        """What `process` and `replay` need to do as the station did."""
        if self._described[0] is not config:
            instrument = self._context.instrument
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
