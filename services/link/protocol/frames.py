"""The short frames that steer an exchange. The first byte tells the kind, and so the length."""

from enum import IntEnum
from typing import NamedTuple

from services.link.protocol.keys import is_signed, sign

NONCE_BYTES = 8
WINDOW_BLOCKS = 20
_ASK_TAG_BYTES = 4
_MARK_BYTES = 3


class FrameKind(IntEnum):
    ASK = 0x00  # this and the next carry a block number in their low six bits
    SELECTIVE_ASK = 0x40
    HELLO = 0x80
    WELCOME = 0x9E
    TIME_ASK = 0xAD
    TIME = 0xD3
    CALL = 0xE1


LENGTHS = {
    FrameKind.ASK: 6,
    FrameKind.SELECTIVE_ASK: 9,
    FrameKind.HELLO: 13,
    FrameKind.WELCOME: 17,
    FrameKind.TIME_ASK: 7,
    FrameKind.TIME: 13,
    FrameKind.CALL: 6,
}
_KINDS = {kind.value: kind for kind in FrameKind}


def kind_of(first_byte: int) -> FrameKind | None:
    return _KINDS.get(first_byte if first_byte & 0x80 else first_byte & 0x40)


class Ask(NamedTuple):
    """A probe, an acknowledgement and a request in one. It fixes the answer, which so needs no header."""

    first: int  # every block before this one has come, and every batch in them is stored
    held: frozenset[int]  # later blocks that have come
    cut_block: int
    cut_bytes: int  # how much has come of that block
    has_mail: bool

    def wanted(self) -> list[tuple[int, int]]:
        """Each block of the answer, with the byte at which it starts."""
        return [
            (number, self.cut_bytes if number == self.cut_block else 0)
            for number in range(self.first, self.first + WINDOW_BLOCKS)
            if number not in self.held
        ]

    def pack(self, key: bytes) -> bytes:
        selective = bool(self.held) or self.cut_block != self.first
        kind = FrameKind.SELECTIVE_ASK if selective else FrameKind.ASK
        content = bytes([kind | self.first % 64, self.has_mail << 7 | self.cut_bytes])
        if selective:
            held_bits = sum(1 << (number - self.first - 1) for number in self.held)
            content += (held_bits << 5 | self.cut_block - self.first).to_bytes(3)
        return sign(key, b"ask%d" % self.first, content, _ASK_TAG_BYTES)

    @classmethod
    def unpack(cls, key: bytes, frame: bytes, acknowledged: int) -> "Ask | None":
        """The tag covers the whole block number, so an ask older than `acknowledged` fails."""
        first = acknowledged + (frame[0] - acknowledged) % 64
        if not is_signed(key, b"ask%d" % first, frame, _ASK_TAG_BYTES):
            return None
        held_bits, cut = divmod(int.from_bytes(frame[2:-_ASK_TAG_BYTES]), 32)
        held = frozenset(first + 1 + bit for bit in range(held_bits.bit_length()) if held_bits >> bit & 1)
        return cls(first, held, first + cut, frame[1] & 0x3F, frame[1] >= 0x80)


def hello(key: bytes, base_nonce: bytes) -> bytes:
    return sign(key, b"hello", bytes([FrameKind.HELLO]) + base_nonce, 4)


def marked_nonce(key: bytes, random_nonce: bytes) -> bytes:
    """A base offers version 2 in its nonce, where a remote of version 1 sees nothing but chance."""
    return sign(key, b"version 2", random_nonce[:-_MARK_BYTES], _MARK_BYTES)


def offered_version(key: bytes, base_nonce: bytes) -> int:
    return 2 if base_nonce == marked_nonce(key, base_nonce) else 1


def welcome(key: bytes, base_nonce: bytes, remote_nonce: bytes, version: int) -> bytes:
    purpose = b"welcome" if version == 1 else b"welcome 2"
    return sign(key, purpose + base_nonce, bytes([FrameKind.WELCOME]) + remote_nonce, 8)


def nonce_in(frame: bytes) -> bytes:
    return frame[1 : 1 + NONCE_BYTES]


def call(key: bytes, address: int, session_mark: bytes) -> bytes:
    """A remote's "probe me". It changes nothing but whom the base probes, so a short tag does."""
    return sign(key, b"call", bytes([FrameKind.CALL, address]) + session_mark, 2)
