"""The sending end of the bus.

ZeroMQ's PUB socket drops what a late or slow subscriber cannot take. This publisher keeps a bounded
backlog instead, and each subscriber reads it at its own pace from its own place.
"""

import queue
import select
import threading
import time
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec
import zmq

from daq.bus import sockets, wire
from daq.bus.backlog import Backlog
from daq.bus.keys import Keyring, Right
from daq.bus.messages import Message

_MAX_REQUEST_BYTES = 65_536
_MAX_SUBSCRIBERS = 256
_MAX_WAITING_CALLS = 256
_FORGET_SILENT_AFTER_S = 30.0
_MORE, _LAST = int(zmq.SNDMORE | zmq.NOBLOCK), int(zmq.NOBLOCK)
_read_request = msgspec.msgpack.Decoder(wire.SubscriberRequest | wire.Call).decode


class IncomingCall(NamedTuple):
    caller: bytes  # empty if it wants no reply
    right: Right
    method: str
    arguments: dict[str, Any]
    received_s: float  # monotonic


@dataclass
class _Subscription:
    topics: tuple[str, ...]
    next_sequence: int
    public_key: str
    heard_s: float = 0.0
    in_flight: deque[tuple[int, int]] = field(default_factory=deque)  # sequence, size
    in_flight_bytes: int = 0


