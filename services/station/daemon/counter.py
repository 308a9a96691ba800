"""Keeps a stream's sample count across restarts, so that what a killed driver had claimed shows as a gap."""

import os
from contextlib import suppress

import msgspec

from daq.block import Flag
from daq.formats.series import SeriesEnd
from daq.time.clock import HostClock
from services.station.daemon.memo import Memo

_RECORD_BYTES = 128  # one small write in place is atomic, and needs no new space on a full disk


class _CounterRecord(msgspec.Struct, omit_defaults=True):
    version: int = 0
    next_sample: int = 0
    latest_ns: int = 0
    doubted_ns: int = 0


class SampleCounter:
    """A power cut leaves the file behind the recordings, so the count goes on from whichever is further."""

    def __init__(self, memo: Memo, recorded: SeriesEnd | None) -> None:
        self._memo, record = memo, _decoded(memo)
        self.next_sample = max(record.next_sample, recorded.next_sample if recorded else 0)
        if not record.latest_ns and recorded and not recorded.header.flags & Flag.CLOCK_IMPLAUSIBLE:
            record.latest_ns = recorded.header.time_ns
        if not record.latest_ns:  # a new instrument doubts what the others do
            others = (_decoded(Memo(path, {})) for path in memo.path.parent.glob("*.driver.count"))
            record = max(others, key=lambda each: each.latest_ns, default=record)
        self.clock = HostClock(record.latest_ns, record.doubted_ns)

    def save(self, next_sample: int) -> None:
        record = msgspec.json.encode(
            _CounterRecord(1, next_sample, self.clock.latest_ns, self.clock.doubted_ns)
        )
        self._memo.note(record)
        with suppress(OSError):
            descriptor = os.open(self._memo.path, os.O_WRONLY | os.O_CREAT, 0o644)
            try:
                os.write(descriptor, record.ljust(_RECORD_BYTES))
            finally:
                os.close(descriptor)


def _decoded(memo: Memo) -> _CounterRecord:
    with suppress(OSError, msgspec.DecodeError):  # new, or torn by a power cut
        return msgspec.json.decode(memo.read() or b"", type=_CounterRecord)
    return _CounterRecord()
