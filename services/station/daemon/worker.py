"""A worker's process: runs one instrument's chains on its samples, and publishes their products.

It lets the driver forget a block only when no open window needs it. A successor is therefore sent the
same blocks again, and goes on exactly where this one stopped.
"""

import gc
import logging
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from daq.admission import admitted_product
from daq.block import Block
from daq.bus.commands import Change
from daq.bus.keys import Right
from daq.bus.messages import Watermark
from daq.bus.wire import Position
from daq.errors import InputError
from daq.product import Product
from daq.time.utc import SECOND_NS
from services.chains.base import build_chain, storable
from services.chains.warm_up import noise_blocks, warm_up
from services.offline.replay.driver import first_blocks
from services.offline.replay.settings import Replay
from services.station.check import describe
from services.station.daemon.answering import Method, answer_waiting
from services.station.daemon.config_update import HANDOVER_S
from services.station.daemon.context import ProcessContext
from services.station.daemon.outbox import Outbox

_log = logging.getLogger(__name__)
_SAVE_EVERY_S = 10.0
_COMPLAIN_S = 60.0
_PRODUCTS_AHEAD = 200  # of the archive, in a replay


def serve(context: ProcessContext) -> None:
    _Worker(context).run()


class _Worker:
    def __init__(self, context: ProcessContext) -> None:
        self._context, self._instrument = context, context.instrument
        self._chains = [build_chain(each, context.config.site) for each in self._instrument.processing]
        self._outbox = Outbox(
            context.config.state_dir / f"{context.process}.sqlite",
            context.publisher,
            context.config.forwarded_kinds,
        )
        self._subscriber = context.subscribe([f"{self._instrument.name}.driver"], "samples/")
        self._acknowledgers: deque[tuple[int, int, Callable[[], None]]] = deque()  # with their blocks' times
        self._saved_s = self._failing_until_s = 0.0
        self._data_ns, self._failure, self._refusal = 0, "", ""
        self._change_at_sample = 0
        self._raised: set[str] = set()

    def run(self) -> None:
        context = self._context
        device = self._instrument.device
        blocks = partial(first_blocks if isinstance(device, Replay) else noise_blocks, device)
        warm_up(self._instrument.processing, context.config.site, blocks)
        gc.freeze()  # a full collection of the compiler's objects would hold a spectrum up by 0.1 s
        context.state = "running"
        methods = {
            "check": Method(Right.CONTROL, Change, self._check),
            "set": Method(Right.CONTROL, Change, self._set),
        }
        with self._subscriber:
            for message in context.messages(self._subscriber):
                if isinstance(message, Block | Watermark):
                    self._take(message)
                if isinstance(self._instrument.device, Replay):
                    self._wait_for_archive()
                answer_waiting(context.publisher, methods)
                self._follow_settings()
                if context.heartbeat_due:
                    self._heartbeat()
            if not context.resuming.is_set:
                self._flush()
        self._outbox.send([])
        context.state, deadline_s = "stopped", time.monotonic() + HANDOVER_S * (not context.resuming.is_set)
        self._heartbeat()
        while len(self._outbox) and time.monotonic() < deadline_s:
            time.sleep(0.02)
            self._outbox.tend()
        self._outbox.close()

    def _wait_for_archive(self) -> None:
        """A replay has no next run, in which the products left waiting would be stored."""
        while len(self._outbox) > _PRODUCTS_AHEAD and not self._context.stop.wait(0.02):
            self._outbox.tend()
            if self._context.heartbeat_due:
                self._heartbeat()

    def _take(self, message: Block | Watermark) -> None:
        progress, position = self._outbox.progress, self._subscriber.position
        done_before = position.epoch == progress.position[0] and position.sequence <= progress.position[1]
        for chain in self._chains:
            chain.show = None if done_before else self._show
        products = [
            product for index in range(len(self._chains)) for product in self._run_chain(index, message)
        ]
        if isinstance(message, Block):
            self._data_ns = message.end_ns
        if not done_before:
            self._account(message, position, products)
        if isinstance(message, Block):  # only now that its products are safe
            self._release(message.header.time_ns, message.end_ns)

    def _account(self, message: Block | Watermark, position: Position, products: list[Product]) -> None:
        progress = self._outbox.progress
        if isinstance(message, Block):
            if message.end_ns <= progress.stopped_ns:  # the same data again, so not the rest of a window
                progress.cut_short = []
            lost = progress.ledger.note(
                message.header.run_id, message.header.first_sample, len(message.samples)
            )
        else:
            lost = progress.ledger.note(message.run_id, message.next_sample, 0)
        if lost and not getattr(self._instrument.device, "has_dead_time", False):
            _log.warning("gap %d: %d samples lost", progress.ledger.gaps, lost)
        progress.position = (position.epoch, position.sequence)
        if products or time.monotonic() - self._saved_s > _SAVE_EVERY_S:
            self._saved_s = time.monotonic()
            self._outbox.send([self._after_restart(product) for product in products])

    def _run_chain(self, index: int, message: Block | Watermark) -> list[Product]:
        """A block that breaks a chain is passed over: it would come again after a restart, for ever."""
        chain = self._chains[index]
        try:
            products = chain.push(message) if isinstance(message, Block) else chain.advance(message.time_ns)
            if chain.show and (live := chain.live()):
                chain.show(live)
            return storable(products, self._refuse)
        except Exception as error:
            self._failure, self._failing_until_s = f"{error}", time.monotonic() + _COMPLAIN_S
            self._context.readings["blocks_unused"] = self._context.readings.get("blocks_unused", 0) + 1
            _log.error("cannot process a block: %s", error, exc_info=not isinstance(error, InputError))
            if not isinstance(error, InputError):
                self._chains[index] = build_chain(
                    self._instrument.processing[index], self._context.config.site
                )
            return []

    def _show(self, product: Product) -> None:
        self._context.publisher.publish(admitted_product(product))

    def _refuse(self, reason: str) -> None:
        _log.error("%s", reason)
        self._refusal = reason  # for good, since only another chain can mend it
        self._context.readings["products_malformed"] = self._context.readings.get("products_malformed", 0) + 1

    def _release(self, time_ns: int, end_ns: int) -> None:
        if not self._acknowledgers or not 0 <= time_ns - self._acknowledgers[-1][0] < SECOND_NS:
            self._acknowledgers.append((time_ns, end_ns, self._subscriber.acknowledger()))
        needed_ns, acknowledger = min(chain.history_start(time_ns) for chain in self._chains), None
        # A block from the future was taken before the clock went back.
        while self._acknowledgers and (
            self._acknowledgers[0][1] <= needed_ns or self._acknowledgers[0][0] > time_ns
        ):
            acknowledger = self._acknowledgers.popleft()[2]
        if acknowledger:
            acknowledger()

    def _flush(self) -> None:
        products = [
            self._after_restart(product)
            for chain in self._chains
            for product in storable(chain.flush(), self._refuse)
        ]
        progress = self._outbox.progress
        if self._data_ns:
            open_windows = [each for each in products if each.end_ns > self._data_ns]
            progress.cut_short = [(each.instrument, each.kind, each.end_ns) for each in open_windows]
            progress.stopped_ns = self._data_ns
        self._outbox.send(products)
        self._subscriber.acknowledger()()

    def _after_restart(self, product: Product) -> Product:
        """The rest of a window that a stop cut short begins at the stop, so each part has its own time."""
        progress = self._outbox.progress
        if (product.instrument, product.kind, product.end_ns) in progress.cut_short:
            return replace(product, start_ns=progress.stopped_ns)
        return product

    def _check(self, command: Change) -> None:
        describe(self._context.config_with(self._context.proposal(command.changes)))

    def _set(self, command: Change) -> int:
        self._context.override(self._context.proposal(command.changes))
        self._change_at_sample = max(command.from_sample, self._outbox.progress.ledger.next_sample)
        return self._change_at_sample

    def _follow_settings(self) -> None:
        """They change by a command, or by a reload that has undone one."""
        context = self._context
        due = self._outbox.progress.ledger.next_sample >= self._change_at_sample
        if due and context.instrument.processing != self._instrument.processing:
            self._flush()
            self._instrument = context.instrument
            self._chains = [build_chain(each, context.config.site) for each in self._instrument.processing]
            self._acknowledgers.clear()
            self._refusal = ""

    def _heartbeat(self) -> None:
        context, ledger = self._context, self._outbox.progress.ledger
        self._outbox.tend()
        context.readings |= {
            "samples_received": ledger.received,
            "samples_lost": ledger.lost,
            "gaps": ledger.gaps,
        }
        context.readings["products_waiting"] = len(self._outbox)
        if self._data_ns:
            context.readings["data_time_s"] = self._data_ns / 1e9
        context.set_fault(
            "processing", time.monotonic() < self._failing_until_s and f"blocks are unusable: {self._failure}"
        )
        raised = {name: text for chain in self._chains for name, text in chain.alarms().items()}
        for name in self._raised | raised.keys():
            context.set_fault(name, raised.get(name, False))
        self._raised = set(raised)
        for chain in self._chains:
            if context.state == "running" and (advice := chain.advice()):
                self._subscriber.tell("steer", settings=advice)
        context.set_fault("malformed", bool(self._refusal) and f"products are being lost: {self._refusal}")
        context.set_fault("outbox", self._outbox.failing or False)
        context.heartbeat()
