"""A remote station, which transmits only in answer to the base."""

import math
import secrets
from collections.abc import Callable
from functools import partial

from services.link.protocol import frames
from services.link.protocol.endpoint import Endpoint, Radio
from services.link.protocol.frames import NONCE_BYTES, Ask, FrameKind
from services.link.protocol.keys import pair_key
from services.link.protocol.mailbox import Mailbox
from services.link.protocol.session import Session
from services.link.protocol.statistics import Statistics
from services.link.protocol.time_transfer import TimeLearner

_IDLE_S = 2.0  # with nothing to send it still answers this often, so that the base sees the trails
_CALLS_IN_A_ROW = 4  # then it pauses, in case its calls collide with another remote's answers


class Remote(Endpoint):
    def __init__(
        self,
        address: int,
        key: bytes,
        mailbox: Mailbox,
        radio: Radio,
        random_bytes: Callable[[int], bytes] = secrets.token_bytes,
    ) -> None:
        super().__init__(radio)
        self.statistics = Statistics()
        self.base_time = TimeLearner(radio.path_delay_s)
        self._address = address
        self._key = pair_key(key, address)
        self._mailbox = mailbox
        self._random_bytes = random_bytes
        self._session: Session | None = None
        self._offered: Session | None = None  # a hello may be a replay, so this waits for the base to use it
        self._reply: Callable[[float], list[bytes]] | None = None
        self._sent_s = -math.inf
        self._gave_way = False
        self._calls = 0
        self._quiet_until_s = -math.inf

    @property
    def deadline_s(self) -> float:
        return self._free_s if self._reply else math.inf

    def poll(self, now_s: float) -> list[bytes]:
        if self._reply is None or now_s < self._free_s:
            return []
        reply, self._reply = self._reply, None
        self._asked = None
        if burst := self._transmit(reply(now_s), now_s):
            self._sent_s = now_s
        return burst

    def _take_control(self, kind: FrameKind, frame: bytes, now_s: float) -> bool:
        if self._session and self._session.receiver.broken:
            self._session = None
        if kind is FrameKind.HELLO and frame == frames.hello(self._key, frames.nonce_in(frame)):
            self._reply = partial(self._welcome, frames.nonce_in(frame))
            return True
        if kind is FrameKind.TIME and self._session:
            return self.base_time.take_answer(self._session.time_key, frame, self._began_s)
        if kind <= FrameKind.SELECTIVE_ASK:
            for session in (self._session, self._offered):
                if session and (ask := session.sender.take_ask(frame)):
                    if session is self._offered:
                        self._session, self._offered = session, None
                        self.statistics.sessions, self.statistics.version = (
                            self.statistics.sessions + 1,
                            session.version,
                        )
                    self.statistics.note_contact(now_s)
                    self._calls = 0
                    self._reply = partial(self._serve, session, ask)
                    return True
        if kind <= FrameKind.HELLO and not (self._asked and self._radio.air.streams):
            self._reply = self._call
        return False

    def _welcome(self, base_nonce: bytes, now_s: float) -> list[bytes]:
        nonce, version = self._random_bytes(NONCE_BYTES), frames.offered_version(self._key, base_nonce)
        terms = {"at_base": False, "streams": self._radio.air.streams}
        self._offered = Session(
            self._key, base_nonce + nonce, self._mailbox, self.statistics, version=version, **terms
        )
        return [frames.welcome(self._key, base_nonce, nonce, version)]

    def _serve(self, session: Session, ask: Ask, now_s: float) -> list[bytes]:
        """When both ends have mail, they take turns."""
        if session.version > 1 and now_s >= self.base_time.due_s:
            return [self.base_time.question(session.time_key, now_s + self._radio.air.key_delay_s)]
        if (self._gave_way or not ask.has_mail) and (burst := self._answer(session, ask, now_s)):
            self._gave_way = False
            return burst
        if ask.has_mail or now_s - self._sent_s > _IDLE_S:
            self._gave_way = ask.has_mail
            return self._ask(session, has_mail=False)
        return []

    def _call(self, now_s: float) -> list[bytes]:
        """The probe was damaged, or for another remote, or from a session that this end has lost."""
        session = self._offered or self._session
        idle = self._session and not self._session.sender.has_mail()
        if now_s < self._quiet_until_s or (idle and not self._calls and now_s - self._sent_s < _IDLE_S):
            return []
        self._calls = (self._calls + 1) % _CALLS_IN_A_ROW
        if not self._calls:
            self._quiet_until_s = now_s + _IDLE_S * (1 + self._random_bytes(1)[0] / 256)
        return [frames.call(self._key, self._address, session.mark if session else bytes(2))]
