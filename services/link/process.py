"""The link's process: queues a remote's profiles and alarms, runs the modem, and opens what arrives."""

import logging
import sqlite3
import statistics
import time
from contextlib import closing, suppress
from typing import Any

from daq.bus.addresses import peer_of
from daq.bus.calls import call
from daq.bus.commands import Post
from daq.bus.keys import Right
from daq.bus.messages import Alarm
from daq.errors import InputError, StationError
from daq.product import Product
from daq.time.base_clock import BaseClock
from daq.time.utc import format_rfc3339
from services.link.air import AirThread
from services.link.inbox import Inbox
from services.link.messages import FileTransfer
from services.link.queue import Queue
from services.link.store import Store
from services.station.daemon.answering import Method, answer_waiting
from services.station.daemon.context import ProcessContext
from services.station.daemon.outbox import Outbox

_log = logging.getLogger(__name__)
_COMPLAIN_S = 3600  # a loss comes with each new profile, so its alarm must outlast their spacing
_COMPARE_EVERY_S = 10.0
_STUCK_S = 10.0
_SHOWN_TRAILS = 20
_COUNTS = ("sent", "received", "dropped", "unreadable")
_LOSSES = {
    "dropped": "messages for {} were dropped: the queue is full, or a profile is too long",
    "unreadable": "messages from {} cannot be read; run the same aerodaq at both ends",
}


def serve(context: ProcessContext) -> None:
    with closing(Store(context.config.state_dir / "link.sqlite")) as store:
        _LinkProcess(context, store).run()


