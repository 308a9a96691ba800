"""What the drivers of free-running receivers share: short blocks, and a gap for each outage."""

import logging
import time
from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from daq.block import Block, Flag, Settings
from daq.errors import DeviceError
from daq.time.stream import Stream
from drivers.trial import LISTENING_S, Deliveries, Trial

_log = logging.getLogger(__name__)

_LONGEST_BLOCK_S = 0.1
_KEPT_SAMPLES = 2**20  # by the self-test


class ContinuousDriver(ABC):
    def __init__(self) -> None:
        self._ready: deque[Block] = deque()
        self._heard_s: float | None = None
        self._failed = False
        self._warnings: list[str] = []

    def read(self, stream: Stream) -> Block:
        if not self._ready:
            try:
                block = self._receive(stream)
            except DeviceError:
                self._failed = True
                raise
            self._heard_s, self._failed = time.monotonic(), False
            self._ready.extend(block.split(max(int(block.header.rate_hz * _LONGEST_BLOCK_S), 1)))
        block = self._ready.popleft()
        stream.next_sample = block.end_sample  # so a stop or a retune does not count the rest as lost
        return block

    def steer(self, settings: Settings) -> None:  # noqa: B027
        """A receiver has no beams. To retune it, change its config."""

    def self_test(self, stream: Stream, transmit: bool) -> Trial:
        identity, deliveries, flags, parts = self.open(), Deliveries(), 0, list[np.ndarray]()
        first = block = self._receive(stream)
        heard, rate_hz = 0, first.header.rate_hz
        while heard < LISTENING_S * rate_hz:
            parts += [block.samples] * (heard < _KEPT_SAMPLES)
            block = self._receive(stream)
            deliveries.add(len(block.samples))
            heard, flags = heard + len(block.samples), flags | block.header.flags
        samples = np.concatenate(parts)
        pairs = (
            samples.view(np.float32)
            if samples.dtype.kind == "c"
            else samples - 127.5 * (samples.dtype == np.uint8)
        )
        pairs = pairs.reshape(len(samples), -1)
        channels = [f" {number}" for number in range(pairs.shape[1] // 2)] if pairs.shape[1] > 2 else [""]
        inputs = [part + channel for channel in channels for part in "IQ"]
        missed = block.end_sample - first.end_sample - heard
        trial = Trial(identity, pairs, inputs, None, rate_hz, None if missed else deliveries.rate_hz())
        trial.is_whole, trial.was_clipped = samples.dtype.kind != "c", bool(flags & Flag.CLIPPED)
        trial.findings["Dead time"] = f"{missed / (missed + heard):.1%} of the time" if missed else "none"
        trial.warnings += self._warnings
        return trial

    @abstractmethod
    def open(self) -> str: ...

    @abstractmethod
    def _receive(self, stream: Stream) -> Block:
        """All the samples that have just come in."""

    def _warn(self, text: str) -> None:
        """Once, in the log and in the self-test."""
        if text not in self._warnings:
            self._warnings.append(text)
            _log.warning("%s", text)

    def _claim_outage(self, stream: Stream, rate_hz: float, arriving: int) -> None:
        """Call it before the first block of a connection, which has `arriving` samples."""
        if self._failed and self._heard_s is not None:
            stream.claim(max(round((time.monotonic() - self._heard_s) * rate_hz) - arriving, 1))
