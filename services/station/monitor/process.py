"""The monitor's process: hears the whole station, raises alarms, and serves the control port.

Viewers connect here and never to a driver or a worker, so that none of them can slow acquisition.
"""

import logging
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import chain
from threading import Thread

from daq.bus.addresses import peer_of
from daq.bus.discovery import LocalStation, announced
from daq.bus.keys import Right
from daq.bus.messages import Preview, Status
from daq.bus.subscriber import Subscriber
from daq.product import Product
from services.station.daemon.answering import answer
from services.station.daemon.context import ProcessContext
from services.station.monitor.alarm_history import AlarmHistory
from services.station.monitor.alarms import AlarmBoard
from services.station.monitor.commands import ControlCommands
from services.station.monitor.health import Health
from services.station.monitor.memory import Memory
from services.station.monitor.queries import Queries, alarm_document
from services.station.monitor.sky_watch import SkyWatch
from services.station.monitor.webhook import Webhook

_log = logging.getLogger(__name__)


def serve(context: ProcessContext) -> None:
    _Monitor(context).run()


class _Monitor:
    def __init__(self, context: ProcessContext) -> None:
        self._context = context
        self._health, self._board, self._webhook, self._memory = Health(), AlarmBoard(), Webhook(), Memory()
        self._commands = ThreadPoolExecutor(1, "command")  # one at a time, and never in a watcher's way
        self._history = AlarmHistory(context.config.state_dir / "alarms.json")
        self._methods = Queries(context, self._health, self._board, self._history, self._memory).methods()
        self._methods |= ControlCommands(context, self._health).methods()
        self._sky = SkyWatch(context.config.state_dir / "sky.json")
        self._relays: dict[str, Thread] = {}

    def run(self) -> None:
        context, peer = self._context, peer_of(self._context.config, "monitor")
        here = LocalStation(
            peer.address.removeprefix("tcp://"),
            str(context.config.keys_dir / "station.key") if peer.key else None,
        )
        Thread(target=self._answer_calls, name="calls", daemon=True).start()
        context.state = "running"
        others = [name for name in context.config.processes if name != context.process]
        with announced(here), context.subscribe(others, "status/") as statuses:
            Thread(target=self._relay_products, name="products", daemon=True).start()
            while not context.stop.is_set:
                if isinstance(status := statuses.receive(0.1), Status):
                    self._health.hear(status)
                    context.publisher.publish(status)
                self._start_sample_relays()
                if context.heartbeat_due:
                    self._health.hear(context.heartbeat())
                    self._judge()
        self._commands.shutdown()
        time.sleep(0.1)  # for the last reply to leave

    def _answer_calls(self) -> None:
        publisher = self._context.publisher
        while True:
            call = publisher.calls.get()
            method = self._methods.get(call.method)
            if call.method == "pause" and call.right == Right.CONTROL:  # it must not wait behind another
                Thread(
                    target=answer, args=(publisher, call, self._methods), name="pause", daemon=True
                ).start()
            elif method and method.right == call.right == Right.CONTROL:
                with suppress(RuntimeError):  # it is stopping, and the caller gives up in its own time
                    self._commands.submit(answer, publisher, call, self._methods)
            else:
                answer(publisher, call, self._methods)

    def _relay_products(self) -> None:
        """What a worker still holds from before goes to the memory alone, for it is no news.

        A worker keeps only its latest status, so the news begins there.
        """
        context, caught_up, is_behind = self._context, {}, {}
        with context.subscribe(context.config.producers, "products/", "previews/", "status/") as workers:
            while not context.stop.is_set:
                message, link = workers.receive(0.2), context.config.link
                remotes = tuple(f"{each.name}-" for each in link.remotes) if link else ()
                if isinstance(message, Status):
                    caught_up[message.process] = workers.position.epoch
                    is_behind[message.process] = message.readings.get("catching_up", 0)
                elif isinstance(message, Preview):
                    if workers.position.epoch in caught_up.values():
                        self._memory.preview(message.product)
                        context.publisher.publish(message.product)
                elif isinstance(message, Product):
                    is_remote = message.instrument.startswith(remotes)
                    is_late = any(
                        is_behind[name] for name in caught_up if caught_up[name] == workers.position.epoch
                    )
                    is_news = self._memory.add(message, any_order=is_remote, is_late=is_late)
                    if is_news:
                        self._sky.add(message)
                    if is_news and workers.position.epoch in caught_up.values():
                        context.publisher.publish(message)

    def _start_sample_relays(self) -> None:
        """Raw samples come this way only while somebody wants them."""
        for name in self._context.config.instruments:
            relay = self._relays.get(name)
            if self._context.publisher.is_wanted(f"samples/{name}/") and not (relay and relay.is_alive()):
                self._relays[name] = Thread(
                    target=self._relay_samples, args=(name,), name="samples", daemon=True
                )
                self._relays[name].start()

    def _relay_samples(self, name: str) -> None:
        context = self._context
        with Subscriber([peer_of(context.config, f"{name}.driver")], ["samples/"], live=True) as samples:
            while context.publisher.is_wanted(f"samples/{name}/"):
                if message := samples.receive(0.2):
                    context.publisher.publish(message)

    def _judge(self) -> None:
        context, config = self._context, self._context.config
        faults = self._health.faults(config, self._health.processes(config, context.update.restarts))
        streams = {
            one.name: f"{name}.worker" for name, each in config.instruments.items() for one in each.processing
        }
        faults = chain(faults, self._sky.faults(streams))
        changes = self._board.update(faults, config.alarms, time.monotonic(), time.time_ns())
        for alarm in changes:
            text = f"{'ALARM' if alarm.active else 'cleared'}: {alarm.source} {alarm.name}: {alarm.text}"
            _log.log(logging.ERROR if alarm.active else logging.INFO, "%s", text, extra={"always": True})
            context.publisher.publish(alarm)
            if config.alarms.webhook_url:
                self._webhook.post(
                    config.alarms.webhook_url, {"site": config.site.name, **alarm_document(alarm)}
                )
        self._history.add(list(map(alarm_document, changes)))
