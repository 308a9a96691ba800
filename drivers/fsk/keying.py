"""What keys a transmitter: a serial port's RTS or DTR, or Hamlib's rigctld. A fault is a `DeviceError`."""

import socket
import termios
from contextlib import suppress
from typing import Protocol

import serial

from daq.config.network import split_address
from daq.errors import DeviceError
from drivers import exchange

_TIMEOUT_S = 0.4  # a key that is slow to answer must still leave time to unkey within a second


class Key(Protocol):
    settling_s: float  # `set` returns so long after it has unkeyed

    def set(self, keyed: bool) -> None:
        """Connects first if need be."""

    def close(self) -> None: ...


class SerialKey:
    settling_s = 0.0

    def __init__(self, port: str, line: str, *, exclusive: bool = True) -> None:
        self._name, self._line, self._exclusive = port, line, exclusive
        self._port: serial.Serial | None = None

    def set(self, keyed: bool) -> None:
        try:
            setattr(self._port or self._open(), self._line, keyed)
        except (OSError, ValueError, termios.error) as error:
            self.close()
            raise DeviceError(
                f"{self._name}: cannot set {self._line.upper()} ({error}); check key_address and the cable"
            ) from None

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with suppress(OSError):
                port.close()

    def _open(self) -> serial.Serial:
        self._port = port = serial.serial_for_url(
            self._name, do_not_open=True, exclusive=self._exclusive or None
        )
        port.rts = port.dtr = False  # else pyserial raises both as it opens
        port.open()
        if isinstance(port, serial.Serial):
            modes = termios.tcgetattr(port.fileno())
            modes[2] |= termios.HUPCL  # the kernel then drops the lines even if we are killed
            termios.tcsetattr(port.fileno(), termios.TCSANOW, modes)
        return port


class RigctldKey:
    settling_s = 0.05  # Hamlib 4 waits for the rig's relays

    def __init__(self, address: str) -> None:
        self._address = address
        self._socket: socket.socket | None = None

    def set(self, keyed: bool) -> None:
        try:
            reply = self._ask(b"T %d\n" % keyed)
        except OSError as error:
            with suppress(OSError):  # a rigctld that was only frozen will yet key, and must then unkey
                if self._socket:
                    self._socket.sendall(b"T 0\n")
            self.close()  # a late reply must not pass for the next one
            raise DeviceError(f"rigctld at {self._address}: {error}; check that it is running") from None
        if reply != b"RPRT 0":
            self.close()
            raise DeviceError(
                f"rigctld at {self._address} answered {reply!r:.40} when asked to "
                f"{'key' if keyed else 'unkey'}; check the rig, and rigctld's --ptt-type"
            )

    def close(self) -> None:
        connection, self._socket = self._socket, None
        if connection:
            connection.close()

    def _ask(self, command: bytes) -> bytes:
        self._socket = self._socket or socket.create_connection(split_address(self._address), _TIMEOUT_S)
        exchange.sent(self._address, command)
        self._socket.sendall(command)
        with self._socket.makefile("rb") as lines:
            if not (reply := lines.readline(80)):
                raise ConnectionResetError("it hung up")
        exchange.heard(self._address, reply)
        return reply.strip()


def key_of(kind: str, address: str, *, exclusive: bool = True) -> Key:
    return RigctldKey(address) if kind == "rigctld" else SerialKey(address, kind, exclusive=exclusive)
