"""The connection to an rtl_tcp server: its greeting, its commands and its unframed bytes."""

import socket
import struct
import time
from enum import IntEnum

import numpy as np

from daq.errors import DeviceError
from daq.time.stream import Stream
from drivers import exchange
from drivers.rtl_tcp.settings import BUFFER_BYTES, RtlTcp

_GREETING = struct.Struct(">4sII")
_PAUSE_S = 0.01
_MAX_ODD_PAUSES = 3


class Opcode(IntEnum):
    FREQUENCY = 0x01
    RATE = 0x02
    MANUAL_GAIN = 0x03
    GAIN = 0x04
    CORRECTION = 0x05
    TEST_COUNTER = 0x07
    DIGITAL_AGC = 0x08
    DIRECT_SAMPLING = 0x09
    OFFSET_TUNING = 0x0A
    BIAS_TEE = 0x0E


class RtlTcpLink:
    """Connects when it is made."""

    def __init__(self, settings: RtlTcp) -> None:
        self._settings = settings
        self._received = self._odd_pauses = 0
        try:
            self._socket = socket.create_connection(settings.host_and_port, settings.timeout_s)
        except (OSError, UnicodeError) as error:
            raise self.failure(f"{error}; check the address, and that rtl_tcp is running") from None
        try:
            self.tuner_type = self._read_greeting()
        except DeviceError:
            self.close()
            raise
        self._socket.settimeout(_PAUSE_S)

    def close(self) -> None:
        self._socket.close()

    def send(self, commands: dict[Opcode, int]) -> None:
        message = b"".join(struct.pack(">BI", op, n % 2**32) for op, n in commands.items())
        exchange.sent(self._settings.address, message)
        try:
            self._socket.sendall(message)
        except OSError as error:
            raise self.failure(f"{error}; check that rtl_tcp is running") from None

    def receive(self, stream: Stream, *, whole: bool = False) -> np.ndarray:
        """Pairs of I and Q up to the end of the server's buffer or, unless `whole`, up to a pause."""
        data = np.empty(BUFFER_BYTES - self._received % BUFFER_BYTES, np.uint8)
        filled, paused, heard_s = 0, False, time.monotonic()
        while filled < len(data):
            if count := self._receive_into(data[filled:].data):
                filled, paused, heard_s = filled + count, False, time.monotonic()
                continue
            if not paused:
                paused = True
                self._check_pairing(filled)
            if filled and not (whole or filled % 2):
                break
            if time.monotonic() - heard_s > self._settings.timeout_s:
                raise self.failure(f"no samples for {self._settings.timeout_s:g} s; check the dongle")
            stream.wait(0)
        self._received += filled
        # A view would keep the whole buffer alive in a backlog that counts only the samples.
        return (data if filled == len(data) else data[:filled].copy()).reshape(-1, 2)

    def failure(self, problem: str) -> DeviceError:
        return DeviceError(f"{self._settings.address}: {problem}")

    def _check_pairing(self, filled: int) -> None:
        """The network may part an I from its Q now and then, but the server's buffers hold whole pairs."""
        self._odd_pauses = self._odd_pauses + 1 if filled % 2 else 0
        if self._odd_pauses >= _MAX_ODD_PAUSES:
            raise self.failure("the stream has slipped by a byte, which swaps I and Q; restart rtl_tcp")

    def _receive_into(self, space: memoryview) -> int:
        try:
            if count := self._socket.recv_into(space):
                exchange.heard(self._settings.address, space[:count])
                return count
        except TimeoutError:
            return 0
        except OSError as error:
            raise self.failure(f"{error}; check that rtl_tcp is running") from None
        raise self.failure("the server hung up; check the dongle and its cable")

    def _read_greeting(self) -> int:
        greeting = memoryview(bytearray(_GREETING.size))
        filled = 0
        while filled < len(greeting):
            if not (count := self._receive_into(greeting[filled:])):
                raise self.failure("no greeting; rtl_tcp serves one client, so check that no other has it")
            filled += count
        magic, tuner_type, _ = _GREETING.unpack(greeting)
        if magic != b"RTL0":
            raise self.failure(f"this says {bytes(greeting)!r}, so it is not rtl_tcp; check the address")
        return tuner_type