class _LinkProcess:
    def __init__(self, context: ProcessContext, store: Store) -> None:
        config, link = context.config, context.config.link
        assert link
        self._context, self._store, self._link = context, store, link
        self._queues = {peer: Queue(store, peer, link.max_queued) for peer in link.peers}
        self._outbox = Outbox(config.state_dir / "link.products.sqlite", context.publisher)
        self._inbox = Inbox(store, link, config.data_dir / "received", self._archive)
        self._air = AirThread(config, link, self._queues)
        self._base_clock = BaseClock(config.state_dir)
        self._faults: dict[str, str] = {}
        self._started_s, self._compare_due_s = time.monotonic(), 0.0

    def run(self) -> None:
        context, config, home = self._context, self._context.config, self._link.address
        streams = [each.name for instrument in config.instruments.values() for each in instrument.processing]
        topics = [f"products/{stream}/{kind}/" for stream in streams for kind in config.forwarded_kinds]
        # A base listens too, to nothing, and so keeps the same pace.
        topics += ["alarms/"] * (home is not None)
        methods = {"send": Method(Right.CONTROL, Post, self._post)}
        self._air.start()
        with closing(self._air), context.subscribe([*config.workers, "monitor"], *topics) as subscriber:
            for message in context.messages(subscriber):
                if home is not None and isinstance(message, Product | Alarm):
                    self._forward(home, message)
                    subscriber.acknowledger()()
                self._inbox.open_waiting()
                answer_waiting(context.publisher, methods)
                if home is not None and message is None and time.monotonic() > self._compare_due_s:
                    self._compare_alarms(self._queues[home])
                if context.heartbeat_due and time.monotonic() - self._air.moved_s < _STUCK_S:
                    self._heartbeat()

    def _forward(self, home: int, message: Product | Alarm) -> None:
        if isinstance(message, Alarm):
            self._queues[home].add_alarm(message)
            return
        try:
            self._queues[home].add_profile(message)
        except (ValueError, KeyError, OverflowError) as error:
            _log.error("cannot send a %s profile of %s: %s", message.kind, message.instrument, error)
            self._store.add("dropped", home)
            self._store.set_count("dropped_at_s", home, int(time.time()))

    def _compare_alarms(self, queue: Queue) -> None:
        """A monitor that was killed never says that its alarms have ended."""
        self._compare_due_s = time.monotonic() + _COMPARE_EVERY_S
        with suppress(StationError):
            status = call(peer_of(self._context.config, "monitor"), "status", 0.5)
            active = {(each["source"], each["name"]): each for each in status["alarms"]}
            for key in queue.raised() - active.keys():
                queue.add_alarm(Alarm(*key, False, time.time_ns(), ""))
            for key in active.keys() - queue.raised():
                queue.add_alarm(Alarm(*key, True, time.time_ns(), active[key]["text"]))

    def _archive(self, product: Product) -> None:
        if not self._outbox.send([product], only_if_saved=True):
            raise OSError(self._outbox.failing)  # so the message stays in the inbox

    def _post(self, post: Post) -> dict[str, Any]:
        addresses = {name: address for address, name in self._link.peers.items()}
        name = post.to or (next(iter(addresses)) if len(addresses) == 1 else "")
        if name not in addresses:
            raise InputError(f"--to: name one of {', '.join(addresses)}")
        return {
            "to": name,
            "bytes": self._queues[addresses[name]].add_transfer(FileTransfer(post.name, post.content)),
        }

    def _heartbeat(self) -> None:
        context, air = self._context, self._air
        self._outbox.tend()
        with suppress(OSError, sqlite3.Error):
            self._store.mend()
        peers = {name: self._describe(address) for address, name in self._link.peers.items()}
        faults = self._inbox.alarms()
        if self._inbox.failing:
            faults["inbox"] = self._inbox.failing
        for address, name in self._link.peers.items():
            for loss, text in _LOSSES.items():
                if 0 <= time.time() - self._store.count(f"{loss}_at_s", address) < _COMPLAIN_S:
                    faults[f"{name}.{loss}"] = text.format(name)
            recent = air.statistics[address].recent
            if time.monotonic() - (recent[-1].end_s if recent else self._started_s) > self._link.no_contact_s:
                faults[f"{name}.no_contact"] = f"nothing from {name} for over {self._link.no_contact_s:g} s"
        clock = self._describe_clock(faults)
        for name in self._faults.keys() | faults.keys():
            context.set_fault(name, faults.get(name, False))
        self._faults, context.state, context.detail = faults, air.state, air.detail
        context.readings |= {
            f"link_{name}": sum(each[name] for each in peers.values()) for name in (*_COUNTS, "trails")
        }
        context.readings["link_queued"] = sum(sum(each["queue"].values()) for each in peers.values())
        context.readings |= {"device_failures": air.failures, "products_waiting": len(self._outbox)}
        context.facts = {
            "peers": peers,
            "clock": clock,
            "streams": self._inbox.streams(),
            "received": self._inbox.transfers(),
        }
        context.heartbeat()

    def _describe_clock(self, faults: dict[str, str]) -> dict[str, float] | None:
        if (learnt := self._air.clock_fix) and learnt != self._base_clock.fix:
            try:
                self._base_clock.store(learnt)
            except OSError as error:
                faults["clock_file"] = f"the drivers cannot be told the clock's offset: {error}"
        if not (fix := learnt or self._base_clock.fix):
            return None
        offset_s, error_s = fix.offset_now()
        if abs(offset_s) - error_s > self._link.max_clock_offset_s:
            side = "ahead of" if offset_s > 0 else "behind"
            faults["clock_offset"] = f"the host's clock is {abs(offset_s):.2f} s {side} the base's"
        self._context.readings["clock_offset_s"] = offset_s
        return {"offset_s": offset_s, "error_s": error_s, "age_s": round(time.monotonic() - fix.at_s)}

    def _describe(self, address: int) -> dict[str, Any]:
        seen, epoch_ns = self._air.statistics[address], time.time_ns() - time.monotonic_ns()
        return {name: self._store.count(name, address) for name in _COUNTS} | {
            "address": address,
            "queue": self._queues[address].waiting(),
            "trails": seen.trails,
            "version": seen.version,
            "answer_s": round(statistics.median(answers_s), 4)
            if (answers_s := list(seen.answers_s))
            else None,
            "recent_trails": [
                {
                    "time": format_rfc3339(epoch_ns + int(1e9 * each.start_s)),
                    "duration_s": round(each.end_s - each.start_s, 2),
                    "blocks": each.blocks,
                }
                for each in list(seen.recent)[-_SHOWN_TRAILS:]
            ],
        }
