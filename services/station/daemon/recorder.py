"""Records a driver's blocks from inside its own process, and feeds the worker beside it.

That worker reads the recordings. Its feed says how far they reach, and carries only the blocks that they lack.
"""

import logging
import queue
import threading
import time
from typing import Literal, NamedTuple

from daq.block import Block
from daq.bus.messages import Watermark
from daq.config.station import StationConfig
from services.station.daemon.config_update import HANDOVER_S
from services.station.daemon.context import ProcessContext
from services.station.daemon.raw_folder import RawFolder
from services.station.daemon.retention import FULL_FOR_S, FULL_TEXT, PATIENCE_S

_log = logging.getLogger(__name__)
_MAX_QUEUED_BYTES = 256 * 2**20
_RETRY_S = 0.2
_COMPLAIN_S = 10.0
_LAST_MARK_S = 2.0


class _Offer(NamedTuple):
    block: Block
    config: StationConfig | None  # None if it is not to be recorded


class Recorder:
    """A thread does the writing. Blocks wait a while for a disk that refuses, and are then left out and counted."""

    def __init__(self, context: ProcessContext) -> None:
        self._context, self.folder, name = context, RawFolder(context), context.instrument.name
        self._worker, backlog_bytes = f"{name}.worker", context.config.bus.backlog_mb * 2**20
        self._feed = context.publisher_for(f"{name}.feed", backlog_bytes) if context.is_fed else None
        if self._feed:  # the worker's advice comes this way
            self._feed.calls = context.publisher.calls
        self._queue: queue.SimpleQueue[_Offer | Watermark | Literal["cut", "close"]] = queue.SimpleQueue()
        self._queued_bytes = self._taken_bytes = 0  # each has one writer, so needs no lock
        self._recorded = self._failed = self._dropped = self._told_deletions = 0
        self._fed = self._fed_block = 0  # sequence numbers of the last message, and of the last block
        self._failure, self._failing_until_s = "", 0.0
        self._refused_since_s, self._desperate_until_s = float("inf"), 0.0
        self._is_closing = False
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    def offer(self, block: Block, *, record: bool) -> None:
        if self._queued_bytes - self._taken_bytes > _MAX_QUEUED_BYTES:
            self._dropped += len(block.samples) * record
            self._fail("the disk does not answer")
        elif record or self._feed:
            self._queued_bytes += block.samples.nbytes
            self._queue.put(_Offer(block, self._context.config if record else None))

    def mark(self, watermark: Watermark) -> None:
        """The worker gets it after the blocks offered so far."""
        self._queue.put(watermark)

    def cut(self) -> None:
        """Ends the file after the blocks offered so far."""
        self._queue.put("cut")

    def report(self) -> None:
        if not (self._is_closing or (self._thread.is_alive() and self.folder.is_tended)):
            raise RuntimeError("the recorder's thread has died")
        context, folder, now_s = self._context, self.folder, time.monotonic()
        if self._feed:
            self._feed.release(self._feed.finished_by(self._worker), 0)
        if failure := folder.failure:
            folder.failure = ""
            self._fail(failure)
        if folder.deletions > self._told_deletions:
            self._told_deletions = folder.deletions
            context.raise_alarm("deleted", f"{folder.path} was deleted, and has been begun again")
        unrecorded = self._failed + self._dropped
        if unrecorded > context.readings.get("samples_unrecorded", 0):
            context.raise_alarm("samples_unrecorded", "raw samples were left out of the recordings")
        context.readings |= {"samples_recorded": self._recorded, "samples_unrecorded": unrecorded}
        context.set_fault("disk_full", now_s < folder.full_until_s and FULL_TEXT)
        context.set_fault(
            "recording",
            now_s < self._failing_until_s and f"raw samples are not being recorded: {self._failure}",
        )

    def close(self) -> None:
        self._is_closing = True
        self._queue.put("close")
        self._thread.join()
        self.folder.close()

    def hand_over(self) -> None:
        """Waits for the worker to take what only the feed holds."""
        if self._feed:
            self._feed.wait_received([self._worker], self._fed_block, HANDOVER_S)
            self._feed.wait_received(
                [self._worker], self._fed, _LAST_MARK_S * (not self._context.resuming.is_set)
            )

    def _run(self) -> None:
        while (item := self._queue.get()) != "close":
            if isinstance(item, _Offer):
                self._take(*item)
                self._taken_bytes += item.block.samples.nbytes
            elif isinstance(item, Watermark):
                self._tell(item)
                self.folder.cut_if_stale()
            else:
                self.folder.cut()

    def _take(self, block: Block, config: StationConfig | None) -> None:
        header = block.header
        if config and self._record(block, config):
            self._recorded += len(block.samples)
            self._tell(Watermark(header.stream, header.run_id, block.end_sample, 0))
            return
        self.folder.cut()
        self._failed += len(block.samples) * bool(config)
        # Products of a block that a stop cuts short of its wait could hardly be stored, and never be made again.
        if not (config and self._is_closing and time.monotonic() < self._refused_since_s + PATIENCE_S):
            self._fed_block = self._tell(block)

    def _record(self, block: Block, config: StationConfig) -> bool:
        header = block.header
        while self._queued_bytes - self._taken_bytes - block.samples.nbytes < 3 * _MAX_QUEUED_BYTES / 4:
            now_s = time.monotonic()
            is_last_try = (
                self._is_closing
                or now_s > self._refused_since_s + PATIENCE_S
                or self._queued_bytes - self._taken_bytes > _MAX_QUEUED_BYTES / 2
            )
            if now_s > self._refused_since_s and (is_last_try or now_s < self._desperate_until_s):
                self._desperate_until_s = now_s + FULL_FOR_S * (not self._is_closing)
            try:
                self.folder.append(block, config, is_last_resort=now_s < self._desperate_until_s)
            except OSError as error:
                self._fail(error.strerror or str(error))
                self._refused_since_s = min(self._refused_since_s, now_s)
            else:
                self._refused_since_s = float("inf")
                return True
            if is_last_try:
                return False
            self._tell(Watermark(header.stream, header.run_id, header.first_sample, 0, is_held=True))
            time.sleep(_RETRY_S)
        self._fail("the disk is too slow")
        return False

    def _tell(self, message: Block | Watermark) -> int:
        self._fed = self._feed.publish(message) if self._feed else 0
        return self._fed

    def _fail(self, reason: str) -> None:
        self._failure, self._failing_until_s = reason, time.monotonic() + _COMPLAIN_S
        _log.error("cannot record: %s", reason)
