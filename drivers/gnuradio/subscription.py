"""The subscription to a flowgraph's sink: messages in, runs of samples with their tags out."""

from typing import Any, NamedTuple

import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from daq.block import MAX_BLOCK_BYTES
from daq.errors import DeviceError, InputError
from drivers import exchange
from drivers.gnuradio.settings import GnuRadio
from drivers.gnuradio.tags import MAGIC, Tag, parse_header

_QUEUED_MESSAGES = 4096
_USED_TAGS = ("rx_freq", "rx_rate", "rx_time")


class TaggedRun(NamedTuple):
    """Its tags are those of its first sample."""

    first_item: int
    samples: np.ndarray
    tags: dict[str, Any]


class GnuRadioLink:
    """Connects when it is made."""

    def __init__(self, settings: GnuRadio) -> None:
        self._settings = settings
        self._key = settings.key.encode()
        self._items = 0
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.SUB)
        self._socket.rcvhwm, self._socket.maxmsgsize = _QUEUED_MESSAGES, MAX_BLOCK_BYTES // 2
        self._socket.reconnect_ivl = -1  # another flowgraph's samples must not pass as the next ones
        self._socket.subscribe(self._key)
        self._events = self._socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CLOSED
        )
        try:
            self._connect()
        except DeviceError:
            self.close()
            raise

    def close(self) -> None:
        self._socket.disable_monitor()
        self._events.close(linger=0)
        self._context.destroy(linger=0)

    def receive(self, timeout_s: float) -> list[TaggedRun]:
        """The next message, or nothing if none comes in time."""
        if not self._socket.poll(round(1000 * timeout_s)):
            if self._events.poll(0):
                raise self.failure("the flowgraph has stopped; start it again")
            return []
        *keys, frame = self._socket.recv_multipart(copy=False)
        exchange.heard(self._settings.address, frame.buffer)
        if keys and not self._key:
            raise InputError(f"key: the sink sends the key {keys[0].bytes[:40]!r}; name it here")
        if self._key and [key.bytes for key in keys] != [self._key]:  # a longer key that starts alike
            return []
        return self._runs(frame.buffer)

    def failure(self, problem: str) -> DeviceError:
        return DeviceError(f"{self._settings.address}: {problem}")

    def _connect(self) -> None:
        try:
            self._socket.connect(self._settings.address)
        except zmq.ZMQError as error:
            raise self.failure(f"{error}; check the address") from None
        if not (
            self._events.poll(round(1000 * self._settings.timeout_s))
            and recv_monitor_message(self._events)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED
        ):
            raise self.failure("no ZMQ PUB Sink answers; check the address, and that the flowgraph runs")

    def _runs(self, message: memoryview) -> list[TaggedRun]:
        # Only the first message is judged: sooner or later, samples will happen to begin like a header.
        if not self._items and (tagged := message[: len(MAGIC)] == MAGIC) != self._settings.tags:
            raise InputError(
                f"tags: the sink at {self._settings.address} has Pass Tags {'on' if tagged else 'off'}; "
                f"write {str(tagged).lower()}, or change the flowgraph"
            )
        try:
            first_item, tags, start = parse_header(message) if self._settings.tags else (self._items, [], 0)
        except ValueError as error:
            raise self.failure(f"a message cannot be read, as {error}; check the flowgraph") from None
        if (len(message) - start) % 8:
            raise self.failure(
                "a message does not hold whole complex samples; set the sink's type to complex"
            )
        samples = np.frombuffer(message[start:], "<c8")
        self._items += len(samples)
        return _cut_at_tags(first_item, samples, tags) if len(samples) else []


def _cut_at_tags(first_item: int, samples: np.ndarray, tags: list[Tag]) -> list[TaggedRun]:
    cuts: dict[int, dict[str, Any]] = {0: {}}
    for tag in tags:
        if tag.key in _USED_TAGS and 0 <= (position := tag.item - first_item) < len(samples):
            cuts.setdefault(position, {})[tag.key] = tag.value
    starts = sorted(cuts)
    return [
        TaggedRun(first_item + start, samples[start:end], cuts[start])
        for start, end in zip(starts, [*starts[1:], len(samples)], strict=True)
    ]