class Publisher:
    """`publish` never waits for a subscriber. With a keyring, only its clients get in."""

    def __init__(
        self, address: str, backlog_bytes: int = 128 * 2**20, keyring: Keyring | None = None
    ) -> None:
        if address.startswith("ipc://") and not address.startswith("ipc://@"):
            Path(address.removeprefix("ipc://")).parent.mkdir(parents=True, exist_ok=True)
        self._socket = sockets.listen(address, _MAX_REQUEST_BYTES, keyring)
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self.malformed = 0
        self.calls: queue.Queue[IncomingCall] = queue.Queue(_MAX_WAITING_CALLS)
        self._keyring = keyring
        self._backlog = Backlog(backlog_bytes)
        self._readers: dict[bytes, _Subscription] = {}
        self._received: dict[str, int] = {}
        self._finished: dict[str, int] = {}
        self._closed = False
        self._changed = threading.Condition()  # its lock also guards the socket
        self._thread = threading.Thread(target=self._serve, name="publisher", daemon=True)
        self._thread.start()

    def publish(self, message: Message) -> int:
        """Returns the message's sequence number. Its arrays must not change afterwards."""
        with self._changed:
            sequence = self._backlog.append(message)
            self._exchange()
        return sequence

    def reply(self, call: IncomingCall, reply: wire.Reply) -> None:
        if not call.caller:
            return
        encoded = msgspec.msgpack.encode(reply)
        with self._changed:
            self._send(call.caller, [encoded])
            self._exchange()

    def wait_received(self, names: Collection[str], sequence: int, timeout_s: float) -> bool:
        """Back-pressure, for a source that can wait: have these subscribers read up to a message?"""
        with self._changed:
            return self._changed.wait_for(
                lambda: all(self._received.get(name, 0) >= sequence for name in names), timeout_s
            )

    def wait_delivered(self, topic: str, timeout_s: float) -> bool:
        """Have all subscribers to a topic read what was published? What has not left is lost at exit."""
        with self._changed:
            return self._changed.wait_for(
                lambda: (
                    not any(
                        each.in_flight for each in self._readers.values() if topic.startswith(each.topics)
                    )
                ),
                timeout_s,
            )

    def is_wanted(self, topic: str) -> bool:
        """Whether a subscriber that was heard of late has asked for just this topic."""
        with self._changed:
            now_s = time.monotonic()
            return any(
                topic in each.topics and now_s - each.heard_s < _FORGET_SILENT_AFTER_S
                for each in self._readers.values()
            )

    def release(self, sequence: int, kept_bytes: int) -> None:
        """Frees the messages up to one that nobody needs any more, but for the newest `kept_bytes`."""
        with self._changed:
            self._backlog.drop(sequence, kept_bytes)

    def finished_by(self, name: str) -> int:
        """The last message that a subscriber has said it no longer needs."""
        return self._finished.get(name, 0)

    @property
    def oldest_held(self) -> int:
        return self._backlog.oldest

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
        for _ in range(8):
            for identity, reader in list(self._readers.items()):
                self._feed(identity, reader)
            if not self._take_requests():
                return

    def _take_requests(self) -> bool:
        taken = 0
        while taken < _MAX_SUBSCRIBERS and sockets.has_input(self._socket):
            sender, frame, *_ = sockets.receive_frames(self._socket)
            taken += 1
            public_key = str(frame.get("User-Id")) if self._keyring else ""
            right = self._right_of(public_key)
            try:
                request = _read_request(frame.buffer)
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                self.malformed += 1
                continue
            if isinstance(request, wire.Call):
                with suppress(queue.Full):  # the caller then times out
                    caller, now_s = sender.bytes if request.wants_reply else b"", time.monotonic()
                    self.calls.put_nowait(
                        IncomingCall(caller, right, request.method, request.arguments, now_s)
                    )
            elif right:
                if sender.bytes not in self._readers:
                    sockets.widen(frame)
                self._note(sender.bytes, request, public_key, right)
            else:
                self._readers.pop(sender.bytes, None)
        if taken:
            self._changed.notify_all()
        return taken > 0

    def _right_of(self, public_key: str) -> Right:
        return self._keyring.right_of(public_key) if self._keyring else Right.CONTROL

    def _note(self, identity: bytes, request: wire.SubscriberRequest, public_key: str, right: Right) -> None:
        backlog, now_s = self._backlog, time.monotonic()
        received, finished = (
            min(place.sequence, backlog.next - 1) if place.epoch == backlog.epoch else 0
            for place in (request.received, request.finished)
        )
        name = request.name if right == Right.CONTROL else ""  # a watcher must not sign for the archive
        if name and (name in self._finished or len(self._finished) < _MAX_SUBSCRIBERS):
            self._finished[name] = max(finished, self.finished_by(name))
            self._received[name] = max(received, self._finished[name])
        if identity not in self._readers:
            self._readers = {
                key: reader
                for key, reader in self._readers.items()
                if now_s - reader.heard_s < _FORGET_SILENT_AFTER_S
            }
            if len(self._readers) >= _MAX_SUBSCRIBERS and not name:
                return
            start = (
                backlog.next if request.live and not received else (received or self.finished_by(name)) + 1
            )
            self._readers[identity] = _Subscription(tuple(request.topics), start, public_key)
        reader = self._readers[identity]
        reader.heard_s = now_s
        while reader.in_flight and reader.in_flight[0][0] <= received:
            reader.in_flight_bytes -= reader.in_flight.popleft()[1]

    def _feed(self, identity: bytes, reader: _Subscription) -> None:
        while (
            reader.in_flight_bytes < sockets.WINDOW_BYTES
            and len(reader.in_flight) < sockets.WINDOW_MESSAGES
            and (entry := self._backlog.first_from(reader.next_sequence))
        ):
            if entry.topic.startswith(reader.topics):
                if not (self._right_of(reader.public_key) and self._send(identity, entry.frames)):
                    del self._readers[identity]  # revoked or gone; if it returns it will say where it was
                    return
                reader.in_flight.append((entry.sequence, entry.size))
                reader.in_flight_bytes += entry.size
            reader.next_sequence = entry.sequence + 1

    def _send(self, identity: bytes, frames: list[Any]) -> bool:
        try:
            for frame in (identity, *frames[:-1]):
                self._socket.send(frame, _MORE)
            self._socket.send(frames[-1], _LAST, copy=False)
        except zmq.ZMQError:
            return False
        return True
