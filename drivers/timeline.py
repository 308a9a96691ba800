"""The place in time and in the count of a radio's samples, whether or not the radio stamps them."""

import time
from fractions import Fraction

import numpy as np
from msgspec import structs

from daq.block import Block, Settings
from daq.time.sample_clock import SampleClock
from daq.time.stream import Stream
from daq.time.utc import SECOND_NS
from drivers.clock_loss import ClockLoss

LONGEST_GAP_S = 600  # a longer one is a restart, or a clock that has been set


class Timeline:
    """Places samples of one rate. A radio's overflow shows only in its time tags, or against the host's clock."""

    def __init__(self, stream: Stream, rate_hz: Fraction, radio_is_utc: bool) -> None:
        self._clock, self._loss = SampleClock(stream, rate_hz), ClockLoss(float(rate_hz))
        self._radio_is_utc = radio_is_utc
        self._radio_zero_ns: Fraction | None = None  # the radio's time at sample 0
        self._known_lost = self._shift_ns = 0
        self.has_overflowed = False  # before the next samples, by an amount that the radio did not tell

    def lost(self, samples: int) -> None:
        if samples:
            self._clock.lost(samples)
            self._known_lost += samples

    def synchronise(self, radio_ns: int) -> None:
        """Learns the radio's time at the next sample."""
        if self._radio_zero_ns is not None:
            late_s = (radio_ns - self._radio_zero_ns - self._elapsed_ns()) / SECOND_NS
            measured = round(late_s * self._clock.rate_hz) if 0 < late_s < LONGEST_GAP_S else 0
            self.lost(max(measured, int(self.has_overflowed)))
        self.has_overflowed = False
        self._radio_zero_ns = radio_ns - self._elapsed_ns()
        if self._radio_is_utc:
            self._clock.lost(0)  # starts a capture, which takes the new time

    def block(self, samples: np.ndarray, keys: Settings, *, clipped: bool = False) -> Block:
        inferred, self._known_lost = self._loss.arrived(self._known_lost + len(samples), time.monotonic()), 0
        if self.has_overflowed:  # a radio then empties its queue, so these samples are fresh
            self.has_overflowed = False
            self.lost(max(round(self._loss.lag_s * self._clock.rate_hz) - inferred, 1))
        if inferred and self._radio_zero_ns is None:
            self._clock.lost(inferred)
        elapsed_ns, block = self._elapsed_ns(), self._clock.block(samples, keys, clipped=clipped)
        if not self._radio_is_utc or self._radio_zero_ns is None:
            return block
        if not block.header.capture_offset:
            self._shift_ns = round(self._radio_zero_ns + elapsed_ns) - block.header.time_ns
        return Block(structs.replace(block.header, time_ns=block.header.time_ns + self._shift_ns), samples)

    def _elapsed_ns(self) -> Fraction:
        return self._clock.count * SECOND_NS / self._clock.rate_hz
