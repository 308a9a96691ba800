"""Keyed checks, all from BLAKE2b."""

import hashlib
import hmac

_VERSION = b"aerodaq link 1"  # of the keys, which version 2 of the protocol shares


def tag(key: bytes, purpose: bytes, content: bytes, size: int) -> bytes:
    return hashlib.blake2b(purpose + b":" + content, key=key, digest_size=size, person=_VERSION).digest()


def sign(key: bytes, purpose: bytes, content: bytes, size: int) -> bytes:
    return content + tag(key, purpose, content, size)


def is_signed(key: bytes, purpose: bytes, signed: bytes, size: int) -> bool:
    return hmac.compare_digest(signed[-size:], tag(key, purpose, signed[:-size], size))


def pair_key(shared_key: bytes, address: int) -> bytes:
    """The key between the base and one remote."""
    if not 0 <= address <= 255:
        raise ValueError(f"a remote's address is from 0 to 255, not {address}")
    return tag(hashlib.blake2b(shared_key).digest(), b"pair", bytes([address]), 32)
