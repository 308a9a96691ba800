"""The modem: it hears another instrument's samples on the bus, and speaks through a sound card."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from msgspec import structs

from daq.block import Block
from daq.bus.addresses import peer_of
from daq.bus.subscriber import Subscriber
from daq.config.receiver import Receiver
from daq.config.section import suggest
from daq.config.station import StationConfig
from daq.errors import DeviceError, InputError
from drivers.fsk.settings import Fsk
from drivers.fsk.transmitter import AudioTransmitter
from drivers.modem import Air, Heard, Timing
from drivers.transmit_limits import TransmitLimits
from dsp.modem.frames import LEAD_BITS, MAX_FRAME_BYTES, burst_audio
from services.link.fsk.listener import FRAME_S, FskReceiver

_SILENT_AFTER_S = 30.0
_MOST_BLOCKS = 200
# What the planner allows for. `benchmarks.link_turn_round` measures their sum.
_HOST_S = 0.0125
_UNKEYING_S = 0.005
_CARD_SHARE = 0.25  # of `latency_s`, which is the card's worst


class FskModem:
    def __init__(self, settings: Fsk, station: StationConfig, journal_file: Path | None = None) -> None:
        if settings.receiver not in station.instruments:
            raise InputError(
                f"{station.path}: link.fsk.receiver: there is no instrument {settings.receiver!r}; "
                + suggest(settings.receiver, list(station.instruments))
            )
        alsa_file = station.path.parent / Path(settings.alsa_file).expanduser()
        self._settings = settings = structs.replace(settings, alsa_file=str(alsa_file))
        self._peer = peer_of(station, f"{settings.receiver}.driver")
        limits = TransmitLimits(settings.duty_cycle, settings.duty_window_s, journal_file=journal_file)
        self._transmitter = AudioTransmitter(settings, limits)
        self._listener = FskReceiver(settings)
        self._samples: Subscriber | None = None
        self._heard_s = 0.0
        keying_s = self._transmitter.overhead_s + 2 / settings.bit_rate  # a closing bit, and rounding
        most_bytes = min(
            (int((limits.longest_s - keying_s) * settings.bit_rate) - LEAD_BITS) // 8, MAX_FRAME_BYTES
        )
        # The peer unkeys in the time that we take to key, and its receiver recovers while our transmitter comes up.
        self.air = Air(
            settings.bit_rate,
            LEAD_BITS,
            max(settings.deaf_s - settings.key_delay_s, 0),
            True,
            most_bytes,
            keying_s,
            settings.key_delay_s,
            slowest_turn_round_s=settings.turn_round_s
            + settings.key_delay_s
            + self._transmitter.overhead_s / 2,
        )
        receiver, card_s = station.instruments[settings.receiver].device, _CARD_SHARE * settings.latency_s
        self.timing = Timing(
            settings.bit_rate,
            LEAD_BITS,
            hearing_s=(receiver.handover_s if isinstance(receiver, Receiver) else 0.1) + FRAME_S + _HOST_S,
            speaking_s=settings.key_delay_s + card_s,
            tail_s=_UNKEYING_S,
            deaf_s=settings.deaf_s,
            settling_s=self._transmitter.settling_s,
        )

    def open(self) -> str:
        self.close()
        with _as_device_trouble():
            transmitter = self._transmitter.open()
        self._listener, self._heard_s = FskReceiver(self._settings), time.monotonic()
        self._samples = Subscriber([self._peer], [f"samples/{self._settings.receiver}/"], live=True)
        return f"FSK from {self._settings.receiver}, and to {transmitter}"

    def ready_in_s(self, frames: Sequence[bytes]) -> float:
        return self._transmitter.ready_in_s(self._audio(frames))

    def send(self, frames: Sequence[bytes]) -> float:
        audio, start_s = self._audio(frames), time.monotonic()
        unkeyed_s = self._transmitter.send(audio)
        self._listener.ignore(start_s, unkeyed_s + self._settings.deaf_s)
        return unkeyed_s - start_s

    def receive(self, timeout_s: float) -> list[Heard]:
        deadline_s = time.monotonic() + timeout_s
        while True:
            if blocks := self._waiting_blocks(max(deadline_s - time.monotonic(), 0)):
                self._heard_s = time.monotonic()
                with _as_device_trouble():
                    if heard := self._listener.push(blocks, self._heard_s):
                        return heard
            elif time.monotonic() - self._heard_s > _SILENT_AFTER_S:
                raise DeviceError(
                    f"{self._settings.receiver} has sent no samples for {_SILENT_AFTER_S:g} s; check its status"
                )
            if time.monotonic() >= deadline_s:
                return []

    def close(self) -> None:
        self._transmitter.close()
        samples, self._samples = self._samples, None
        if samples:
            samples.close()

    def _waiting_blocks(self, timeout_s: float) -> list[Block]:
        """All of them: a host that has fallen behind then catches up, and answers no probe that is long past."""
        if not self._samples:
            raise DeviceError("the FSK modem is not open")
        blocks: list[Block] = []
        while len(blocks) < _MOST_BLOCKS and (message := self._samples.receive(timeout_s)):
            blocks += [message] if isinstance(message, Block) else []
            timeout_s = 0
        return blocks

    def _audio(self, frames: Sequence[bytes]) -> np.ndarray:
        if (longest := max(map(len, frames), default=0)) > self.air.max_frame_bytes:
            raise ValueError(f"a frame of {longest} bytes is over the limit of {self.air.max_frame_bytes}")
        return burst_audio(frames, self._settings.bit_rate, self._settings.audio_rate_hz)


@contextmanager
def _as_device_trouble() -> Iterator[None]:
    """A receiver may be retuned, or a library installed, while the link waits and shows why."""
    try:
        yield
    except InputError as error:
        raise DeviceError(f"link.fsk: {error}") from None
