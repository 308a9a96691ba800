"""A worker's process: runs one instrument's chains on its samples, and publishes their products."""

import gc
import logging
import os
import signal
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from daq.admission import admitted_product
from daq.bus.commands import Change
from daq.bus.keys import Right
from daq.bus.messages import Watermark
from daq.formats.netcdf import outbox_of
from daq.product import Product
from dsp.kernels import compiled_mark
from services.chains.warm_up import noise_blocks, warm_up
from services.offline.replay.driver import first_blocks
from services.offline.replay.settings import Replay
from services.station.check import describe
from services.station.daemon.answering import Method, answer_waiting
from services.station.daemon.chain_set import ChainSet, ChainSetup
from services.station.daemon.config_update import HANDOVER_S
from services.station.daemon.context import ProcessContext
from services.station.daemon.intake import Intake
from services.station.daemon.outbox import Outbox
from services.station.daemon.preview import LivePreview
from services.station.daemon.production import Arrival, Production, Rewind
from services.station.daemon.retention import mark_needed, needed_from
from services.station.daemon.signals import stop_with_parent

_log = logging.getLogger(__name__)
_COMPLAIN_S = 60.0
_BEHIND_AFTER_S = 1.0
_UNSTORED_AFTER_S = 30.0
_PRODUCTS_AHEAD = 200  # of the archive, in a replay
_MOST_ATTEMPTS = 3  # at one block, each of which ended the process


def serve(context: ProcessContext) -> None:
    device = context.instrument.device
    blocks = partial(first_blocks if isinstance(device, Replay) else noise_blocks, device)
    chains = context.instrument.processing
    warm = partial(warm_up, chains, context.config.site, blocks)
    _compile_apart("+".join(each.chain + "-pulses" * bool(each.pulses) for each in chains), warm)
    warm()
    gc.collect()
    gc.freeze()  # a full collection of the compiler's objects would hold a spectrum up by 0.1 s
    if (outbox := _opened_outbox(context)) is not None:
        with closing(outbox):
            _Worker(context, outbox).run()


def _compile_apart(name: str, warm: Callable[[], None]) -> None:
    """The compiler never gives its 60 MB back, so a process that ends fills the cache."""
    if not (mark := compiled_mark(name)) or mark.exists():
        return
    parent = os.getpid()
    with suppress(OSError):
        if not (pid := os.fork()):
            try:
                stop_with_parent(parent, signal.SIGKILL)
                warm()
                mark.touch()
            finally:
                os._exit(0)
        os.waitpid(pid, 0)


def _opened_outbox(context: ProcessContext) -> Outbox | None:
    config = context.config
    path, former = (
        outbox_of(config.data_dir / "products", context.instrument.name),
        f"{context.process}.sqlite",
    )
    while True:
        try:
            return Outbox(path, context.publisher, config.forwarded_kinds, config.state_dir / former)
        except OSError as error:  # without it, nothing could be made exactly once
            context.set_fault("outbox", f"processing waits for a file that cannot be read: {error}")
            context.heartbeat()
            if context.stop.wait(0.5):
                return None


