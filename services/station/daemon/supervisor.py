"""`aerodaq run`: keeps the station's processes running, reloads its config, and stops them in order."""

import logging
import signal
import time
from collections.abc import Collection, Sequence
from typing import Any

from daq.bus.addresses import address_of, keyring_of
from daq.config import station
from daq.config.section import suggest
from daq.config.station import StationConfig
from daq.errors import InputError
from services.station.check import describe
from services.station.daemon.child import preload
from services.station.daemon.config_update import ConfigUpdate, Reload
from services.station.daemon.logs import start_logging
from services.station.daemon.memo import twins_of
from services.station.daemon.notify import Notifier
from services.station.daemon.signals import Latch, stop_on_signals
from services.station.daemon.supervised import Supervised

_log = logging.getLogger(__name__)
_TICK_S = 0.05


def supervise(config: StationConfig, only: Sequence[str] = (), *, finite: bool = False) -> int:
    """With `finite` the station stops when its drivers have run out of data, or anything fails."""
    stop, hangup = stop_on_signals(), Latch()
    signal.signal(signal.SIGHUP, stop.set if finite else hangup.set)
    supervisor = _Supervisor(config, only)
    start_logging(config, "-".join(["supervisor", *only]))
    _log.info("running %s", ", ".join(supervisor.children))
    supervisor.notifier.send("READY=1")
    try:
        while not stop.is_set and not (finite and supervisor.has_finished()):
            if hangup.is_set:
                hangup.is_set = False
                supervisor.reload()
            supervisor.tick()
    finally:
        supervisor.shut_down()
    return int(finite and any(child.exit_status for child in supervisor.children.values()))


class _Supervisor:
    def __init__(self, config: StationConfig, only: Sequence[str]) -> None:
        self._config, self._only, self._reload = config, only, Reload()
        self.children = {name: Supervised(name, config) for name in _validated(config, only)}
        self.notifier, self._twins = Notifier(), twins_of(self.children)
        preload(self.children, config)

    def tick(self) -> None:
        restarts = {name: child.restarts for name, child in self.children.items()}
        update = ConfigUpdate(str(self._config.path), self._config.table, restarts, self._reload)
        for child in self.children.values():
            child.tend(self._config, update, self._twins)
        self.notifier.feed_watchdog()
        time.sleep(_TICK_S)

    def has_finished(self) -> bool:
        for child in self.children.values():
            child.wanted = child.exit_status is None
        if any(child.exit_status for child in self.children.values()):
            return True
        return not any(self.children[name].wanted for name in self._config.drivers)

    def reload(self) -> None:
        old, number = self._config, self._reload.number + 1
        try:
            new = station.load(old.path)
            if new.data_dir != old.data_dir:
                raise InputError(
                    f"{old.path}: data_dir: it cannot change in a reload; stop the station first"
                )
            names = _validated(new, self._only)
            added = {name: Supervised(name, new) for name in names if name not in self.children}
        except Exception as error:  # whatever is wrong with the new config, the station runs on
            _log.error(
                "the config was not reloaded, and nothing has changed: %s", error, extra={"always": True}
            )
            self._reload = Reload(number, error=str(error))
            return
        changed = [
            name for name in self.children if name not in names or _needs(old, name) != _needs(new, name)
        ]
        self._reload = Reload(number, restarted=[*changed, *added])
        self.tick()  # the monitor learns the outcome before it may be restarted
        self._stop_in_order(self.children.keys() - names)  # while the archive still listens to them
        self._config = new
        self._twins |= twins_of(name for name in added if f"{name}.overrides" not in self._twins)
        for name in changed:
            if name in names:
                self.children[name].stop(resume=True)
            else:
                self.children[name].release()
        self.children = {name: (self.children | added)[name] for name in names}
        _log.info("reloaded the config; restarting %s", ", ".join(self._reload.restarted) or "nothing")

    def shut_down(self) -> None:
        self.notifier.send("STOPPING=1")
        self._stop_in_order(self.children)

    def _stop_in_order(self, names: Collection[str]) -> None:
        config = self._config
        for stage in (config.drivers, config.workers, config.processes):
            stopping = [self.children[name] for name in stage if name in names]
            for child in stopping:
                child.stop()
            while any(child.running for child in stopping):
                self.tick()


def _validated(config: StationConfig, only: Sequence[str]) -> list[str]:
    """The processes to run. A name selects one of them, all of an instrument, or all of a role."""
    describe(config)
    for process in config.processes:
        keyring_of(config, process)
    names = {process: {process, *process.split(".")} for process in config.processes}
    known = sorted(set.union(*names.values()))
    for name in only:
        if name not in known:
            raise InputError(f"--only {name}: no such process, instrument or role; {suggest(name, known)}")
    return [process for process in config.processes if not only or names[process] & set(only)]


def _needs(config: StationConfig, process: str) -> Any:
    """What a process reads only at its start. It follows the rest of the config as it runs."""
    name, _, role = process.rpartition(".")
    talks_to = {
        "driver": [],
        "worker": [f"{name}.driver"],
        "link": [*config.drivers, *config.workers, "monitor"],
        "archive": config.producers,
        "monitor": config.processes,
        "console": ["monitor"],
    }
    addresses = [address_of(config, each) for each in (process, *talks_to[role])]
    common = (
        addresses,
        config.bus.backlog_mb,
        config.keys_dir,
        config.bus.always_use_keys,
        config.supervision.log_mb,
    )
    if role == "driver":
        instrument = config.instruments[name]
        return common, instrument.driver, instrument.device, instrument.identity, bool(instrument.processing)
    if role == "worker":
        return common, config.instruments[name].processing, config.site, config.forwarded_kinds
    if role == "link":
        streams = [each.name for instrument in config.instruments.values() for each in instrument.processing]
        return common, config.link, streams
    return common, role == "console" and config.monitor, role == "monitor" and config.producers
