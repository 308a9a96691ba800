"""The sending end of the bus.

ZeroMQ's PUB socket drops what a late or slow subscriber cannot take. This publisher keeps a bounded
backlog instead, and each subscriber reads it at its own pace from its own place.
"""

import select
import threading
import time
import uuid
from collections import Counter, deque
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import msgspec
import zmq

from daq.bus import sockets, wire
from daq.bus.messages import Message, topic_of

_MAX_REQUEST_BYTES = 65_536
_MAX_SUBSCRIBERS = 256
_FORGET_SILENT_AFTER_S = 30.0
_BOOKKEEPING_BYTES = 500  # what a backlog entry costs besides its frames
_MORE, _LAST = int(zmq.SNDMORE | zmq.NOBLOCK), int(zmq.NOBLOCK)
_read_request = msgspec.msgpack.Decoder(wire.Request).decode


class _Entry(NamedTuple):
    topic: str
    frames: list[Any]
    size: int


@dataclass
class _Reader:
    topics: tuple[str, ...]
    next_sequence: int
    heard_s: float = 0.0
    in_flight: deque[tuple[int, int]] = field(default_factory=deque)  # sequence, size
    in_flight_bytes: int = 0


class Publisher:
    """`publish` never waits for a subscriber; past `backlog_bytes` the oldest messages go."""

    def __init__(self, address: str, backlog_bytes: int = 128 * 2**20) -> None:
        self._socket = sockets.listen(address, _MAX_REQUEST_BYTES)
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.malformed = 0
        self._epoch = uuid.uuid4().hex[:12]
        self._backlog: dict[int, _Entry] = {}
        self._limit_bytes, self._held_bytes = backlog_bytes, 0
        self._oldest = self._next = 1
        self._counts: Counter[str] = Counter()
        self._readers: dict[bytes, _Reader] = {}
        self._received: dict[str, int] = {}
        self._finished: dict[str, int] = {}
        self._closed = False
        self._changed = threading.Condition()  # its lock also guards the socket
        self._thread = threading.Thread(target=self._serve, name="publisher", daemon=True)
        self._thread.start()

    def publish(self, message: Message) -> int:
        """Returns the message's sequence number. Its arrays must not change afterwards."""
        topic = topic_of(message)
        with self._changed:
            sequence = self._next
            frames = wire.encode(message, wire.Position(self._epoch, sequence), self._counts[topic])
            size = sum(map(len, frames)) + _BOOKKEEPING_BYTES
            frames[2] = zmq.Frame(frames[2])
            self._backlog[sequence] = _Entry(topic, frames, size)
            self._held_bytes += size
            self._counts[topic] += 1
            self._next += 1
            while self._held_bytes > self._limit_bytes and self._oldest < sequence:
                self._held_bytes -= self._backlog.pop(self._oldest).size
                self._oldest += 1
            self._exchange()
        return sequence

    def wait_received(self, names: Collection[str], sequence: int, timeout_s: float) -> bool:
        """Back-pressure, for a source that can wait: have these subscribers read up to a message?"""
        with self._changed:
            return self._changed.wait_for(
                lambda: all(self._received.get(name, 0) >= sequence for name in names), timeout_s
            )

    def finished_by(self, name: str) -> int:
        """The last message that a subscriber has said it no longer needs."""
        return self._finished.get(name, 0)

    def close(self) -> None:
        with self._changed:
            self._closed = True
        self._thread.join()
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _serve(self) -> None:
        poller = select.poll()
        with self._changed:
            poller.register(self._socket.fileno(), select.POLLIN)
        while True:
            with self._changed:
                if self._closed:
                    return
                self._exchange()
            poller.poll(100)

    def _exchange(self) -> None:
        # The socket's descriptor signals edges only, and sending can swallow one: look again after it.
        for _ in range(_MAX_SUBSCRIBERS):
            for identity, reader in list(self._readers.items()):
                self._feed(identity, reader)
            if not self._take_requests():
                return

    def _take_requests(self) -> bool:
        taken = 0
        while taken < _MAX_SUBSCRIBERS and self._socket.getsockopt(zmq.EVENTS) & 1:  # type: ignore[operator]
            identity, *frames = self._socket.recv_multipart()
            taken += 1
            try:
                request = _read_request(frames[0])
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                self.malformed += 1
                continue
            self._note(identity, request)
        if taken:
            self._changed.notify_all()
        return taken > 0

    def _note(self, identity: bytes, request: wire.Request) -> None:
        received, finished = (
            min(place.sequence, self._next - 1) if place.epoch == self._epoch else 0
            for place in (request.received, request.finished)
        )
        name, now_s = request.name, time.monotonic()
        if name and (name in self._finished or len(self._finished) < _MAX_SUBSCRIBERS):
            self._finished[name] = max(finished, self.finished_by(name))
            self._received[name] = max(received, self._finished[name])
        if identity not in self._readers:
            self._readers = {
                key: reader
                for key, reader in self._readers.items()
                if now_s - reader.heard_s < _FORGET_SILENT_AFTER_S
            }
            if len(self._readers) >= _MAX_SUBSCRIBERS:
                return
            start = self._next if request.live else (received or self.finished_by(name)) + 1
            self._readers[identity] = _Reader(tuple(request.topics), start)
        reader = self._readers[identity]
        reader.heard_s = now_s
        while reader.in_flight and reader.in_flight[0][0] <= received:
            reader.in_flight_bytes -= reader.in_flight.popleft()[1]

    def _feed(self, identity: bytes, reader: _Reader) -> None:
        reader.next_sequence = max(reader.next_sequence, self._oldest)
        while (
            reader.next_sequence < self._next
            and reader.in_flight_bytes < sockets.WINDOW_BYTES
            and len(reader.in_flight) < sockets.WINDOW_MESSAGES
        ):
            entry = self._backlog[reader.next_sequence]
            if entry.topic.startswith(reader.topics):
                try:
                    for frame in (identity, entry.frames[0], entry.frames[1]):
                        self._socket.send(frame, _MORE)
                    self._socket.send(entry.frames[2], _LAST, copy=False)
                except zmq.ZMQError:
                    del self._readers[identity]  # it has gone; if it returns it will say where it was
                    return
                reader.in_flight.append((reader.next_sequence, entry.size))
                reader.in_flight_bytes += entry.size
            reader.next_sequence += 1
