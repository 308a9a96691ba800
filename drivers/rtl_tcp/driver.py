"""An RTL2832U dongle behind rtl_tcp, which confirms nothing and marks no loss."""

import time
from contextlib import closing
from typing import NamedTuple

import numpy as np

from daq.block import Block
from daq.errors import DeviceError, InputError
from daq.time.sample_clock import SampleClock
from daq.time.stream import Stream
from drivers.clock_loss import ClockLoss
from drivers.receiver import ContinuousDriver
from drivers.rtl_tcp.connection import Opcode, RtlTcpLink
from drivers.rtl_tcp.settings import RtlTcp

_COUNTER_RUN_BYTES = 512
_COUNTER_WAIT_S = 3.0  # a server that shows none in this time has obeyed the commands before it too


class _TunerChip(NamedTuple):
    name: str
    lowest_hz: float
    highest_hz: float
    gains: str = ""  # in tenths of a decibel
    alias: tuple[str, float, float] | None = None  # other radios that give this type, and their range


_R82_GAINS = (
    "0 9 14 27 37 77 87 125 144 157 166 197 207 229 254 280 297 328 338 364 372 386 402 421 434 439 "
    "445 480 496"
)
_FC0013_GAINS = "-99 -73 -65 -63 -60 -58 -54 58 61 63 65 67 68 70 71 179 181 182 184 186 188 191 197"
_UNKNOWN_TUNER = _TunerChip("unknown", 0, 2**32)
_TUNERS = {
    1: _TunerChip("E4000", 52e6, 2200e6, "-10 15 40 65 90 115 140 165 190 215 240 290 340 420"),
    2: _TunerChip("FC0012", 22e6, 948.6e6, "-99 -40 71 179 192"),
    3: _TunerChip("FC0013", 22e6, 1100e6, _FC0013_GAINS),
    4: _TunerChip("FC2580", 146e6, 924e6),
    5: _TunerChip(
        "R820T", 24e6, 1766e6, _R82_GAINS, ("SDRplay's radios and the RTL-SDR Blog V4L", 1e3, 2000e6)
    ),
    6: _TunerChip("R828D", 24e6, 1766e6, _R82_GAINS, ("RTL-SDR Blog V4 dongles", 0.5e6, 1766e6)),
}
_DIRECT_HIGHEST_HZ = 28.8e6


