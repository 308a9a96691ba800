"""Time from the sample count, for a device that samples without a break."""

import math
import time
from fractions import Fraction

import numpy as np
from msgspec import structs

from daq.block import Block, ClockQuality, Flag, Header, Settings
from daq.time.clock import Stamp
from daq.time.stream import Stream
from daq.time.utc import SECOND_NS

_WINDOW_S = 10.0
_TOLERANCE_S = 0.02
_JITTER_S = 0.002  # of the promptest delivery in a window
_MAX_DRIFT = 1e-3  # no crystal is further off; a larger lag is data waiting in a buffer


class SampleClock:
    """Made anew whenever the device starts sampling. Samples are numbered from there.

    Samples can come late but never early, so the promptest delivery in each window shows how the count
    stands to the host's clock. The count is resynchronised with UTC when the two have parted by 20 ms.
    """

    def __init__(self, stream: Stream, rate_hz: Fraction) -> None:
        self._stream, self.rate_hz = stream, rate_hz
        self.count = 0
        self.lag_s = 0.0  # of the latest samples, behind the count
        self._host = Stamp(0)
        self._zero_ns = 0  # UTC of sample 0
        self._zero_s = self._promptest_s = math.inf  # the same on the monotonic clock: as set, and as seen
        self._first: tuple[float, int] | None = None
        self._window_end_s = 0.0
        self._pending_flags = 0
        self._next: Header | None = None

    def arrived(self, samples: int) -> None:
        """Counts samples that have just come in."""
        self.count += samples
        now_s, stamp = time.monotonic(), self._stream.now()
        zero_s = now_s - self.count / float(self.rate_hz)
        self._promptest_s = min(self._promptest_s, zero_s)
        if not self._zero_ns:
            self._window_end_s = now_s + _WINDOW_S
            self._resynchronise(zero_s, now_s, stamp)
        elif stamp.flags != self._host.flags & ~Flag.CLOCK_STEP:
            self._resynchronise(self._zero_s, now_s, stamp)
        elif now_s >= self._window_end_s:
            self._end_window(now_s, stamp)
        self.lag_s = zero_s - self._zero_s

    def lost(self, samples: int) -> None:
        """Counts samples that the device took and that will never come, so that they show as a gap."""
        self.count += samples
        self._stream.claim(samples)
        self._next = None

    def stamp(self, sample: int) -> Stamp:
        """Only the first stamp after a step of the host's clock is flagged."""
        flags, self._pending_flags = self._pending_flags | self._host.flags & ~Flag.CLOCK_STEP, 0
        return Stamp(self._zero_ns + int(sample * SECOND_NS / self.rate_hz), self._host.quality, flags)

    def block(self, samples: np.ndarray, settings: Settings, *, clipped: bool = False) -> Block:
        """Counts and claims samples that have just come in, as the next block of a continuous stream."""
        first = self.count
        self.arrived(len(samples))
        stream, stamp = self._stream, self.stamp(first)
        block = stream.block(
            stream.claim(len(samples)), samples, self.rate_hz, stamp, settings, clipped=clipped
        )
        if (
            self._next and self._next.settings == settings
        ):  # the same capture, exactly as a recording will tell it
            block = Block(structs.replace(self._next, flags=block.header.flags), samples)
        self._next = block.header.advanced(len(samples))
        return block

    def _end_window(self, now_s: float, stamp: Stamp) -> None:
        promptest_s = self._promptest_s
        self._promptest_s = float("inf")
        self._window_end_s = now_s + _WINDOW_S
        first_s, first_count = self._first = self._first or (promptest_s, self.count)
        device_s = (self.count - first_count) / float(self.rate_hz)
        host_s = device_s + promptest_s - first_s
        self._stream.pace(device_s, host_s - _JITTER_S, host_s + _JITTER_S)
        apart_s = promptest_s - self._zero_s
        if abs(apart_s) > _TOLERANCE_S:
            most_s = _TOLERANCE_S + _MAX_DRIFT * _WINDOW_S
            self._resynchronise(self._zero_s + min(max(apart_s, -most_s), most_s), now_s, stamp)
        elif _is_news(stamp.quality, self._host.quality):
            self._resynchronise(self._zero_s, now_s, stamp)

    def _resynchronise(self, zero_s: float, now_s: float, stamp: Stamp) -> None:
        self._zero_s, self._zero_ns = zero_s, stamp.time_ns - round((now_s - zero_s) * SECOND_NS)
        self._host, self._next = stamp, None
        self._pending_flags |= stamp.flags


def _is_news(new: ClockQuality, old: ClockQuality) -> bool:
    if new.offset_s is None or old.offset_s is None:
        return (new.synchronised, new.offset_s) != (old.synchronised, old.offset_s)
    return new.synchronised != old.synchronised or abs(new.offset_s - old.offset_s) > 2 * _JITTER_S
