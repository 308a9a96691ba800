"""Two streams of blocks, one each way, that last from trail to trail until either end restarts.

A stream is batches end to end: two bytes of length, a MessagePack list and a MAC. The list holds each message's
step in id and its payload, after the queue's epoch in a session's first batch. Zeros between batches are padding.
"""

from collections import deque

import msgspec

from services.link.protocol.blocks import Blocks, CorrectingBlocks, ShortBlocks
from services.link.protocol.frames import WINDOW_BLOCKS, Ask
from services.link.protocol.keys import is_signed, sign, tag
from services.link.protocol.mailbox import MAX_MESSAGE_BYTES, Mailbox
from services.link.protocol.statistics import Statistics

_MAC_BYTES = 8
_BATCH_BYTES = 400  # a batch closes at this size: more would save MACs, but hold an alarm up
_BATCH_FLAG = 0x8000  # so that a length never starts like padding


class BlockSender:
    def __init__(self, key: bytes, form: Blocks, mailbox: Mailbox) -> None:
        self._key, self._form = key, form
        self._mailbox = mailbox
        self._acknowledged = 0
        self._blocks: list[bytes] = []  # from the first that is not acknowledged
        self._unsent = b""
        self._unconfirmed: dict[int, int] = {}  # message id: the byte of the stream at which its batch ends
        self._batches = 0
        self._last_id = 0

    def has_mail(self) -> bool:
        return bool(self._unconfirmed) or self._mailbox.next_message(()) is not None

    def take_ask(self, frame: bytes) -> Ask | None:
        """Confirms what a genuine ask acknowledges."""
        ask = Ask.unpack(self._key, frame, self._acknowledged)
        if ask is None or ask.first > self._acknowledged + len(self._blocks):
            return None
        del self._blocks[: ask.first - self._acknowledged]
        self._acknowledged = ask.first
        for message_id, end in list(self._unconfirmed.items()):
            if end <= ask.first * self._form.data_bytes:
                self._mailbox.confirm(message_id)
                del self._unconfirmed[message_id]
        return ask

    def block(self, number: int) -> bytes | None:
        """Made as late as can be, so that an urgent message has little ahead of it."""
        while number >= (made := self._acknowledged + len(self._blocks)):
            while len(self._unsent) < self._form.data_bytes and self._add_batch(made * self._form.data_bytes):
                pass
            if not self._unsent:
                return None
            content, self._unsent = (
                self._unsent[: self._form.data_bytes],
                self._unsent[self._form.data_bytes :],
            )
            self._blocks.append(
                self._form.encode(self._key, made, content.ljust(self._form.data_bytes, b"\0"))
            )
        return self._blocks[number - self._acknowledged]

    def _add_batch(self, unsent_from: int) -> bool:
        fields: list[int | bytes] = [] if self._batches else [self._mailbox.epoch]
        ids: list[int] = []
        last_id, size = self._last_id, 0
        while size < _BATCH_BYTES and (message := self._mailbox.next_message({*self._unconfirmed, *ids})):
            if len(message.payload) > MAX_MESSAGE_BYTES:
                raise ValueError(f"message {message.id} is longer than {MAX_MESSAGE_BYTES} bytes")
            fields += [message.id - last_id, message.payload]
            ids.append(last_id := message.id)
            size += len(message.payload) + 3
            if message.urgent:
                break
        if not ids:
            return False
        body = msgspec.msgpack.encode(fields)
        length = (_BATCH_FLAG | len(body)).to_bytes(2)
        self._unsent += sign(self._key, b"batch%d" % self._batches, length + body, _MAC_BYTES)
        self._unconfirmed |= dict.fromkeys(ids, unsent_from + len(self._unsent))
        self._batches += 1
        self._last_id = last_id
        return True


class BlockReceiver:
    def __init__(self, key: bytes, form: Blocks, mailbox: Mailbox, statistics: Statistics) -> None:
        self.broken = False  # the stream cannot go on, and nothing more may be acknowledged
        self._key, self._form = key, form
        self._mailbox = mailbox
        self._statistics = statistics
        self._first = 0
        self._held: dict[int, bytes] = {}
        self._cut = (0, b"")
        self._stream = b""
        self._batches = 0
        self._epoch = 0
        self._last_id = 0

    def ask(self, has_mail: bool) -> tuple[Ask, bytes]:
        """The ask, and its frame."""
        number, start = self._cut if self.lacks(self._cut[0]) else (self._first, b"")
        ask = Ask(self._first, frozenset(self._held), number, len(start), has_mail)
        return ask, ask.pack(self._key)

    def lacks(self, number: int) -> bool:
        return 0 <= number - self._first < WINDOW_BLOCKS and number not in self._held

    def start_of(self, number: int) -> bytes:
        return self._cut[1] if number == self._cut[0] else b""

    def keep_start(self, number: int, start: bytes) -> None:
        """Keeps, unchecked, what came of a block before the trail ended."""
        self._cut = (number, start) if start else (-1, b"")

    def take_block(self, number: int, block: bytes) -> bool:
        if self.broken or not self.lacks(number):
            return False
        if (decoded := self._form.decode(self._key, number, block)) is None:
            self._statistics.blocks_lost += 1
            return False
        self._held[number], corrected = decoded
        self._statistics.bytes_corrected += corrected
        while self._first in self._held:
            self._stream += self._held.pop(self._first)
            self._first += 1
        self.broken = True  # and so it stays if the mailbox raises
        self.broken = not self._deliver_batches()
        self._statistics.batches_refused += self.broken
        return True

    def _deliver_batches(self) -> bool:
        while len(stream := self._stream.lstrip(b"\0")) >= 2:
            length = int.from_bytes(stream[:2]) ^ _BATCH_FLAG
            if length > 2 * (_BATCH_BYTES + MAX_MESSAGE_BYTES):
                return False
            if len(stream) < (end := 2 + length + _MAC_BYTES):
                return True
            if not is_signed(self._key, b"batch%d" % self._batches, stream[:end], _MAC_BYTES):
                return False
            fields = deque(msgspec.msgpack.decode(stream[2 : 2 + length]))
            if not self._batches:
                self._epoch = fields.popleft()
            while fields:
                self._last_id += fields.popleft()
                self._mailbox.deliver(self._epoch, self._last_id, fields.popleft())
            self._batches += 1
            self._stream = stream[end:]
        return True


class Session:
    """Its keys come from a fresh nonce of each end, so nothing from another session passes."""

    def __init__(
        self,
        key: bytes,
        nonces: bytes,
        mailbox: Mailbox,
        statistics: Statistics,
        *,
        at_base: bool,
        version: int,
        streams: bool,
    ):
        up, down = tag(key, b"up", nonces, 32), tag(key, b"down", nonces, 32)
        self.mark, self.time_key = tag(key, b"mark", nonces, 2), tag(key, b"time", nonces, 32)
        self.version, self.statistics = version, statistics
        self.blocks = CorrectingBlocks() if streams or version == 1 else ShortBlocks()
        self.sender = BlockSender(down if at_base else up, self.blocks, mailbox)
        self.receiver = BlockReceiver(up if at_base else down, self.blocks, mailbox, statistics)
