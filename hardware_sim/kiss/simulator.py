"""Two KISS modems on pseudo-terminals, with meteor trails between them."""

import math
import random
import time
from collections import deque
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Event, Lock, Thread
from typing import NamedTuple

import numpy as np

from daq.config.section import NonNegative, PathText, Section
from hardware_sim.radio.trails import TrailSettings, trails
from hardware_sim.transports.terminal import PseudoTerminal

_FEND, _FESC, _TFEND, _TFESC = 0xC0, 0xDB, 0xDC, 0xDD
_TX_DELAY, _TX_TAIL = 1, 4
_MAX_FRAME_BYTES = 1024
_FRAMING_BITS = 32  # two flags and the check sequence
_STEEPNESS = math.log(500) / 10**1.5  # of the errors of noncoherent FSK: one bit in 1000 at 15 dB
_MEMORY_S = 30.0
_IDLE_S = 0.02


class PairSettings(Section, frozen=True, kw_only=True):
    far_port: PathText
    """Where the other station's modem stands."""
    seed: int = 1
    """Of the trails."""
    path_delay_s: NonNegative = 0.003
    """One way."""
    trails: TrailSettings = TrailSettings()
    """As below."""


class _Flight(NamedTuple):
    start_s: float
    end_s: float
    content: bytes


class _SimulatedModem:
    def __init__(self, terminal: PseudoTerminal, bit_rate: float) -> None:
        self.terminal, self._bit_rate = terminal, bit_rate
        self.keyed: deque[tuple[float, float]] = deque(maxlen=1000)
        self.flights: deque[_Flight] = deque(maxlen=1000)
        self._tens_of_ms = {_TX_DELAY: 30, _TX_TAIL: 10}
        self._frame, self._escaped = bytearray(), False

    def take(self, data: bytes, now_s: float) -> None:
        for byte in data:
            if byte == _FEND:
                if 1 < len(self._frame) <= _MAX_FRAME_BYTES:
                    self._obey(self._frame[0], bytes(self._frame[1:]), now_s)
                self._frame.clear()
            elif byte != _FESC and len(self._frame) <= _MAX_FRAME_BYTES:
                self._frame.append({_TFEND: _FEND, _TFESC: _FESC}.get(byte, byte) if self._escaped else byte)
            self._escaped = byte == _FESC

    def hand_over(self, content: bytes) -> None:
        escapes = {_FEND: (_FESC, _TFEND), _FESC: (_FESC, _TFESC)}
        body = [each for byte in content for each in escapes.get(byte, (byte,))]
        self.terminal.send(bytes([_FEND, 0, *body, _FEND]))

    def _obey(self, command: int, content: bytes, now_s: float) -> None:
        if command in self._tens_of_ms:
            self._tens_of_ms[command] = content[0]
        elif command == 0:
            delay_s, tail_s = (self._tens_of_ms[each] / 100 for each in (_TX_DELAY, _TX_TAIL))
            if self.keyed and now_s < self.keyed[-1][1]:  # it follows the last frame, in the same burst
                keyed_s, unkeyed_s = self.keyed.pop()
                start_s = max(unkeyed_s - tail_s, now_s)
            else:
                keyed_s, start_s = now_s, now_s + delay_s
            end_s = start_s + _bits_on_air(content) / self._bit_rate
            self.flights.append(_Flight(start_s, end_s, content))
            self.keyed.append((keyed_s, end_s + tail_s))


def _bits_on_air(content: bytes) -> int:
    bits, ones = _FRAMING_BITS + 8 * len(content), 0
    for byte in content:
        for place in range(8):
            ones = ones + 1 if byte >> place & 1 else 0
            if ones == 5:
                bits, ones = bits + 1, 0
    return bits


class ModemPair:
    """A frame arrives if it lies within one trail, has no bit in error, and finds the other end listening."""

    def __init__(self, ports: tuple[Path, Path], bit_rate: float, settings: PairSettings) -> None:
        self._ports, self._bit_rate, self._settings = ports, bit_rate, settings
        self._epoch_s = time.time() - time.monotonic()
        self._coming = trails(settings.trails, settings.seed, self._now_s())
        self._trails = deque([next(self._coming)])
        self._random = random.Random(settings.seed)
        self._closing, self._lock, self._stack = Event(), Lock(), ExitStack()

    def start(self) -> None:
        with ExitStack() as stack:
            ends = [
                _SimulatedModem(stack.enter_context(closing(PseudoTerminal(each))), self._bit_rate)
                for each in self._ports
            ]
            for pair in (ends, ends[::-1]):
                thread = Thread(target=self._serve, args=pair, name="modem", daemon=True)
                thread.start()
                stack.callback(thread.join)
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._closing.set()
        self._stack.close()

    def _now_s(self) -> float:
        return self._epoch_s + time.monotonic()

    def _serve(self, sender: _SimulatedModem, listener: _SimulatedModem) -> None:
        delay_s = self._settings.path_delay_s
        while not self._closing.is_set():
            due_in_s = sender.flights[0].end_s + delay_s - self._now_s() if sender.flights else _IDLE_S
            data = sender.terminal.receive(min(due_in_s, _IDLE_S))
            with self._lock:
                sender.take(data, self._now_s())
                while sender.flights and sender.flights[0].end_s + delay_s <= self._now_s():
                    flight = sender.flights.popleft()
                    deaf = any(
                        on_s < flight.end_s + delay_s and flight.start_s + delay_s < off_s
                        for on_s, off_s in listener.keyed
                    )
                    if not deaf and self._random.random() < self._chance(flight):
                        listener.hand_over(flight.content)

    def _chance(self, flight: _Flight) -> float:
        while self._trails[-1].end_s < flight.end_s:
            self._trails.append(next(self._coming))
            while self._trails[0].end_s < flight.end_s - _MEMORY_S and len(self._trails) > 1:
                self._trails.popleft()
        for trail in self._trails:
            if trail.start_s <= flight.start_s and flight.end_s < trail.end_s:
                snr_db = trail.snr_db(np.linspace(flight.start_s, flight.end_s, _bits_on_air(flight.content)))
                return float(np.prod(1 - 0.5 * np.exp(-_STEEPNESS * 10 ** (np.minimum(snr_db, 40) / 10))))
        return 0.0
