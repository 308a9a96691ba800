"""The software FSK modem: its signal, its receiver, and its transmitter's audio and key."""

from typing import Annotated, Literal

from msgspec import Meta

from daq.config.network import check_address
from daq.config.section import PathText, Positive, Section

_Name = Annotated[str, Meta(min_length=1)]


class Fsk(Section, frozen=True, kw_only=True):
    receiver: _Name  # the instrument whose samples hold the signal
    frequency_hz: Positive  # midway between the tones, as received
    channel: Annotated[int, Meta(ge=0)] = 0
    bit_rate: Annotated[float, Meta(ge=300, le=19_200)] = 4800.0
    deviation_hz: Annotated[float, Meta(ge=200, le=50_000)] = 6000.0  # from tone to tone
    max_offset_hz: Annotated[float, Meta(ge=0)] = 1500.0
    turn_round_s: Annotated[float, Meta(ge=0, le=5)] = (
        0.5  # the longest that a peer may need, until it is timed
    )

    audio_device: _Name
    alsa_file: PathText = "link-alsa.conf"  # further ALSA devices, if the file exists
    audio_rate_hz: Annotated[int, Meta(ge=8000, le=384_000)] = 48_000
    audio_output: Annotated[int, Meta(ge=0, le=63)] = 0
    level: Annotated[float, Meta(ge=0.01, le=1)] = 0.5  # of full scale; it sets the deviation
    latency_s: Annotated[float, Meta(ge=0.005, le=0.3)] = 0.04  # the longest that the card delays a burst

    key: Literal["rts", "dtr", "rigctld"]
    key_address: _Name  # a serial port, or rigctld's HOST:PORT
    key_delay_s: Annotated[float, Meta(ge=0, le=0.3)] = 0.01  # for the transmitter to come up
    deaf_s: Annotated[float, Meta(ge=0, le=1)] = 0.005  # after unkeying
    duty_cycle: Annotated[float, Meta(gt=0, le=1)] = 0.5
    duty_window_s: Annotated[float, Meta(ge=1, le=3600)] = 60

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
