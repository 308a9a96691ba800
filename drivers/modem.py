"""What the meteor-burst link asks of a modem."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol


@dataclass(frozen=True)
class Air:
    """What a modem costs in air time, and what it can tell."""

    bit_rate: float
    lead_bits: int  # its own, for each frame: preamble and sync word, or a TNC's flags, addresses and check
    turn_round_s: float  # the pause after a frame is heard, in which its sender turns to listening
    streams: bool  # it hands over bytes as they come, errors and all; else only whole, checked frames
    max_frame_bytes: int
    keying_s: float = 0.0  # counted against the limits for each burst, besides its bits
    key_delay_s: float = 0.0  # a burst's first bit comes no sooner
    slowest_turn_round_s: float = 0.0  # of a peer that has not been timed, if that is more than the pause


@dataclass(frozen=True)
class Timing:
    """What a modem usually takes, for planning. `Air` has what the protocol must allow for."""

    bit_rate: float
    lead_bits: int  # before each frame
    wrapper_bytes: int = 0  # in each frame, where an error loses it too
    hearing_s: float = 0.0  # from the air until `receive` returns
    speaking_s: float = 0.0  # from `send` until the first bit
    tail_s: float = 0.0  # from the last bit until it is unkeyed
    deaf_s: float = 0.0  # from then until it listens
    settling_s: float = 0.0  # and until `send` returns
    waits_out_booking: bool = False  # it cannot tell when a burst is over, so `send` assumes the worst


class Heard(NamedTuple):
    """A part of a frame. A streaming modem sends an empty first part as soon as it has the sync word.

    It knows no lengths, so it goes on until the signal fades, and noise may follow the frame's true end.
    """

    content: bytes
    first: bool
    last: bool
    at_s: float | None = None  # when a sync word ended, on the monotonic clock, if the modem can tell


class Modem(Protocol):
    """Half duplex. A fault is a `DeviceError`, after which the caller closes and may open again."""

    air: Air
    timing: Timing

    def open(self) -> str:
        """Returns an identity."""

    def ready_in_s(self, frames: Sequence[bytes]) -> float:
        """How long the transmitter's duty cycle makes this burst wait."""

    def send(self, frames: Sequence[bytes]) -> float:
        """Sends one burst, and returns for how long it may have been keyed. ValueError if that would break a limit."""

    def receive(self, timeout_s: float) -> list[Heard]:
        """Returns as soon as there is anything."""

    def close(self) -> None:
        """Unkeys as best it can, and disconnects. It never raises."""
