"""What base and remote share: taking turns, sending blocks within the transmitter's limits, and hearing them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from drivers.modem import Air, Heard
from services.link.protocol.blocks import CorrectingBlocks
from services.link.protocol.frames import LENGTHS, Ask, FrameKind, kind_of
from services.link.protocol.session import BlockReceiver, Session

BLOCK_BYTES = CorrectingBlocks.size_bytes  # the longest kind, and the only one in a stream of bytes
_PACKET_HEAD_BYTES = 2  # before a block, for a modem of whole frames: its number, and the frames to follow
_PACKET_BYTES = _PACKET_HEAD_BYTES + BLOCK_BYTES
_WORST_STUFFING = 6 / 5  # for which such a modem's stated rate allows
_STEP_UP_BYTES, _STEP_BACK_BYTES = 1.0, 0.04  # the guard settles where one frame in 25 is badly joined
_MOST_GUARD_BYTES = BLOCK_BYTES // 2  # with more, few good blocks are joined and it cannot recover


@dataclass(frozen=True)
class Radio:
    """Both ends need the same kind of modem."""

    air: Air
    path_delay_s: float = 0.003
    longest_burst_s: float = 1.0
    duty_cycle: float = 1.0
    duty_window_s: float = 60.0

    def __post_init__(self) -> None:
        if not 0 < self.duty_cycle <= 1 or not 0 < self.longest_burst_s <= 1:
            raise ValueError("the duty cycle and the longest burst in seconds must be above 0 and at most 1")
        if self.air.max_frame_bytes < _PACKET_BYTES:
            raise ValueError(f"the modem must take frames of {_PACKET_BYTES} bytes")
        needed_s = self.frame_s(_PACKET_BYTES) + self.air.keying_s
        if needed_s > min(self.longest_burst_s, self.reserve_s):
            raise ValueError(
                f"one block takes {needed_s:.2f} s to send: raise the bit rate, the longest burst or the duty cycle"
            )

    @property
    def reserve_s(self) -> float:
        """The most air time that can be saved up."""
        return min(3 * self.longest_burst_s, self.duty_cycle * self.duty_window_s / 2)

    @property
    def steady_duty(self) -> float:
        """What may be kept up for ever, leaving room in any window for the reserve."""
        if self.duty_cycle == 1:
            return 1.0
        return self.duty_cycle - self.reserve_s / self.duty_window_s

    def frame_s(self, size_bytes: int) -> float:
        return (self.air.lead_bits + 8 * size_bytes) / self.air.bit_rate

    def burst_s(self, frames: list[bytes]) -> float:
        return sum(self.frame_s(len(frame)) for frame in frames)

    def keyed_s(self, frames: list[bytes]) -> float:
        return self.burst_s(frames) + self.air.keying_s

    def answer_s(self, block_bytes: int = BLOCK_BYTES) -> float:
        """The longest from the end of a burst until its answer shows: as a sync word, or else as a whole frame."""
        shows_s = self.frame_s(0 if self.air.streams else _PACKET_HEAD_BYTES + block_bytes)
        return (
            2 * self.path_delay_s + 1.5 * max(self.air.turn_round_s, self.air.slowest_turn_round_s) + shows_s
        )


class Endpoint(ABC):
    """Pass on all that the modem hears, and call `poll` after that and at `deadline_s`. Send what it returns at once,
    and then call `unkeyed`.

    Times are seconds on any clock that never steps back.
    """

    def __init__(self, radio: Radio) -> None:
        self._radio = radio
        self._free_s = -math.inf  # when it may next transmit
        self._credit_s = radio.reserve_s
        self._credit_at_s = -math.inf
        self._asked: tuple[Session, Ask] | None = None
        self._frame: bytes | None = None  # None once the rest of it is of no interest
        self._pieces: list[tuple[int, bytes]] = []  # blocks expected in it, and what had come of each before
        self._pieces_done = 0
        self._bytes_done = 0
        self._booked_s = 0.0  # for the latest burst
        self._began_s = -math.inf  # when the first bit of the latest frame was on the air, or later
        self._guard_bytes = 12.0  # how much of a frame's end is taken for noise

    @property
    @abstractmethod
    def deadline_s(self) -> float:
        """When `poll` next has something to do, if nothing is heard first. It may be past, or infinite."""

    @abstractmethod
    def poll(self, now_s: float) -> list[bytes]:
        """The frames of one burst, or none."""

    @abstractmethod
    def _take_control(self, kind: FrameKind, frame: bytes, now_s: float) -> bool:
        """Whether the frame was genuine."""

    def unkeyed(self, keyed_s: float) -> None:
        """Learns how long the burst really took, and keeps the rest of what was booked."""
        self._credit_s += max(self._booked_s - keyed_s, 0)
        self._booked_s = min(keyed_s, self._booked_s)

    def heard(self, part: Heard, now_s: float) -> None:
        if not self._radio.air.streams:
            # No modem sends a frame faster than its bytes alone would take.
            self._began_s = now_s - 8 * len(part.content) / self._radio.air.bit_rate / _WORST_STUFFING
            self._take_packet(part.content, now_s)
            return
        if part.first:
            self._began_s = (now_s if part.at_s is None else part.at_s) - self._radio.frame_s(0)
            self._begin_frame(now_s)
        if self._frame is None:
            return
        before = len(self._frame)
        self._frame = frame = self._frame + part.content
        kind = kind_of(frame[0]) if frame else None
        # Blocks have no header, so after an ask a frame that fails as any other kind is taken for blocks.
        if (
            kind is not None
            and before < LENGTHS[kind] <= len(frame)
            and (self._take_control(kind, frame[: LENGTHS[kind]], now_s) or not self._asked)
        ):
            self._end_frame(now_s)
            return
        self._take_pieces(frame, now_s)
        if part.last or len(frame) > self._radio.longest_burst_s * self._radio.air.bit_rate / 8 + BLOCK_BYTES:
            if self._asked:
                self._keep_cut_block(self._asked[0].receiver, frame)
            self._end_frame(now_s)

    def _begin_frame(self, now_s: float) -> None:
        self._frame = b""
        self._pieces, self._pieces_done, self._bytes_done = [], 0, 0
        if self._asked:
            session, ask = self._asked
            self._pieces = [(n, session.receiver.start_of(n)[:start]) for n, start in ask.wanted()]
        self._free_s = now_s + self._radio.longest_burst_s + self._radio.answer_s()

    def _end_frame(self, now_s: float) -> None:
        self._frame = self._asked = None
        self._free_s = now_s + self._radio.air.turn_round_s

    def _take_pieces(self, frame: bytes, now_s: float) -> None:
        while self._asked and self._pieces_done < len(self._pieces):
            session = self._asked[0]
            number, start = self._pieces[self._pieces_done]
            end = self._bytes_done + BLOCK_BYTES - len(start)
            if end > len(frame):
                return
            block = start + frame[self._bytes_done : end]
            self._pieces_done, self._bytes_done = self._pieces_done + 1, end
            if session.receiver.take_block(number, block):
                session.statistics.note_contact(now_s, blocks=1)
            if start:
                session.receiver.keep_start(number, b"")

    def _keep_cut_block(self, receiver: BlockReceiver, frame: bytes) -> None:
        """Noise follows a trail's end, so the last bytes are asked for again. A wrong guess costs one block."""
        trusted = frame[: max(len(frame) - round(self._guard_bytes), 0)]
        if trusted:
            self._guard_bytes = max(self._guard_bytes - _STEP_BACK_BYTES, 0)
        for number, start in self._pieces:
            if len(start) + len(trusted) < BLOCK_BYTES:
                if trusted:  # a start that has failed is kept only if it grows, or it could stay for ever
                    receiver.keep_start(number, start + trusted)
                return
            trusted = trusted[BLOCK_BYTES - len(start) :]
            if start and receiver.lacks(number):
                self._guard_bytes = min(self._guard_bytes + _STEP_UP_BYTES, _MOST_GUARD_BYTES)

    def _take_packet(self, frame: bytes, now_s: float) -> None:
        radio = self._radio
        if self._asked and len(frame) == _PACKET_HEAD_BYTES + self._asked[0].blocks.size_bytes:
            session, ask = self._asked
            if session.receiver.take_block(ask.first + (frame[0] - ask.first) % 256, frame[2:]):
                session.statistics.note_contact(now_s, blocks=1)
            to_follow_s = min(1.1 * frame[1] * radio.frame_s(len(frame)), radio.longest_burst_s)
            self._free_s = now_s + to_follow_s + radio.air.turn_round_s
        elif frame and (kind := kind_of(frame[0])) is not None and len(frame) == LENGTHS[kind]:
            self._take_control(kind, frame, now_s)
            self._free_s = now_s + radio.air.turn_round_s

    def _ask(self, session: Session, has_mail: bool) -> list[bytes]:
        ask, frame = session.receiver.ask(has_mail)
        self._asked = session, ask
        return [frame]

    def _answer(self, session: Session, ask: Ask, now_s: float) -> list[bytes]:
        """As much of what is asked for as there is, and as the limits allow."""
        radio = self._radio
        room_s = min(radio.longest_burst_s, self._credit(now_s)) - radio.air.keying_s - 1e-6
        if not radio.air.streams:
            packet_s = radio.frame_s(_PACKET_HEAD_BYTES + session.blocks.size_bytes)
            wanted = ask.wanted()[: max(int(room_s / packet_s), 0)]
            found = [(number, block) for number, _ in wanted if (block := session.sender.block(number))]
            return [bytes([n % 256, len(found) - 1 - i]) + block for i, (n, block) in enumerate(found)]
        room_bytes = min(int((room_s - radio.frame_s(0)) * radio.air.bit_rate / 8), radio.air.max_frame_bytes)
        if room_bytes < BLOCK_BYTES:
            return []
        frame = b""
        for number, start in ask.wanted():
            if len(frame) >= room_bytes or (block := session.sender.block(number)) is None:
                break
            frame += block[start:]
        return [frame[:room_bytes]] if frame else []

    def _credit(self, now_s: float) -> float:
        earned_s = (now_s - self._credit_at_s) * self._radio.steady_duty
        return min(self._credit_s + earned_s, self._radio.reserve_s)

    def _transmit(self, frames: list[bytes], now_s: float) -> list[bytes]:
        """Books the burst, or drops it if the duty cycle has no room."""
        keyed_s, credit_s = self._radio.keyed_s(frames), self._credit(now_s)
        if not frames or keyed_s > credit_s:
            return []
        self._credit_s, self._credit_at_s, self._booked_s = credit_s - keyed_s, now_s, keyed_s
        self._frame = None
        self._free_s = now_s + self._radio.burst_s(frames) + self._radio.air.turn_round_s
        return frames