class _Worker:
    def __init__(self, context: ProcessContext, outbox: Outbox) -> None:
        self._context, self._outbox = context, outbox
        self._is_fed, self._is_replay = context.is_fed, isinstance(context.instrument.device, Replay)
        self._setup, self._change_at_sample = (
            ChainSetup(context.instrument.processing, context.config.site),
            0,
        )
        self._methods = {
            "check": Method(Right.CONTROL, Change, self._check),
            "set": Method(Right.CONTROL, Change, self._set),
        }
        self._preview: LivePreview | None = None
        self._attempts = context.memo(f"{context.process}.attempts")
        self._failed_at, self._failures = map(int, self._attempts.recall().split() or (-1, 0))
        self._idle_s = self._failing_until_s = 0.0
        self._failure, self._refusal = "", ""
        self._needed_from = self._next_needed_from = (
            needed_from(context.config.data_dir / "raw" / context.instrument.name) or 0
        )
        self._awaited: set[bytes] = set()
        self._raised: set[str] = set()
        self._deletions = 0
        progress = outbox.progress
        self._told = progress.told = progress.told or (progress.ledger.lost, progress.unused)

    def run(self) -> None:
        context, outbox, has_rewound = self._context, self._outbox, False
        context.state = "running"
        while True:
            with closing(Intake(context, outbox.progress)) as self._intake, suppress(Rewind):
                self._mark_needed()
                chains = ChainSet(self._complain, self._refuse)
                self._production = Production(outbox, chains, self._intake.sync, has_rewound)
                self._idle_s = 0.0
                while not context.stop.is_set:
                    self._step()
                self._finish()
                break
            has_rewound = True
        context.state, deadline_s = "stopped", time.monotonic() + HANDOVER_S * (not context.resuming.is_set)
        self._heartbeat()
        while len(outbox) and time.monotonic() < deadline_s:
            time.sleep(0.02)
            outbox.tend()

    def _step(self) -> None:
        context, outbox = self._context, self._outbox
        self._serve_live()
        # A replay has no next run, in which the products left waiting would be stored.
        if outbox.is_full or (self._is_replay and len(outbox) > _PRODUCTS_AHEAD):
            time.sleep(0.02)
            outbox.tend()
        else:
            self._take(self._intake.take(self._setup, 0.02 if self._preview else 0.2))
            if self._intake.is_idle and not self._intake.is_held:
                self._idle_s = time.monotonic()
        answer_waiting(context.publisher, self._methods)
        self._follow_settings()
        if context.heartbeat_due:
            self._heartbeat()
        if outbox.deletions > self._deletions:
            self._deletions = outbox.deletions
            context.raise_alarm(
                "deleted", "the products were deleted; those that are still recorded are made again"
            )
            raise Rewind

    def _take(self, item: Arrival | Watermark | None) -> None:
        production = self._production
        if isinstance(item, Watermark):
            production.mark(item)
        elif item:
            first = item.block.header.first_sample
            is_suspect = first <= self._failed_at < item.block.end_sample
            if is_suspect and self._failures >= _MOST_ATTEMPTS:
                self._complain("a block has ended the process each time, and is passed over")
                production.pass_over(item.block)
            if first >= self._failed_at or is_suspect:
                self._attempts.note(
                    b"%d %d" % ((self._failed_at, self._failures + 1) if is_suspect else (first, 1))
                )
            production.take(item)
            if item.block.end_sample > self._failed_at:
                self._failed_at = -1
                self._attempts.note(b"")

    def _serve_live(self) -> None:
        is_behind = self._is_fed and time.monotonic() - self._idle_s > _BEHIND_AFTER_S
        if is_behind:
            self._preview = self._preview or LivePreview(self._context, self._show)
            self._preview.serve()
        elif self._preview:
            self._preview.close()
            self._preview = None
        self._production.show = None if is_behind else self._show

    def _finish(self) -> None:
        """Takes what the driver has left, unless a successor is about to."""
        intake, deadline_s = self._intake, time.monotonic() + HANDOVER_S / 4
        if not self._context.resuming.is_set:
            while time.monotonic() < deadline_s and (
                item := intake.take(self._setup, 0.2) or intake.recorded(self._setup)
            ):
                self._take(item)
            self._production.flush()
        self._production.save([])

    def _show(self, product: Product) -> None:
        self._context.publisher.publish(admitted_product(product))

    def _complain(self, failure: str) -> None:
        self._failure, self._failing_until_s = failure, time.monotonic() + _COMPLAIN_S
        self._context.readings["blocks_unused"] = self._context.readings.get("blocks_unused", 0) + 1

    def _refuse(self, reason: str) -> None:
        _log.error("%s", reason)
        self._refusal = reason  # for good, since only another chain can mend it
        self._context.readings["products_malformed"] = self._context.readings.get("products_malformed", 0) + 1

    def _check(self, command: Change) -> None:
        describe(self._context.config_with(self._context.proposal(command.changes)))

    def _set(self, command: Change) -> int:
        self._context.override(self._context.proposal(command.changes))
        self._change_at_sample = max(command.from_sample, self._outbox.progress.ledger.next_sample)
        return self._change_at_sample

    def _follow_settings(self) -> None:
        """They change by a command, or by a reload that has undone one. A recording brings its own."""
        chains = self._context.instrument.processing
        if (
            self._outbox.progress.ledger.next_sample >= self._change_at_sample
            and chains != self._setup.chains
        ):
            self._setup, self._refusal = self._setup._replace(chains=chains), ""

    def _mark_needed(self) -> None:
        """Recordings stay until their products are stored.

        Else a deletion of the products could have a window made again from a part of its samples, and stored
        beside the whole one that was still on its way.
        """
        if not self._is_fed:
            return
        history_from, unstored = self._outbox.progress.history_from, self._outbox.unstored
        if not (self._outbox.failing or self._awaited & unstored):
            self._needed_from, self._next_needed_from, self._awaited = (
                self._next_needed_from,
                history_from,
                unstored,
            )
        self._needed_from = min(self._needed_from, history_from)
        self._next_needed_from = min(self._next_needed_from, history_from)
        mark_needed(self._intake.folder, self._needed_from)

    def _heartbeat(self) -> None:
        context, outbox, progress = self._context, self._outbox, self._outbox.progress
        outbox.tend()
        context.release(outbox.needed_from - 1)
        self._mark_needed()
        context.readings |= {
            "samples_received": progress.ledger.received,
            "samples_lost": progress.ledger.lost,
            "samples_unused": progress.unused,
            "gaps": progress.ledger.gaps,
            "products_waiting": len(outbox),
            "catching_up": int(self._preview is not None),
        }
        if progress.data_ns:
            context.readings["data_time_s"] = progress.data_ns / 1e9
        chains = self._preview.chains if self._preview else self._production.chains
        raised = chains.alarms()
        for name in self._raised | raised.keys():
            context.set_fault(name, raised.get(name, False))
        self._raised = set(raised)
        if context.state == "running":
            for advice in chains.advice():
                self._intake.subscriber.tell("steer", settings=advice)
        self._report_faults()
        context.heartbeat()

    def _report_faults(self) -> None:
        context, outbox, progress = self._context, self._outbox, self._outbox.progress
        if progress.ledger.lost > self._told[0] and not getattr(
            context.instrument.device, "has_dead_time", False
        ):
            context.raise_alarm("samples_lost", "samples were lost")
        if progress.unused > self._told[1]:
            context.raise_alarm(
                "samples_unused", "samples were received, but no products could be made of them"
            )
        self._told = progress.ledger.lost, progress.unused
        if not context.has_untold_events:
            progress.told = self._told
        context.set_fault(
            "processing", time.monotonic() < self._failing_until_s and f"blocks are unusable: {self._failure}"
        )
        context.set_fault("malformed", bool(self._refusal) and f"products are being lost: {self._refusal}")
        stopped = "; there is no room for more, so processing has stopped" * outbox.is_full
        context.set_fault("outbox", bool(outbox.failing) and outbox.failing + stopped)
        context.set_fault(
            "unstored",
            outbox.stalled_s > _UNSTORED_AFTER_S
            and f"no product has reached the disk for {_UNSTORED_AFTER_S:g} s",
        )
