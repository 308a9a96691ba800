"""A queue that is never empty, and a judge of what comes out at the other end."""

import math
import random
from collections.abc import Callable, Collection

from services.link.protocol import Outgoing

_ALARM_BYTES = 40


class FullQueue:
    """A remote's mailbox: random payloads, and alarms at random times."""

    epoch = 2**62

    def __init__(
        self, message_bytes: int, alarms_per_hour: float, seed: int, clock: Callable[[], float]
    ) -> None:
        self.unconfirmed: dict[int, Outgoing] = {}
        self.alarm_times_s: dict[int, float] = {}
        self._message_bytes = message_bytes
        self._alarms_per_s = alarms_per_hour / 3600
        self._draw = random.Random(f"queue {seed}")
        self._clock = clock
        self._last_id = 0
        self._alarm_s: float | None = None

    def next_message(self, skip: Collection[int]) -> Outgoing:
        if self._alarm_s is None:
            self._alarm_s = self._clock() + self._alarm_gap_s()
        while self._alarm_s <= self._clock():
            self.alarm_times_s[self._add(_ALARM_BYTES, urgent=True).id] = self._alarm_s
            self._alarm_s += self._alarm_gap_s()
        waiting = [message for message in self.unconfirmed.values() if message.id not in skip]
        return (
            max(waiting, key=lambda m: m.urgent) if waiting else self._add(self._message_bytes, urgent=False)
        )

    def confirm(self, message_id: int) -> None:
        del self.unconfirmed[message_id]

    def deliver(self, epoch: int, message_id: int, payload: bytes) -> None:
        raise AssertionError("the base has sent nothing")

    def _alarm_gap_s(self) -> float:
        return self._draw.expovariate(self._alarms_per_s) if self._alarms_per_s else math.inf

    def _add(self, size: int, *, urgent: bool) -> Outgoing:
        self._last_id += 1
        message = self.unconfirmed[self._last_id] = Outgoing(
            self._last_id, self._draw.randbytes(size), urgent
        )
        return message


class Judge:
    """The base's mailbox for one remote. It compares each delivery with what that remote queued."""

    epoch = 0

    def __init__(self, queue: FullQueue, clock: Callable[[], float]) -> None:
        self.payload_bytes = 0
        self.undetected_errors = 0
        self.delivery_times_s: list[float] = []
        self.alarm_waits_s: list[float] = []
        self._queue = queue
        self._clock = clock
        self._seen: set[tuple[int, int]] = set()

    def next_message(self, skip: Collection[int]) -> None:
        return None

    def confirm(self, message_id: int) -> None:
        raise AssertionError("the base has sent nothing")

    def deliver(self, epoch: int, message_id: int, payload: bytes) -> None:
        sent = self._queue.unconfirmed.get(message_id)
        if sent is None or (epoch, payload) != (self._queue.epoch, sent.payload):
            self.undetected_errors += 1
        elif (epoch, message_id) not in self._seen:
            self._seen.add((epoch, message_id))
            self.payload_bytes += len(payload)
            self.delivery_times_s.append(self._clock())
            if sent.urgent:
                self.alarm_waits_s.append(self._clock() - self._queue.alarm_times_s.pop(message_id))
