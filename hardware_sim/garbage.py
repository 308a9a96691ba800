"""The ways in which a failing device spoils a reply, whatever its protocol."""

import random
import re

_OVERWRITTEN_BYTES = 128


def garble(reply: bytes, rng: random.Random) -> bytes:
    """Replaces the reply, adds to it, cuts it, overwrites a run, or changes its leading number or length."""
    at, count = rng.randrange(len(reply)), rng.choice((1, 2, 3, 40))
    spoilt = bytearray(reply)
    match rng.randrange(5):
        case 0:
            spoilt[at:at] = rng.randbytes(count)
        case 1:
            del spoilt[at : at + count]
        case 2:
            run = min(_OVERWRITTEN_BYTES, len(reply))
            at = min(at, len(reply) - run)
            spoilt[at : at + run] = rng.randbytes(run)
        case 3 if number := re.match(rb"\D?(\d{1,10})", reply):
            at = rng.randrange(*number.span(1))
            spoilt[at] = rng.choice([digit for digit in b"0123456789" if digit != reply[at]])
        case _:
            return rng.randbytes(count) + rng.choice((b"", b"\r\n"))
    return bytes(spoilt)
