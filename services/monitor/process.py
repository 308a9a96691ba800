"""The monitor's process: gathers every status, raises alarms, and serves the control port and the metrics."""

import logging
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Thread
from typing import Any

from prometheus_client import CollectorRegistry, start_http_server

from daq import __version__
from daq.bus.keys import Right
from daq.bus.messages import Alarm, Status
from daq.config.network import split_address
from daq.errors import InputError, StationError
from daq.utc import format_rfc3339
from services.daemon.answering import Method, NoArguments, answer
from services.daemon.life import Life
from services.monitor.alarms import AlarmBoard
from services.monitor.health import Health
from services.monitor.metrics import StatusCollector
from services.monitor.webhook import Webhook

_log = logging.getLogger(__name__)
_RELOAD_S = 30.0


def serve(life: Life) -> None:
    _Monitor(life).run()


class _Monitor:
    def __init__(self, life: Life) -> None:
        self._life = life
        self._health, self._board, self._webhook = Health(), AlarmBoard(), Webhook()
        self._commands = ThreadPoolExecutor(1, "command")  # one at a time, and never in a watcher's way
        self._methods = {
            "status": Method(Right.WATCH, NoArguments, lambda _: self._status()),
            "reload": Method(Right.CONTROL, NoArguments, lambda _: self._reload()),
        }

    def run(self) -> None:
        life, registry = self._life, CollectorRegistry()
        registry.register(StatusCollector(self._status))
        host, port = split_address(life.config.monitor.http_address)
        start_http_server(port, host, registry)
        Thread(target=self._answer_calls, name="calls", daemon=True).start()
        life.state = "running"
        with life.subscribe(life.config.processes, "status/") as subscriber:
            while not life.stop.is_set:
                if isinstance(message := subscriber.receive(0.1), Status):
                    self._health.hear(message)
                if life.pulse_due:
                    self._judge()
                    life.pulse()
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

    def _status(self) -> dict[str, Any]:
        life = self._life
        return {
            "site": life.config.site.name,
            "software_version": __version__,
            "time": format_rfc3339(time.time_ns()),
            "processes": self._health.processes(life.config, life.orders.restarts),
            "alarms": [_document(alarm) for alarm in self._board.active.values()],
        }

    def _judge(self) -> None:
        life, config = self._life, self._life.config
        troubles = self._health.troubles(config, self._health.processes(config, life.orders.restarts))
        for alarm in self._board.update(troubles, config.alarms, time.monotonic(), time.time_ns()):
            text = f"{'ALARM' if alarm.active else 'cleared'}: {alarm.source} {alarm.name}: {alarm.text}"
            _log.log(logging.ERROR if alarm.active else logging.INFO, "%s", text, extra={"always": True})
            life.publisher.publish(alarm)
            if config.alarms.webhook_url:
                self._webhook.post(config.alarms.webhook_url, {"site": config.site.name, **_document(alarm)})

    def _reload(self) -> list[str]:
        before, deadline_s = self._life.orders.reload.number, time.monotonic() + _RELOAD_S
        os.kill(os.getppid(), signal.SIGHUP)
        while (outcome := self._life.orders.reload).number == before:
            if time.monotonic() > deadline_s:
                raise StationError("the supervisor did not answer; see its log")
            time.sleep(0.02)
        if outcome.error:
            raise InputError(f"{outcome.error} (nothing has changed)")
        return outcome.restarted


def _document(alarm: Alarm) -> dict[str, Any]:
    fields = {"source": alarm.source, "name": alarm.name, "active": alarm.active, "text": alarm.text}
    return fields | {"time": format_rfc3339(alarm.time_ns)}
