"""Turns a stream into products, each exactly once, from wherever its predecessor stopped.

New chains are first fed the history that they need, and what they make of it is dropped. From there on they give
what an unbroken run would have given, which is also what `process` gives.
"""

import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from daq.block import Block
from daq.bus import wire
from daq.bus.messages import Interim, Watermark, Withdrawal
from daq.errors import InputError
from daq.product import Product
from daq.time.utc import SECOND_NS
from services.chains.breaks import last_start_ns, within
from services.station.daemon.chain_set import BrokenChain, ChainSet, ChainSetup
from services.station.daemon.outbox import Outbox, Outgoing

_log = logging.getLogger(__name__)
_SAVE_EVERY_S = 10.0
_MOST_SKIPPED = 100


class Rewind(Exception):
    """The chains must start again from the history."""


class Arrival(NamedTuple):
    block: Block
    setup: ChainSetup
    series: str = ""  # of its recording, if it was read from one
    acknowledge: Callable[[], None] | None = None  # lets the driver forget it, if it was not


class _Second(NamedTuple):
    """About a second of the history."""

    time_ns: int
    first_sample: int
    samples_before: int  # that these chains had taken
    acknowledge: Callable[[], None] | None  # for all that came before it


class Production:
    """`sync` makes the recordings that have been read outlast a power cut."""

    def __init__(self, outbox: Outbox, chains: ChainSet, sync: Callable[[], None], has_rewound: bool) -> None:
        self._outbox, self._progress, self.chains, self._sync = outbox, outbox.progress, chains, sync
        self.show: Callable[[Product], object] | None = None
        self.is_replaying = True
        self._may_advance = not has_rewound
        self._seen_open: int | None = (
            0  # of the open window's samples, until all that were counted have passed
        )
        self._doubted = list(self._progress.provisional)  # those that these chains have not made again
        self._history: deque[_Second] = deque()
        self._samples = 0
        self._acknowledge: Callable[[], None] | None = None
        self._setup: ChainSetup | None = None
        self._series, self._last_start_ns, self._closed_ns = "", 0, 0
        self._longest_ns, self._made_ns, self._saved_s = 0, 0, time.monotonic()

    def take(self, arrival: Arrival) -> None:
        block, progress, ledger = arrival.block, self._progress, self._progress.ledger
        header = block.header
        if arrival.series:
            is_counted = header.first_sample < progress.counted_until
            self.is_replaying &= header.first_sample < progress.made_until
        else:
            is_counted = header.run_id == ledger.run_id and block.end_sample <= ledger.next_sample
            self.is_replaying &= is_counted
        if header.time_ns < self._closed_ns:  # the clock has gone back into a window that it had closed
            raise Rewind
        if not is_counted:
            self._settle()
        elif self._seen_open is not None:
            self._seen_open += max(min(block.end_sample - progress.open_from, len(block.samples)), 0)
        has_new_chain = arrival.setup is not self._setup and bool(self.chains.outdated(arrival.setup))
        products = self._hand_over(arrival) + self._push(block, is_counted)
        self._remember(arrival)
        holds_window = self._has_closed_window()
        self._longest_ns *= not has_new_chain  # whose windows may be shorter
        if self.is_replaying:
            return
        if arrival.series:
            progress.series, progress.made_until = arrival.series, block.end_sample
            progress.counted_until = max(progress.counted_until, block.end_sample)
        if not is_counted:
            if progress.is_window_closed and not self._doubted:
                progress.open_from, progress.open_samples = header.first_sample, 0
            self._count(header.run_id, header.first_sample, len(block.samples))
            progress.open_samples += len(block.samples)
            if holds_window:  # which this block has closed, so it may be part of the next
                progress.open_from, progress.open_samples = header.first_sample, len(block.samples)
            # A successor looks for the open window's samples in the history, so none may lie before that.
            if progress.open_from < (oldest := self._history[0]).first_sample:
                progress.open_from = oldest.first_sample
                progress.open_samples = min(progress.open_samples, self._samples - oldest.samples_before)
        progress.history_from, progress.data_ns = self._history[0].first_sample, block.end_ns
        self._may_advance, self._closed_ns, progress.is_window_closed = True, 0, False
        messages = self._superseding(products)
        was_provisional, progress.provisional = progress.provisional, list(self._doubted)
        if messages or was_provisional != progress.provisional or self._is_save_due:
            self.save(messages)
        self._release()

    def mark(self, watermark: Watermark) -> None:
        ledger = self._progress.ledger
        if watermark.run_id == ledger.run_id and watermark.next_sample < ledger.next_sample:
            return  # it lies within the history
        self.is_replaying = False
        self._settle()
        self._count(watermark.run_id, watermark.next_sample, 0)
        if watermark.time_ns and self._may_advance and self._finish(watermark.time_ns):
            self._closed_ns = watermark.time_ns
        elif self._is_save_due:
            self.save([])

    def flush(self) -> None:
        """Stores the open windows. If the stream goes on within them, their whole takes their place."""
        if self._seen_open is None:
            self._finish(None)

    def save(self, messages: list[Outgoing]) -> None:
        self._sync()
        self._saved_s = time.monotonic()
        self._outbox.send(messages)

    def pass_over(self, block: Block) -> None:
        """For a block that has killed the process time and again."""
        self._progress.skipped.append(("", block.header.first_sample, block.end_sample))

    @property
    def _is_save_due(self) -> bool:
        return time.monotonic() - self._saved_s > _SAVE_EVERY_S

    def _count(self, run_id: str, first_sample: int, samples: int) -> None:
        ledger = self._progress.ledger
        if lost := ledger.note(run_id, first_sample, samples):
            _log.info("gap %d: %d samples lost", ledger.gaps, lost)

    def _settle(self) -> None:
        """The history has passed. What it lacked of the open window is lost, unless that was stored at a stop."""
        progress, seen, self._seen_open = self._progress, self._seen_open, None
        if seen is None or seen >= progress.open_samples:
            return
        if progress.is_window_closed:
            self.chains.clear()
            self._history.clear()
            if self._setup:  # so that a change of settings still shows
                self.chains.adopt(self._setup)
            seen = 0
            progress.since_ns |= {_unpacked(each).instrument: progress.data_ns for each in self._doubted}
        else:
            progress.unused += progress.open_samples - seen
        progress.open_samples, progress.provisional, self._doubted = seen, [], []

    def _hand_over(self, arrival: Arrival) -> list[Product]:
        """Ends the chains that cannot take this block, and begins their successors."""
        block, since_ns, products = arrival.block, self._progress.since_ns, []
        time_ns, starts_anew = (
            block.header.time_ns,
            not (block.header.capture_samples and block.header.capture_offset),
        )
        has_stepped = starts_anew and time_ns <= self._last_start_ns
        is_new_series = arrival.series not in ("", self._series) and bool(self._series)
        if has_stepped or is_new_series:
            for name in self.chains.names:
                products += self._end(name, None if has_stepped else time_ns)
            since_ns.clear()
            self._history.clear()
        elif arrival.setup is not self._setup:
            for name in self.chains.outdated(arrival.setup):
                is_followed = any(each.name == name for each in arrival.setup.chains)
                products += self._end(name, time_ns if is_followed else None)
                since_ns |= {name: time_ns} if is_followed else {}
        if not self.is_replaying:
            for name in [name for name in since_ns if block.end_ns <= since_ns[name]]:  # the same time again
                del since_ns[name]
        self.chains.adopt(arrival.setup)
        self._setup, self._series = arrival.setup, arrival.series or self._series
        self._last_start_ns = last_start_ns(block.header, block.end_ns)
        return products

    def _end(self, name: str, until_ns: int | None) -> list[Product]:
        try:
            return self._cut(name, self.chains.end(name), until_ns)
        except (BrokenChain, InputError):
            self._lose_window()
            return []

    def _push(self, block: Block, is_counted: bool) -> list[Product]:
        progress, products, unused = self._progress, [], 0
        for name in self.chains.names:
            used = 0
            for part in _without(block, [span for each, *span in progress.skipped if each in ("", name)]):
                try:
                    made = self.chains.push(name, part, None if is_counted else self.show)
                    products += self._cut(name, made)
                    used += len(part.samples)
                except InputError:
                    pass
                except BrokenChain:
                    if not is_counted and all(each != name for each, *_ in progress.skipped):
                        progress.skipped.append((name, block.header.first_sample, block.end_sample))
                        raise Rewind from None  # so that the rest of its window is not lost with it
                    self._lose_window()
            unused = max(unused, len(block.samples) - used)
        left_out_samples, self.chains.left_out_samples = self.chains.left_out_samples, 0
        if not is_counted:
            progress.unused += unused + left_out_samples
            progress.open_samples -= unused
        return products

    def _lose_window(self) -> None:
        if self._seen_open is None:
            progress = self._progress
            progress.unused += max(progress.open_samples, 0)
            progress.open_from, progress.open_samples = progress.ledger.next_sample, 0

    def _finish(self, time_ns: int | None) -> bool:
        """Closes windows with no block after them. Their products go out only once that is safely noted."""
        progress, products = self._progress, []
        if self._outbox.failing and self._series:  # they can be made later
            return False
        for name in self.chains.names:
            if time_ns is None:
                products += self._end(name, None)
                continue
            with suppress(InputError):
                try:
                    products += self._cut(name, self.chains.advance(name, time_ns))
                except BrokenChain:
                    self._lose_window()
        if not products:
            return False
        before = progress.provisional, progress.is_window_closed
        made = [each for each in progress.provisional if each not in self._doubted]
        messages = self._superseding(products)
        if time_ns is None and self._series:
            messages = [Interim(each) if isinstance(each, Product) else each for each in messages]
        progress.provisional = [*self._doubted, *made, *map(wire.pack, products)]
        progress.is_window_closed |= self._has_closed_window()
        self._sync()
        if not self._outbox.send(messages, only_if_saved=bool(self._series)) and self._series:
            progress.provisional, progress.is_window_closed = before
            raise Rewind
        return True

    def _superseding(self, products: list[Product]) -> list[Outgoing]:
        """What a predecessor made provisionally goes when new products of its kind come, unless they are the same."""
        if not (self._doubted and products):
            return list(products)
        kinds, packed = {(each.instrument, each.kind) for each in products}, list(map(wire.pack, products))
        old = {
            each: one for each in self._doubted if ((one := _unpacked(each)).instrument, one.kind) in kinds
        }
        self._doubted = [each for each in self._doubted if each not in old]
        withdrawals = [Withdrawal(product) for each, product in old.items() if each not in packed]
        return [*withdrawals, *products]

    def _cut(self, name: str, products: list[Product], until_ns: int | None = None) -> list[Product]:
        # Noted first, since a window that is cut short has been closed all the same.
        lengths_ns = [each.end_ns - each.start_ns for each in products if not each.is_event]
        self._made_ns = max([self._made_ns, *lengths_ns])
        return within(products, self._progress.since_ns.get(name), until_ns)

    def _has_closed_window(self) -> bool:
        """Whether the products since the last call include the longest kind, and not just single dwells."""
        length_ns, self._made_ns = self._made_ns, 0
        self._longest_ns = max(self._longest_ns, length_ns)
        return 2 * length_ns > self._longest_ns

    def _remember(self, arrival: Arrival) -> None:
        header, history = arrival.block.header, self._history
        if not history or header.time_ns - history[-1].time_ns >= SECOND_NS:
            history.append(_Second(header.time_ns, header.first_sample, self._samples, self._acknowledge))
            needed_ns = self.chains.history_start(header.time_ns)
            while len(history) > 1 and history[1].time_ns <= needed_ns:
                history.popleft()
            skipped = self._progress.skipped[-_MOST_SKIPPED:]
            self._progress.skipped = [each for each in skipped if each[2] > history[0].first_sample]
        self._samples += len(arrival.block.samples)
        self._acknowledge = arrival.acknowledge or self._acknowledge

    def _release(self) -> None:
        if (oldest := self._history[0]).acknowledge and not self._outbox.failing:
            oldest.acknowledge()
            self._history[0] = oldest._replace(acknowledge=None)


def _unpacked(packed: bytes) -> Product:
    product = wire.unpack(packed)
    assert isinstance(product, Product)
    return product


def _without(block: Block, spans: list[list[int]]) -> list[Block]:
    """The parts of a block that lie in none of these spans of samples."""
    parts, start, first = [], 0, block.header.first_sample
    for low, high in [*sorted(spans), [block.end_sample] * 2]:
        if (stop := min(low - first, len(block.samples))) > start:
            parts.append(Block(block.header.advanced(start), block.samples[start:stop]))
        start = max(start, high - first)
    return parts
