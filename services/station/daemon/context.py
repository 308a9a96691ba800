"""What every process of the daemon has: its config, its place on the bus, and its line to the supervisor."""

import ctypes
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from msgspec import structs

from daq.bus.addresses import address_of, keyring_of, peer_of
from daq.bus.messages import Message, Status
from daq.bus.publisher import Publisher
from daq.bus.subscriber import Subscriber
from daq.config import station
from daq.config.station import Instrument, StationConfig
from daq.formats.durable import make_folder
from services.station.daemon.config_update import HANDOVER_S, HEARTBEAT_S, ConfigUpdate
from services.station.daemon.memo import Memo
from services.station.daemon.overrides import Overrides
from services.station.daemon.signals import Latch

_KEPT_FOR_WATCHERS_BYTES = 2 * 2**20
_TELL_S = 3.0
_TRIM_S = 10.0
_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


class ProcessContext:
    """`resuming` is set when the stop is for a restart, so that open work is left to the successor."""

    def __init__(
        self,
        process: str,
        update: ConfigUpdate,
        heartbeat_descriptor: int,
        stop: Latch,
        resuming: Latch,
        twins: Mapping[str, int],
    ) -> None:
        self.process, self.stop, self.resuming, self._twins = process, stop, resuming, twins
        self.update, self.config = update, station.build(update.table, Path(update.path))
        self._memo = self.memo(f"{process}.overrides")
        self.overrides = Overrides.load(self._memo)
        if self.overrides != Overrides():
            self.overrides.note(self._memo)
        self.config = self.config_with(self.overrides)
        self.state, self.detail = "starting", ""
        self.readings: dict[str, float] = {}
        self.facts: dict[str, Any] = {}
        self._faults: dict[str, str] = {}
        self._events: dict[str, tuple[int, float]] = {}  # the message that first tells of each, and when
        self._heartbeat_descriptor, self._next_heartbeat_s = heartbeat_descriptor, 0.0
        self._subscribers: list[Subscriber] = []
        self._status_sequence, self._next_trim_s = 0, 0.0

    def memo(self, name: str) -> Memo:
        return Memo(self.config.state_dir / name, self._twins)

    @property
    def is_fed(self) -> bool:
        """Whether this instrument's worker is beside its driver, and so reads its recordings."""
        instrument, here = self.instrument, self.update.restarts
        driver, worker = f"{instrument.name}.driver", f"{instrument.name}.worker"
        is_beside = (driver in here and worker in here) or address_of(self.config, driver).startswith(
            "ipc://"
        )
        return is_beside and bool(instrument.processing) and instrument.driver != "replay"

    def listen(self) -> None:
        is_driver, backlog_bytes = self.process in self.config.drivers, self.config.bus.backlog_mb * 2**20
        self.publisher = self.publisher_for(self.process, backlog_bytes if is_driver else 16 * 2**20)
        self.report()

    def publisher_for(self, name: str, backlog_bytes: float) -> Publisher:
        return Publisher(address_of(self.config, name), int(backlog_bytes), keyring_of(self.config, name))

    def release(self, sequence: int) -> None:
        """Frees what has been published up to there, but for a little that a late watcher may want."""
        self.publisher.release(sequence, _KEPT_FOR_WATCHERS_BYTES)

    def apply_update(self, update: ConfigUpdate) -> None:
        overridden = bool(self.overrides.changes_to(self._instrument_table))
        changed, self.update = update.table != self.update.table, update
        if overridden and not self.overrides.changes_to(self._instrument_table):
            # The edited file wins, which takes a fresh start.
            self.resuming.set()
            self.stop.set()
        elif changed:
            self.config = self.config_with(self.overrides)

    def proposal(self, changes: dict[str, Any]) -> Overrides:
        return self.overrides.adding(self._instrument_table, changes)

    def config_with(self, overrides: Overrides) -> StationConfig:
        """Raises InputError if they do not fit."""
        table = self.update.table
        if overrides.changes_to(self._instrument_table):
            changed = {self.process.partition(".")[0]: overrides.applied(self._instrument_table)}
            table = table | {"instruments": table["instruments"] | changed}
        return station.build(table, Path(self.update.path))

    def override(self, overrides: Overrides) -> None:
        self.config, self.overrides = self.config_with(overrides), overrides
        overrides.note(self._memo)
        self._keep_state()

    def follow_pause(self) -> None:
        """The monitor notes a pause itself, in case this process is dead or frozen at the time."""
        if self._memo.recall() and not self.overrides.paused and Overrides.load(self._memo).paused:
            self.overrides = structs.replace(self.overrides, paused=True)

    def _keep_state(self) -> None:
        try:
            make_folder(self.config.state_dir)
            self._memo.keep()
            self.set_fault("state", False)
        except OSError as error:
            self.set_fault("state", f"a pause or a setting would not outlast a power cut: {error.strerror}")

    @property
    def _instrument_table(self) -> dict[str, Any]:
        return self.update.table.get("instruments", {}).get(self.process.partition(".")[0], {})

    @property
    def instrument(self) -> Instrument:
        return self.config.instruments[self.process.partition(".")[0]]

    def set_fault(self, name: str, text: str | Literal[False]) -> None:
        """States a condition that deserves an alarm, or with False its end."""
        others = {key: value for key, value in self._faults.items() if key != name}
        self._faults = others | ({name: text} if text else {})

    def raise_alarm(self, name: str, text: str) -> None:
        """For an event. It stands until the monitor has heard of it, however long that is away."""
        self.set_fault(name, text)
        self._events[name] = self._status_sequence + 1, time.monotonic()

    @property
    def has_untold_events(self) -> bool:
        return bool(self._events)

    @property
    def heartbeat_due(self) -> bool:
        return time.monotonic() >= self._next_heartbeat_s

    def heartbeat(self) -> Status:
        """Called from the process's own loop, so that a stuck loop shows."""
        self._next_heartbeat_s = time.monotonic() + HEARTBEAT_S / 2
        with suppress(OSError):
            os.write(self._heartbeat_descriptor, b".")
        if self.process in self.config.drivers or self.process in self.config.workers:
            self._keep_state()
        for name, event in list(self._events.items()):
            if not self.publisher.wait_received(["monitor"], event[0], 0):
                self._events[name] = event[0], time.monotonic()
            elif time.monotonic() > event[1] + _TELL_S:
                del self._events[name]
                self.set_fault(name, False)
        return self.report()

    def report(self) -> Status:
        if (
            _malloc_trim and time.monotonic() > self._next_trim_s
        ):  # free pages between used ones stay otherwise
            self._next_trim_s = time.monotonic() + _TRIM_S
            _malloc_trim(0)
        readings = self.readings | {
            "restarts": self.update.restarts.get(self.process, 0),
            "malformed_messages": self.publisher.malformed
            + sum(each.malformed for each in self._subscribers),
            "memory_bytes": _resident_bytes(),
            "pid": os.getpid(),
        }
        status = Status(
            self.process, time.time_ns(), self.state, self.detail, readings, self._faults, self.facts
        )
        self._status_sequence = self.publisher.publish(status)
        return status

    def subscribe(self, processes: Sequence[str], *topics: str) -> Subscriber:
        peers = [peer_of(self.config, each) for each in processes]
        self._subscribers = [*self._subscribers[-3:], Subscriber(peers, topics, name=self.process)]
        return self._subscribers[-1]

    def messages(self, subscriber: Subscriber) -> Iterator[Message | None]:
        """None stands for a quiet moment. It ends once told to stop, after reading what had arrived."""
        while not self.stop.is_set:
            yield subscriber.receive(0.2)
        deadline_s = time.monotonic() + HANDOVER_S / 4
        while (
            not self.resuming.is_set
            and time.monotonic() < deadline_s
            and (message := subscriber.receive(0.2))
        ):
            yield message


def _resident_bytes() -> int:
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return 0
