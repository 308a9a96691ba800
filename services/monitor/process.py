"""The monitor's process: hears the whole station, raises alarms, and serves the control port.

Viewers connect here and never to a driver or a worker, so that none of them can slow acquisition.
"""

import logging
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Thread

from daq.bus.addresses import peer_of
from daq.bus.keys import Right
from daq.bus.messages import Status
from daq.bus.subscriber import Subscriber
from daq.discovery import LocalStation, announced
from daq.product import Product
from services.daemon.answering import answer
from services.daemon.life import Life
from services.monitor.alarms import AlarmBoard
from services.monitor.commands import Commands
from services.monitor.health import Health
from services.monitor.memory import Memory
from services.monitor.queries import Queries, alarm_document
from services.monitor.webhook import Webhook

_log = logging.getLogger(__name__)


def serve(life: Life) -> None:
    _Monitor(life).run()


class _Monitor:
    def __init__(self, life: Life) -> None:
        self._life = life
        self._health, self._board, self._webhook, self._memory = Health(), AlarmBoard(), Webhook(), Memory()
        self._commands = ThreadPoolExecutor(1, "command")  # one at a time, and never in a watcher's way
        self._methods = Queries(life, self._health, self._board, self._memory).methods()
        self._methods |= Commands(life, self._health).methods()
        self._relays: dict[str, Thread] = {}

    def run(self) -> None:
        life, peer = self._life, peer_of(self._life.config, "monitor")
        here = LocalStation(
            peer.address.removeprefix("tcp://"),
            str(life.config.keys_dir / "station.key") if peer.key else None,
        )
        Thread(target=self._answer_calls, name="calls", daemon=True).start()
        life.state = "running"
        others = [name for name in life.config.processes if name != life.process]
        with announced(here), life.subscribe(others, "status/") as statuses:
            Thread(target=self._relay_products, name="products", daemon=True).start()
            while not life.stop.is_set:
                if isinstance(status := statuses.receive(0.1), Status):
                    self._health.hear(status)
                    life.publisher.publish(status)
                self._start_sample_relays()
                if life.pulse_due:
                    self._health.hear(life.pulse())
                    self._judge()
        self._commands.shutdown()
        time.sleep(0.1)  # for the last reply to leave

    def _answer_calls(self) -> None:
        publisher = self._life.publisher
        while True:
            call = publisher.calls.get()
            method = self._methods.get(call.method)
            if method and method.right == call.right == Right.CONTROL:
                self._commands.submit(answer, publisher, call, self._methods)
            else:
                answer(publisher, call, self._methods)

    def _relay_products(self) -> None:
        """What a worker still holds from before goes to the memory alone, for it is no news.

        A worker keeps only its latest status, so the news begins there.
        """
        life, caught_up = self._life, {}
        with life.subscribe(life.config.producers, "products/", "status/") as workers:
            while not life.stop.is_set:
                message, link = workers.receive(0.2), life.config.link
                remotes = tuple(f"{each.name}-" for each in link.remotes) if link else ()
                if isinstance(message, Status):
                    caught_up[message.process] = workers.position.epoch
                elif isinstance(message, Product):
                    is_remote = message.instrument.startswith(remotes)
                    self._memory.add(message, any_order=is_remote)
                    if workers.position.epoch in caught_up.values():
                        life.publisher.publish(message)

    def _start_sample_relays(self) -> None:
        """Raw samples come this way only while somebody wants them."""
        for name in self._life.config.instruments:
            relay = self._relays.get(name)
            if self._life.publisher.is_wanted(f"samples/{name}/") and not (relay and relay.is_alive()):
                self._relays[name] = Thread(
                    target=self._relay_samples, args=(name,), name="samples", daemon=True
                )
                self._relays[name].start()

    def _relay_samples(self, name: str) -> None:
        life = self._life
        with Subscriber([peer_of(life.config, f"{name}.driver")], ["samples/"], live=True) as samples:
            while life.publisher.is_wanted(f"samples/{name}/"):
                if message := samples.receive(0.2):
                    life.publisher.publish(message)

    def _judge(self) -> None:
        life, config = self._life, self._life.config
        troubles = self._health.troubles(config, self._health.processes(config, life.orders.restarts))
        for alarm in self._board.update(troubles, config.alarms, time.monotonic(), time.time_ns()):
            text = f"{'ALARM' if alarm.active else 'cleared'}: {alarm.source} {alarm.name}: {alarm.text}"
            _log.log(logging.ERROR if alarm.active else logging.INFO, "%s", text, extra={"always": True})
            life.publisher.publish(alarm)
            if config.alarms.webhook_url:
                self._webhook.post(
                    config.alarms.webhook_url, {"site": config.site.name, **alarm_document(alarm)}
                )
