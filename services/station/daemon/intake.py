"""A worker's samples in the order in which they were taken: from the recordings, and from the bus what those lack."""

import logging
import sys

from daq.block import Block
from daq.bus.messages import Watermark
from daq.errors import InputError
from daq.formats.series import SeriesReader, series_end, series_start
from daq.formats.sigmf_meta import Metadata
from services.station.daemon.chain_set import ChainSetup
from services.station.daemon.context import ProcessContext
from services.station.daemon.production import Arrival, Rewind
from services.station.daemon.progress import Progress

_log = logging.getLogger(__name__)


class Intake:
    """It begins with the history that `progress` names."""

    def __init__(self, context: ProcessContext, progress: Progress) -> None:
        name, self._progress = context.instrument.name, progress
        self.folder = context.config.data_dir / "raw" / name
        self._reader: SeriesReader | None = None
        if context.is_fed:
            self._allow_for_new_series()
            self._reader = SeriesReader(self.folder, progress.history_from)
        self.subscriber = context.subscribe([f"{name}.{'feed' if self._reader else 'driver'}"], "samples/")
        self._next: Block | Watermark | None = None  # it waits for the recorded samples before it
        self._recorded: tuple[Metadata, ChainSetup] | None = None
        self._run_id, self._reached = "", 0
        self.is_held = False  # whether the driver's blocks wait for the disk
        self.is_idle = False  # whether all has been taken that is known of

    def take(self, setup: ChainSetup, timeout_s: float) -> Arrival | Watermark | None:
        """`setup` is for a block that has no recording to tell it."""
        if self._next is None and not self._receive(timeout_s):
            return None
        message, reader = self._next, self._reader
        assert message
        index = message.header.first_sample if isinstance(message, Block) else message.next_sample
        if arrival := self.recorded(setup, index):
            return arrival
        self._next = None
        if isinstance(message, Watermark):
            return message
        if reader:
            reader.next_sample = max(reader.next_sample, message.end_sample)
        return Arrival(message, setup, "", self.subscriber.acknowledger())

    def recorded(self, setup: ChainSetup, until_sample: int = sys.maxsize) -> Arrival | None:
        reader, progress = self._reader, self._progress
        if not reader:
            return None
        for edge in sorted(
            {progress.made_until, progress.counted_until, until_sample}
        ):  # no block may span one
            if edge <= until_sample and (found := reader.read(edge)):
                block, meta = found
                if not self._recorded or self._recorded[0] is not meta:
                    self._recorded = meta, _setup_of(meta, setup)
                return Arrival(block, self._recorded[1], meta.series)
        return None

    def sync(self) -> None:
        if self._reader:
            self._reader.sync()

    def close(self) -> None:
        self.subscriber.close()
        if self._reader:
            self._reader.close()

    def _receive(self, timeout_s: float) -> bool:
        if (message := self.subscriber.receive(0)) is None:
            self.is_idle = bool(self._run_id)
            message = self.subscriber.receive(timeout_s)
        else:
            self.is_idle = False
        if not isinstance(message, Block | Watermark):
            return False
        run_id, index = (
            (message.header.run_id, message.header.first_sample)
            if isinstance(message, Block)
            else (message.run_id, message.next_sample)
        )
        if self._reader and self._run_id not in ("", run_id) and index < self._reached:
            raise Rewind  # a new driver has lost the count
        self._next, self._run_id, self._reached = message, run_id, index
        self.is_held = isinstance(message, Watermark) and message.is_held
        return True

    def _allow_for_new_series(self) -> None:
        """Its index may start lower than that of the one which was deleted."""
        progress, end = self._progress, series_end(self.folder)
        if not end or end.series != progress.series:
            start = series_start(end.series) if end else 0
            progress.made_until = min(progress.made_until, start)
            progress.counted_until = min(progress.counted_until, start)
            progress.history_from = min(progress.history_from, start)


def _setup_of(meta: Metadata, present: ChainSetup) -> ChainSetup:
    try:
        return ChainSetup.recorded_in(meta)
    except InputError as error:  # such as a plug-in that has been removed
        _log.error("%s: its settings cannot be used, so the present ones are: %s", meta.path, error)
        return present
