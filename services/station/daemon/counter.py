"""Keeps a stream's sample count across restarts, so that what a killed driver had claimed shows as a gap."""

import os
import time
from contextlib import suppress

import msgspec

from daq.block import Flag
from daq.formats.series import SeriesEnd
from daq.time.clock import HostClock
from services.station.daemon.memo import Memo

_RECORD_BYTES = 160  # one small write in place is atomic, and needs no new space on a full disk
_IDLE_SAVE_S = 60.0


class _CounterRecord(msgspec.Struct, omit_defaults=True):
    version: int = 0
    next_sample: int = 0
    latest_ns: int = 0
    doubted_ns: int = 0
    is_running: bool = False


class SampleCounter:
    """A power cut leaves the file behind the recordings, so the count goes on from whichever is further."""

    def __init__(self, memo: Memo, recorded: SeriesEnd | None) -> None:
        self._memo, record = memo, _decoded(memo)
        self.was_cut_off = record.is_running and not memo.recall()  # along with its supervisor
        self._saved: tuple[int, bool, bool] | None = None
        self._saved_s = self._synced_s = 0.0
        self.next_sample = max(record.next_sample, recorded.next_sample if recorded else 0)
        if not record.latest_ns and recorded and not recorded.header.flags & Flag.CLOCK_IMPLAUSIBLE:
            record.latest_ns = recorded.header.time_ns
        if not record.latest_ns:  # a new instrument doubts what the others do
            others = (_decoded(Memo(path, {})) for path in memo.path.parent.glob("*.driver.count"))
            record = max(others, key=lambda each: each.latest_ns, default=record)
        self.clock = HostClock(record.latest_ns, record.doubted_ns)

    def save(self, next_sample: int, *, is_running: bool = True) -> None:
        clock, news = self.clock, (next_sample, bool(self.clock.doubted_ns), is_running)
        record = msgspec.json.encode(
            _CounterRecord(1, next_sample, clock.latest_ns, clock.doubted_ns, is_running)
        )
        self._memo.note(record)
        if (
            news == self._saved
            and time.monotonic() < self._saved_s + _IDLE_SAVE_S
            and self._memo.path.exists()
        ):
            return
        with suppress(OSError):
            descriptor = os.open(self._memo.path, os.O_WRONLY | os.O_CREAT, 0o644)
            try:
                os.write(descriptor, record.ljust(_RECORD_BYTES))
            finally:
                os.close(descriptor)
            self._saved, self._saved_s = news, time.monotonic()

    def sync(self) -> None:
        """For another thread, since it may take long."""
        if self._synced_s < (saved_s := self._saved_s):
            with suppress(OSError), self._memo.path.open("rb") as file:
                os.fsync(file.fileno())
                self._synced_s = saved_s


def _decoded(memo: Memo) -> _CounterRecord:
    with suppress(OSError, msgspec.DecodeError):  # new, or torn by a power cut
        return msgspec.json.decode(memo.read() or b"", type=_CounterRecord)
    return _CounterRecord()
