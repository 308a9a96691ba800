"""The serial protocol of a DATAQ DI-4108 or DI-2108: echoed commands while idle, bare words while scanning."""

import errno
import re
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from daq.errors import DeviceError
from drivers import exchange

_POLL_S = 0.05
_LONGEST_ECHO_BYTES = 256


class DataqPort:
    """Holds the port's lock for as long as it is open."""

    def __init__(self, path: str, timeout_s: float) -> None:
        self._path, self._timeout_s = path, timeout_s
        try:
            self._serial = serial.Serial(path, timeout=_POLL_S, write_timeout=timeout_s, exclusive=True)
        except (OSError, termios.error) as error:
            if error.args[0] == errno.EWOULDBLOCK:
                raise DeviceError(f"{path} is in use; is the station already running?") from None
            raise DeviceError(
                f"cannot open {path} ({error.args[-1]}); check port, the cable, "
                "that the unit is in CDC mode, and that this user may use serial ports"
            ) from None

    def identify(self) -> tuple[str, str]:
        """Ends any scanning that was left running, and returns the model's number and the identity."""
        self.stop()
        model, firmware, number = (self.ask(f"info {item}") for item in (1, 2, 6))
        return model, f"DATAQ DI-{model}, serial {number}, firmware {firmware}"

    def stop(self) -> None:
        self.send("stop")
        self.drain()
        if (maker := self.ask("info 0")) != "DATAQ":  # its echo comes behind any straggling samples
            raise DeviceError(f"{self._path} says it is {maker!r}, not a DATAQ unit; check port")

    def drain(self) -> None:
        deadline_s = time.monotonic() + self._timeout_s
        while self.read(1):
            if time.monotonic() > deadline_s:
                raise DeviceError(f"{self._path} does not stop sending; check that port is the DATAQ unit")

    def ask(self, command: str) -> str:
        """Returns what the unit adds to its echo."""
        self.send(command)
        echo = re.compile(re.escape(command.encode()) + rb"(?: ([ -~]*))?\r")
        heard, deadline_s = b"", time.monotonic() + self._timeout_s
        while not (found := echo.search(heard := heard[-_LONGEST_ECHO_BYTES:] + self.read(1))):
            if time.monotonic() > deadline_s:
                answer = f"answered {heard[-40:]!r}" if heard else "did not answer"
                raise DeviceError(f"{self._path} {answer} to {command!r}; check that port is the DATAQ unit")
        return (found[1] or b"").decode().strip()

    def send(self, command: str) -> None:
        exchange.sent(self._path, command.encode() + b"\r")
        with self._connected():
            self._serial.write(command.encode() + b"\r")

    def read(self, wanted_bytes: int) -> bytes:
        """All that has come, after a short wait for so many bytes."""
        with self._connected():
            data = self._serial.read(wanted_bytes) + self._serial.read(self._serial.in_waiting)
        exchange.heard(self._path, data)
        return data

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DeviceError(f"lost {self._path} ({error}); check the cable") from None
