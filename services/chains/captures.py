"""Captures, such as dwells and pings: putting them together from blocks, and the base of their chains."""

import logging
from abc import abstractmethod
from typing import Any

import numpy as np
from msgspec import structs

from daq.block import MAX_BLOCK_BYTES, Block
from daq.errors import InputError
from daq.product import Product
from daq.time.utc import SECOND_NS
from services.chains.averaging import Averager
from services.chains.base import Chain

_log = logging.getLogger(__name__)
_LONGEST_HALF_NS = 30 * SECOND_NS  # a capture may start this long before the window that holds its middle


class CaptureAssembler:
    """A capture with a hole is dropped whole, since a spectrum across the hole would be wrong."""

    def __init__(self) -> None:
        self._parts: list[Block] = []

    def settled_ns(self, time_ns: int) -> int:
        """If no block will start before `time_ns`, no capture will be given that starts before this."""
        return min(time_ns, self._parts[0].header.time_ns) if self._parts else time_ns

    def push(self, block: Block) -> Block | None:
        header = block.header
        if not header.capture_samples:
            raise InputError(
                "this chain needs dwells or pings, but the stream is continuous; for a radar, add a [pulses] table"
            )
        if header.capture_samples * block.samples[:1].nbytes > MAX_BLOCK_BYTES:
            raise InputError(f"a capture may hold {MAX_BLOCK_BYTES >> 20} MiB; record shorter dwells")
        if self._parts and not (header.capture_offset and header.first_sample == self._parts[-1].end_sample):
            _log.warning("%s: dropped a capture that lacks some of its samples", header.stream)
            self._parts = []
        if header.capture_offset and not self._parts:
            return None
        self._parts.append(block)
        if header.capture_offset + len(block.samples) < header.capture_samples:
            return None
        parts, self._parts = self._parts, []
        if len(parts) == 1:
            return block
        flags = int(np.bitwise_or.reduce([part.header.flags for part in parts]))
        return Block(
            structs.replace(parts[0].header, flags=flags), np.concatenate([p.samples for p in parts])
        )


class CaptureChain(Chain):
    """A chain that takes whole captures, and sorts them into the windows of its averager."""

    def __init__(self, averager: Averager[Any]) -> None:
        self._averager, self._captures = averager, CaptureAssembler()

    @abstractmethod
    def _take(self, capture: Block) -> list[Product]: ...

    def push(self, block: Block) -> list[Product]:
        capture = self._captures.push(block)
        return self._take(capture) + self.advance(capture.end_ns) if capture else []

    def advance(self, time_ns: int) -> list[Product]:
        return self._close_until(self._captures.settled_ns(time_ns))

    def flush(self) -> list[Product]:
        return self._averager.restart()

    def history_start(self, time_ns: int) -> int:
        return self._averager.history_start(time_ns) - _LONGEST_HALF_NS

    def _close_until(self, time_ns: int) -> list[Product]:
        return self._averager.advance(time_ns)
