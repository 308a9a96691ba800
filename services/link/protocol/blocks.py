"""Blocks of a stream, each made so that it decodes only in its own session, direction and place."""

from abc import ABC, abstractmethod

from reedsolo import ReedSolomonError, RSCodec

from services.link.protocol.keys import is_signed, sign, tag


class Blocks(ABC):
    size_bytes: int
    data_bytes: int

    @abstractmethod
    def encode(self, key: bytes, number: int, content: bytes) -> bytes: ...

    @abstractmethod
    def decode(self, key: bytes, number: int, block: bytes) -> tuple[bytes, int] | None:
        """The content, and how many bytes were corrected."""

    def _mask(self, key: bytes, number: int, block: bytes) -> bytes:
        mask = tag(key, b"block", number.to_bytes(8), self.size_bytes)
        return (int.from_bytes(block) ^ int.from_bytes(mask)).to_bytes(self.size_bytes)


class CorrectingBlocks(Blocks):
    """Reed-Solomon words."""

    size_bytes = 64
    data_bytes = 59  # four bytes correct two, and the fifth lets only one block of noise in 8000 through
    _codec = RSCodec(size_bytes - data_bytes)

    def encode(self, key: bytes, number: int, content: bytes) -> bytes:
        return self._mask(key, number, self._codec.encode(content))

    def decode(self, key: bytes, number: int, block: bytes) -> tuple[bytes, int] | None:
        word = self._mask(key, number, block)
        if self._codec.encode(word[: self.data_bytes]) == word:  # much quicker than decoding
            return word[: self.data_bytes], 0
        try:
            content, _, corrected = self._codec.decode(word)
        except ReedSolomonError:
            return None
        return bytes(content), len(corrected)


class ShortBlocks(Blocks):
    """For a modem that drops a frame with any error: parity is of no use, and a short frame survives more often."""

    size_bytes = 34
    data_bytes = 32

    def encode(self, key: bytes, number: int, content: bytes) -> bytes:
        return self._mask(
            key, number, sign(key, b"short%d" % number, content, self.size_bytes - self.data_bytes)
        )

    def decode(self, key: bytes, number: int, block: bytes) -> tuple[bytes, int] | None:
        word = self._mask(key, number, block)
        is_genuine = is_signed(key, b"short%d" % number, word, self.size_bytes - self.data_bytes)
        return (word[: self.data_bytes], 0) if is_genuine else None
