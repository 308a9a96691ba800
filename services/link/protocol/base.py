"""The base station, which probes."""

import math
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from services.link.protocol import frames, time_transfer
from services.link.protocol.endpoint import Endpoint, Radio
from services.link.protocol.frames import NONCE_BYTES, Ask, FrameKind
from services.link.protocol.keys import pair_key
from services.link.protocol.mailbox import Mailbox
from services.link.protocol.session import Session
from services.link.protocol.statistics import Statistics

_TURN_S = 10.0  # then it probes the next remote, in case one with a steady path drowns the others' calls
_ANSWERS_TO_TIME = 8
_ANSWER_MARGIN, _ANSWER_MARGIN_S = 1.1, 0.003
_FORGET_TIMING_S = 1800.0  # of silence, since the remote may have become slower


@dataclass
class _RemoteState:
    key: bytes
    mailbox: Mailbox
    statistics: Statistics
    nonce: bytes
    session: Session | None = None
    out_of_step: bool = False  # its call named another session


class Base(Endpoint):
    """`mailboxes` and `statistics` go by the remotes' addresses, from 0 to 255.

    `utc_offset_s` gives UTC less the caller's clock, for the remotes that ask the time.
    """

    def __init__(
        self,
        key: bytes,
        mailboxes: Mapping[int, Mailbox],
        radio: Radio,
        random_bytes: Callable[[int], bytes] = secrets.token_bytes,
        utc_offset_s: Callable[[], float] = float,
    ) -> None:
        if not mailboxes:
            raise ValueError("a base station needs at least one remote")
        super().__init__(radio)
        self.statistics = {address: Statistics() for address in mailboxes}
        self._random_bytes, self._utc_offset_s = random_bytes, utc_offset_s
        keys = {address: pair_key(key, address) for address in mailboxes}
        self._peers = {
            address: _RemoteState(
                keys[address], mailbox, self.statistics[address], self._nonce(keys[address])
            )
            for address, mailbox in mailboxes.items()
        }
        self._address = next(iter(mailboxes))
        self._turn_ends_s = -math.inf
        self._request: Ask | None = None
        self._time_question: tuple[bytes, float] | None = None  # and when it began
        self._burst_ends_s = -math.inf  # until its answer has been timed
        self._listen_until_s, self._rest_share = -math.inf, 0.0

    @property
    def deadline_s(self) -> float:
        return self._free_s

    def poll(self, now_s: float) -> list[bytes]:
        if now_s < self._free_s:
            return []
        self._asked = None
        blocks = self._requested_blocks(now_s)
        rested = self._credit(now_s) >= min(self._radio.longest_burst_s, self._radio.reserve_s)
        wanted = blocks or self._time_answer(now_s) + self._probe(now_s, rested=rested)
        burst = self._transmit(wanted, now_s)
        self._booked_s, self._burst_ends_s = self._radio.keyed_s(wanted), now_s + self._radio.burst_s(wanted)
        self._listen_until_s = self._burst_ends_s + self._answer_s(now_s)
        # Probes are spread evenly, and more thinly until there is air time saved up for blocks.
        self._rest_share = 0.0 if blocks else (1 if rested else 2) / self._radio.steady_duty
        self._free_s = max(self._listen_until_s, now_s + self._booked_s * self._rest_share)
        return burst

    def unkeyed(self, keyed_s: float) -> None:
        super().unkeyed(keyed_s)
        self._free_s = max(self._listen_until_s, self._credit_at_s + self._booked_s * self._rest_share)

    def _answer_s(self, now_s: float) -> float:
        """How long it listens after a burst: as long as nearly all of this remote's recent answers took."""
        peer = self._peers[self._address]
        longest_s = (
            self._radio.answer_s(peer.session.blocks.size_bytes) if peer.session else self._radio.answer_s()
        )
        answers_s, recent = peer.statistics.answers_s, peer.statistics.recent
        if not recent or now_s - recent[-1].end_s > _FORGET_TIMING_S:
            answers_s.clear()
        if len(answers_s) < _ANSWERS_TO_TIME:
            return longest_s
        return min(_ANSWER_MARGIN * sorted(answers_s)[-2] + _ANSWER_MARGIN_S, longest_s)

    def _begin_frame(self, now_s: float) -> None:
        super()._begin_frame(now_s)
        if 0 < (delay_s := now_s - self._burst_ends_s) < self._radio.answer_s():
            self._peers[self._address].statistics.answers_s.append(delay_s)
        self._burst_ends_s = -math.inf

    def _nonce(self, key: bytes) -> bytes:
        return frames.marked_nonce(key, self._random_bytes(NONCE_BYTES))

    def _time_answer(self, now_s: float) -> list[bytes]:
        asked, self._time_question = self._time_question, None
        if not (asked and (session := self._peers[self._address].session)):
            return []
        question, heard_s = asked
        held_s = now_s + self._radio.air.key_delay_s - heard_s
        return [time_transfer.answer(session.time_key, question, heard_s + self._utc_offset_s(), held_s)]

    def _requested_blocks(self, now_s: float) -> list[bytes]:
        request, self._request = self._request, None
        session = self._peers[self._address].session
        return self._answer(session, request, now_s) if session and request else []

    def _probe(self, now_s: float, *, rested: bool) -> list[bytes]:
        if now_s >= self._turn_ends_s:
            addresses = list(self._peers)
            self._turn_to(addresses[(addresses.index(self._address) + 1) % len(addresses)], now_s)
        peer = self._peers[self._address]
        if peer.session and peer.session.receiver.broken:
            peer.session = None
        if peer.session and not peer.out_of_step:
            return self._ask(peer.session, rested and peer.session.sender.has_mail())
        peer.out_of_step = False  # once only, since the call may have been a replay
        return [frames.hello(peer.key, peer.nonce)]

    def _turn_to(self, address: int, now_s: float) -> None:
        self._address, self._turn_ends_s, self._request = address, now_s + _TURN_S, None

    def _take_control(self, kind: FrameKind, frame: bytes, now_s: float) -> bool:
        if kind is FrameKind.CALL:
            return self._take_call(frame, now_s)
        peer = self._peers[self._address]
        if kind is FrameKind.WELCOME:
            if not self._take_welcome(peer, frame):
                return False
        elif (
            kind is FrameKind.TIME_ASK
            and peer.session
            and time_transfer.is_question(peer.session.time_key, frame)
        ):
            self._time_question = frame, self._began_s
        elif (
            kind <= FrameKind.SELECTIVE_ASK and peer.session and (ask := peer.session.sender.take_ask(frame))
        ):
            self._request = ask
        else:
            return False
        peer.statistics.note_contact(now_s)
        return True

    def _take_welcome(self, peer: _RemoteState, frame: bytes) -> bool:
        nonce = frames.nonce_in(frame)
        for version in (1, 2):
            if frame == frames.welcome(peer.key, peer.nonce, nonce, version):
                terms = {"at_base": True, "streams": self._radio.air.streams}
                peer.session = Session(
                    peer.key, peer.nonce + nonce, peer.mailbox, peer.statistics, version=version, **terms
                )
                peer.nonce = self._nonce(peer.key)
                peer.statistics.sessions, peer.statistics.version = peer.statistics.sessions + 1, version
                return True
        return False

    def _take_call(self, frame: bytes, now_s: float) -> bool:
        address, mark = frame[1], frame[2:4]
        peer = self._peers.get(address)
        if peer is None or frame != frames.call(peer.key, address, mark):
            return False
        peer.out_of_step = peer.session is None or peer.session.mark != mark
        self._turn_to(address, now_s)
        return True