class RtlTcpDriver(ContinuousDriver):
    def __init__(self, settings: RtlTcp) -> None:
        super().__init__()
        self._settings = settings
        self._rate_hz = settings.true_rate_hz
        self._block_settings = settings.block_settings()
        self._link: RtlTcpLink | None = None
        self._clock: SampleClock | None = None
        self._loss = ClockLoss(float(self._rate_hz))

    def probe(self) -> str:
        with closing(RtlTcpLink(self._settings)) as link:
            return _identity(self._tuner(link))

    def open(self) -> str:
        self.close()
        settings = self._settings
        self._link = link = RtlTcpLink(settings)
        tuner = self._tuner(link)
        commands = {
            Opcode.DIRECT_SAMPLING: ("off", "i", "q").index(settings.direct_sampling),
            Opcode.OFFSET_TUNING: 0,
            Opcode.CORRECTION: settings.correction_ppm,
            Opcode.RATE: round(settings.sample_rate_hz),
            Opcode.FREQUENCY: round(settings.frequency_hz),
            Opcode.DIGITAL_AGC: 0,
            Opcode.BIAS_TEE: settings.bias_tee,  # after offset tuning, which switches it on some servers
            Opcode.MANUAL_GAIN: settings.gain_db is not None,
        }
        if settings.gain_db is not None:
            wanted = round(10 * settings.gain_db)
            gain = min(map(int, tuner.gains.split()), key=lambda step: abs(step - wanted), default=wanted)
            commands[Opcode.GAIN] = gain
            self._block_settings = settings.block_settings() | {"gain_db": gain / 10}
        link.send(commands | {Opcode.TEST_COUNTER: settings.discard_s is None})
        return _identity(tuner)

    def close(self) -> None:
        link, self._link, self._clock = self._link, None, None
        if link:
            link.close()

    def _receive(self, stream: Stream) -> Block:
        if not (link := self._link):
            raise DeviceError(f"{self._settings.address}: not connected")
        if not self._clock:
            self._discard_stale(link, stream)
        pairs = link.receive(stream)
        if not self._settings.discard_s and _has_counter(pairs[: _COUNTER_RUN_BYTES // 2]):
            raise link.failure("its test counter came late, so its samples are stale; set discard_s")
        if not self._clock:
            self._claim_outage(stream, float(self._rate_hz), len(pairs))
            self._clock, self._loss = SampleClock(stream, self._rate_hz), ClockLoss(float(self._rate_hz))
        if lost := self._loss.arrived(len(pairs), time.monotonic()):
            self._clock.lost(lost)
        elif self._loss.lag_s > self._settings.max_lag_s:
            self._heard_s = time.monotonic() - self._loss.lag_s  # the outage includes what was still queued
            raise link.failure(
                f"the samples are {self._loss.lag_s:.1f} s late; lower sample_rate_hz, or check the network"
            )
        return self._clock.block(pairs, self._block_settings, clipped=pairs.min() == 0 or pairs.max() == 255)

    def _discard_stale(self, link: RtlTcpLink, stream: Stream) -> None:
        """Commands run in turn, so all that follows the test counter has the new settings."""
        if self._settings.discard_s:
            left = self._settings.discard_s * self._rate_hz
            while left > 0:
                left -= len(link.receive(stream, whole=True))
                stream.wait(0)
        else:
            self._discard_until(link, stream, min(_COUNTER_WAIT_S, self._settings.timeout_s), counting=True)
            link.send({Opcode.TEST_COUNTER: 0})
            if not self._discard_until(link, stream, self._settings.timeout_s, counting=False):
                raise link.failure("its test counter does not stop; restart rtl_tcp")

    def _discard_until(self, link: RtlTcpLink, stream: Stream, longest_s: float, *, counting: bool) -> bool:
        deadline_s = time.monotonic() + longest_s
        while _has_counter(link.receive(stream, whole=True)) != counting:
            if time.monotonic() > deadline_s:
                return False
            stream.wait(0)
        return True

    def _tuner(self, link: RtlTcpLink) -> _TunerChip:
        tuner = _TUNERS.get(link.tuner_type, _UNKNOWN_TUNER)
        frequency_hz = self._settings.frequency_hz
        if self._settings.direct_sampling != "off":
            if frequency_hz > _DIRECT_HIGHEST_HZ:
                raise InputError('direct_sampling: it ends at 28.8 MHz; write "off", or lower frequency_hz')
        elif tuner.lowest_hz <= frequency_hz <= tuner.highest_hz:
            pass
        elif tuner.alias and tuner.alias[1] <= frequency_hz <= tuner.alias[2]:
            self._warn(
                f"the server reports an {tuner.name} tuner, and of those only {tuner.alias[0]} reach "
                f"{frequency_hz / 1e6:g} MHz; any other gives noise, and needs direct_sampling for HF"
            )
        else:
            raise InputError(
                f"frequency_hz: the {tuner.name} tuner would not follow; use {tuner.lowest_hz / 1e6:g} to "
                f"{tuner.highest_hz / 1e6:g} MHz, or direct_sampling below that"
            )
        return tuner


def _identity(tuner: _TunerChip) -> str:
    return f"rtl_tcp, {tuner.name} tuner"


def _has_counter(pairs: np.ndarray) -> bool:
    runs = pairs.ravel()[: pairs.size - pairs.size % _COUNTER_RUN_BYTES].reshape(-1, _COUNTER_RUN_BYTES)
    return bool((np.diff(runs) == 1).all(axis=1).any())
