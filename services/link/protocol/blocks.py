"""Reed-Solomon blocks, masked so that one decodes only in its own session, direction and place."""

from reedsolo import ReedSolomonError, RSCodec

from services.link.protocol.keys import tag

BLOCK_BYTES = 64
_PARITY_BYTES = 5  # four correct two bytes, and the fifth lets only one block of noise in 8000 through
DATA_BYTES = BLOCK_BYTES - _PARITY_BYTES

_CODEC = RSCodec(_PARITY_BYTES)


def encode(key: bytes, number: int, content: bytes) -> bytes:
    return _mask(key, number, _CODEC.encode(content))


def decode(key: bytes, number: int, block: bytes) -> tuple[bytes, int] | None:
    """The content, and how many bytes were corrected."""
    word = _mask(key, number, block)
    if _CODEC.encode(word[:DATA_BYTES]) == word:  # much quicker than decoding
        return word[:DATA_BYTES], 0
    try:
        content, _, corrected = _CODEC.decode(word)
    except ReedSolomonError:
        return None
    return bytes(content), len(corrected)


def _mask(key: bytes, number: int, block: bytes) -> bytes:
    mask = tag(key, b"block", number.to_bytes(8), BLOCK_BYTES)
    return (int.from_bytes(block) ^ int.from_bytes(mask)).to_bytes(BLOCK_BYTES)
