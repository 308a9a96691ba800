"""A remote learns its base's time by a question and an answer, as in NTP (Mills, 1991).

Delays that are alike both ways cancel. Whatever they are, the error is less than half of their sum.
"""

import math
from collections import deque

from daq.time.base_clock import ClockFix
from services.link.protocol.frames import FrameKind
from services.link.protocol.keys import is_signed, sign

_TAG_BYTES = 4
_TICK_S = 0.001
_WORST_DRIFT = 100e-6  # of a crystal
_WANDER = 2e-6  # of its rate, with the temperature
_HISTORY_S = 3 * 3600.0
_ALLOWED_GROWTH_S = 0.008  # of the error, between two exchanges
_RETRY_S, _LONGEST_INTERVAL_S = 20.0, 1800.0
_AIM_S = 0.02
_QUICK_TRIES = 3  # for a better exchange; a slow modem would never give one


def is_question(key: bytes, frame: bytes) -> bool:
    return is_signed(key, b"time?", frame, _TAG_BYTES)


def answer(key: bytes, question: bytes, heard_utc_s: float, held_s: float) -> bytes:
    ticks = max(round(heard_utc_s / _TICK_S), 0).to_bytes(6) + min(
        max(int(held_s / _TICK_S), 0), 0xFFFF
    ).to_bytes(2)
    return sign(key, b"time" + question, bytes([FrameKind.TIME]) + ticks, _TAG_BYTES)


class TimeLearner:
    """Its times are those at which a frame's first bit was on the air, as nearly as they are known."""

    def __init__(self, path_delay_s: float = 0.0) -> None:
        self._path_delay_s = path_delay_s  # which is alike both ways
        self.fix: ClockFix | None = None
        self._exchanges: deque[ClockFix] = deque()
        self._asked: tuple[bytes, float] | None = None
        self._questions = self._poor_tries = 0
        self.due_s = -math.inf

    def question(self, key: bytes, sent_s: float) -> bytes:
        """No two questions of a session are alike, so an old answer cannot pass."""
        self._questions += 1
        frame = sign(
            key, b"time?", bytes([FrameKind.TIME_ASK]) + (self._questions % 2**16).to_bytes(2), _TAG_BYTES
        )
        self._asked, self.due_s = (frame, sent_s), sent_s + _RETRY_S
        return frame

    def take_answer(self, key: bytes, frame: bytes, heard_s: float) -> bool:
        if not (self._asked and is_signed(key, b"time" + self._asked[0], frame, _TAG_BYTES)):
            return False
        sent_s, self._asked = self._asked[1], None
        base_heard_s, held_s = (int.from_bytes(part) * _TICK_S for part in (frame[1:7], frame[7:9]))
        one_way_s = (heard_s - sent_s - held_s) / 2
        self.fix = fix = self._learn(
            ClockFix(
                heard_s,
                base_heard_s - sent_s - one_way_s,
                abs(one_way_s - self._path_delay_s) + _TICK_S,
                0.0,
                _WORST_DRIFT,
            )
        )
        self._poor_tries = self._poor_tries + 1 if fix.error_s > _AIM_S else 0
        if not 0 < self._poor_tries <= _QUICK_TRIES:
            self.due_s = heard_s + min(_ALLOWED_GROWTH_S / fix.drift_error, _LONGEST_INTERVAL_S)
        return True

    def _learn(self, new: ClockFix) -> ClockFix:
        difference_s, error_s = self.fix.difference_at(new.at_s) if self.fix else (0.0, math.inf)
        if abs(new.base_minus_monotonic_s - difference_s) > error_s + new.error_s:  # the base's clock was set
            self._exchanges.clear()
            error_s = math.inf
        while self._exchanges and self._exchanges[0].at_s < new.at_s - _HISTORY_S:
            self._exchanges.popleft()
        drifts = [
            (
                (old.error_s + new.error_s) / (span_s := new.at_s - old.at_s) + _WANDER,
                (new.base_minus_monotonic_s - old.base_minus_monotonic_s) / span_s,
            )
            for old in self._exchanges
        ]
        drift_error, drift = min([(_WORST_DRIFT, 0.0), *drifts])
        self._exchanges.append(new)
        error_s, difference_s = min((error_s, difference_s), (new.error_s, new.base_minus_monotonic_s))
        return ClockFix(new.at_s, difference_s, error_s, drift, drift_error)
