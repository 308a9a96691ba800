"""Faults for any simulated device: when they come, and what they do to its replies."""

import heapq
import itertools
import logging
import math
import random
import threading
import time
from collections.abc import Callable, Iterator
from typing import Protocol, get_args

from daq.errors import InputError
from hardware_sim.garbage import garble
from hardware_sim.settings import DeviceSimulation, Fault, FaultKind

_log = logging.getLogger(__name__)

_KINDS: tuple[FaultKind, ...] = get_args(FaultKind)
_DISCONNECTING = ("absent", "impostor")
_SHORT_REPLY_BYTES = 256
_SHORT_REPLIES_SPOILT = 0.25  # if all were, no client would get as far as asking for data


class Device(Protocol):
    """What faults need of a simulator, whatever its port and protocol."""

    def plug(self) -> None:
        """Accepts clients."""

    def unplug(self) -> None:
        """Drops its clients, and refuses new ones."""

    def power_cycle(self) -> None:
        """Forgets every setting."""

    def impersonate(self, request: bytes) -> bytes:
        """What another instrument would answer."""


class Faults:
    """Plugs and unplugs a device, which passes all its traffic through `relay`.

    There is one fault at a time: a new one ends the last. `late_s` should exceed the client's timeout.
    """

    def __init__(self, device: Device, settings: DeviceSimulation, late_s: float) -> None:
        self._kind: FaultKind | None = None
        self._device = device
        self._late_s = late_s
        self._plan = heapq.merge(sorted(settings.faults, key=_start_s), random_faults(settings), key=_start_s)
        self._rng = random.Random(settings.fault_seed)
        self._until = math.inf
        self._running = False
        self._schedule = threading.Condition()  # held for a whole change, which waits for clients' threads
        self._changed = threading.Condition()  # where those threads wait

    @property
    def current(self) -> FaultKind | None:
        """Never caught halfway through a change."""
        with self._schedule:
            return self._kind

    def start(self) -> None:
        with self._schedule:
            started, upcoming = time.monotonic(), next(self._plan, None)
            self._running = True
            if upcoming and upcoming.at_s == 0:
                self.inject(upcoming.kind, upcoming.for_s)
                upcoming = next(self._plan, None)
            if self._kind not in _DISCONNECTING:
                self._device.plug()
        threading.Thread(target=self._follow_plan, args=(started, upcoming), daemon=True).start()

    def close(self) -> None:
        """Lets go of every request that is held, so that the device can close."""
        with self._schedule, self._changed:
            self._running, self._kind = False, "absent"
            self._schedule.notify()
            self._changed.notify_all()

    def inject(self, kind: FaultKind, seconds: float) -> None:
        """The fault holds when this returns. With 0 seconds it is over by then."""
        if kind not in _KINDS or not seconds >= 0:
            raise InputError(
                f"a fault is one of {', '.join(_KINDS)}, for 0 s or more; not {kind!r} for {seconds}"
            )
        with self._schedule:
            if not self._running:
                raise InputError("the simulator is not running; start it before injecting a fault")
            _log.info("simulated fault: %s for %.3g s", kind, seconds)
            self._change(kind, time.monotonic() + seconds)
            if not seconds:
                self._change(None, math.inf)
            self._schedule.notify()

    def relay(self, serve: Callable[[bytes], bytes], request: bytes) -> bytes:
        """What goes on the wire for a request. A device that streams passes each chunk as a reply."""
        with self._changed:
            self._changed.wait_for(lambda: self._kind != "hang")
            kind = self._kind
        if kind in _DISCONNECTING:
            return self._device.impersonate(request) if kind == "impostor" else b""
        reply = serve(request)
        if reply and kind == "late":
            with self._changed:
                if self._changed.wait_for(lambda: self._kind in _DISCONNECTING, self._late_s):
                    return b""
        spoil = len(reply) > _SHORT_REPLY_BYTES
        if reply and kind == "garbage" and (spoil or self._rng.random() < _SHORT_REPLIES_SPOILT):
            return garble(reply, self._rng)
        return reply

    def _follow_plan(self, started: float, upcoming: Fault | None) -> None:
        with self._schedule:
            while self._running:
                now, due = time.monotonic(), started + upcoming.at_s if upcoming else math.inf
                if now >= self._until:
                    self._change(None, math.inf)
                elif upcoming and now >= due:
                    self.inject(upcoming.kind, upcoming.for_s)
                    upcoming = next(self._plan, None)
                else:
                    self._schedule.wait(min(due - now, self._until - now, threading.TIMEOUT_MAX))

    def _change(self, kind: FaultKind | None, until: float) -> None:
        disconnects = kind in _DISCONNECTING or self._kind in _DISCONNECTING
        if disconnects:
            self._announce("absent")
            self._device.unplug()
        if kind == "absent":
            self._device.power_cycle()
        self._until = until
        self._announce(kind)
        if disconnects and kind != "absent":
            self._device.plug()

    def _announce(self, kind: FaultKind | None) -> None:
        with self._changed:
            self._kind = kind
            self._changed.notify_all()


def _start_s(fault: Fault) -> float:
    return fault.at_s


def random_faults(settings: DeviceSimulation) -> Iterator[Fault]:
    if not settings.random_faults_per_hour:
        return
    rng = random.Random(settings.fault_seed)
    gaps_s = (rng.expovariate(settings.random_faults_per_hour / 3600) for _ in itertools.count())
    for at_s in itertools.accumulate(gaps_s):
        yield Fault(kind=rng.choice(_KINDS), at_s=at_s, for_s=settings.random_fault_s * rng.uniform(0.1, 1))
