"""The software FSK modem: its signal, its receiver, and its transmitter's audio and key."""

from typing import Annotated, Literal

from msgspec import Meta

from daq.config.network import check_address
from daq.config.section import PathText, Positive, Section

_Name = Annotated[str, Meta(min_length=1)]


class Fsk(Section, frozen=True, kw_only=True):
    receiver: _Name
    """The instrument that hears the signal, with at least 4 samples a bit."""
    frequency_hz: Positive
    """Received, midway between the tones; the transmitter is not tuned."""
    channel: Annotated[int, Meta(ge=0)] = 0
    """Of the receiver."""
    bit_rate: Annotated[float, Meta(ge=300, le=19_200)] = 4800.0
    """On the air."""
    deviation_hz: Annotated[float, Meta(ge=200, le=50_000)] = 6000.0
    """From tone to tone: 1 to 4 times `bit_rate`."""
    max_offset_hz: Annotated[float, Meta(ge=0)] = 1500.0
    """The mistuning that is followed."""
    turn_round_s: Annotated[float, Meta(ge=0, le=5)] = 0.5
    """The longest that a remote may take to answer, until the base has timed it."""

    audio_device: _Name
    """The sound card's name."""
    alsa_file: PathText = "link-alsa.conf"
    """Further ALSA devices, if it exists."""
    audio_rate_hz: Annotated[int, Meta(ge=8000, le=384_000)] = 48_000
    """The card's rate."""
    audio_output: Annotated[int, Meta(ge=0, le=63)] = 0
    """The card's channel."""
    level: Annotated[float, Meta(ge=0.01, le=1)] = 0.5
    """Of full scale; it sets the deviation."""
    latency_s: Annotated[float, Meta(ge=0.005, le=0.3)] = 0.04
    """The card's longest delay; raise it if the log says that bursts are cut."""

    key: Literal["rts", "dtr", "rigctld"]
    """What keys the transmitter."""
    key_address: _Name
    """The serial port, or rigctld's `HOST:PORT`."""
    key_delay_s: Annotated[float, Meta(ge=0, le=0.3)] = 0.01
    """From keying to the first bit."""
    deaf_s: Annotated[float, Meta(ge=0, le=1)] = 0.005
    """The receiver's recovery after unkeying."""
    duty_cycle: Annotated[float, Meta(gt=0, le=1)] = 0.5
    """The largest keyed share of any window."""
    duty_window_s: Annotated[float, Meta(ge=1, le=3600)] = 60
    """The window of the duty cycle."""

    def __post_init__(self) -> None:
        if self.key == "rigctld":
            check_address("key_address", self.key_address, "127.0.0.1:4532")
        if not self.bit_rate <= self.deviation_hz <= 4 * self.bit_rate:
            raise ValueError(
                "deviation_hz: it counts from tone to tone; "
                f"use {self.bit_rate:g} to {4 * self.bit_rate:g} at this bit_rate"
            )
        if self.max_offset_hz > self.bit_rate:
            raise ValueError(f"max_offset_hz: use {self.bit_rate:g} or less at this bit_rate")
        if self.duty_cycle * self.duty_window_s < 1:
            raise ValueError("duty_window_s: at this duty cycle it holds no burst of 1 s; lengthen it")
        if self.audio_rate_hz < 4 * self.bit_rate:
            raise ValueError(f"audio_rate_hz: use {4 * self.bit_rate:g} or more at this bit_rate")
