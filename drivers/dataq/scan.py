"""One unbroken run of a DATAQ unit's scans, each checked against the digital port that ends it."""

import re
import time
from collections.abc import Callable

import numpy as np

from daq.errors import DeviceError
from daq.time.stream import Stream
from drivers.dataq.port import DataqPort
from drivers.dataq.settings import Dataq
from drivers.sounder import SampleBuffer

_STOP = re.compile(rb"stop (\d\d)")
_GUARD_SCANS = 8  # a slip may match the port by chance in one scan, but not in those behind it


class BrokenScan(DeviceError):
    """The stream overflowed or slipped. Starting it anew cures that."""


class Scan:
    """The stream has no marker. The port's lines, which only the driver changes, serve as one.

    `idle_lines` is how they read when all are clear. `arrived` is told of each batch of scans.
    """

    def __init__(
        self, device: Dataq, port: DataqPort, idle_lines: int, arrived: Callable[[int], None]
    ) -> None:
        self._device, self._port, self._idle_lines, self._arrived = device, port, idle_lines, arrived
        self._words = len(device.scanned_inputs) + 1
        self._partial = self._latest = b""
        self._word: int | None = None  # the digital word since the last change
        self._asked_lines = self.lines = 0
        self._changed_at = 0
        self.heard_s = time.monotonic()
        self.buffer = SampleBuffer()
        port.send("start")

    def switch(self, lines: int, stream: Stream) -> int:
        """Sets the digital port, and returns the first scan that shows it so."""
        if lines != self.lines:
            self._asked_lines = lines
            self._port.send(f"dout {lines}")
            deadline_s = time.monotonic() + self._device.timeout_s
            while self.lines != lines:
                self.run_to(self.buffer.end + 1, stream)
                if self.lines != lines and time.monotonic() > deadline_s:
                    raise BrokenScan("the digital port did not follow a command")
        return self._changed_at

    def take(self, first: int, count: int, stream: Stream) -> np.ndarray:
        self.run_to(first + count + _GUARD_SCANS, stream)
        return self.buffer.cut(first, count)

    def run_to(self, end: int, stream: Stream) -> None:
        silent_since_s = time.monotonic()
        while self.buffer.end < end:
            stream.wait(0)
            if data := self._port.read(2 * self._words * (end - self.buffer.end) - len(self._partial)):
                self._accept(data)
                self.heard_s = silent_since_s = time.monotonic()
            elif reason := self._why_stopped():
                raise BrokenScan(reason)
            elif time.monotonic() - silent_since_s > self._device.timeout_s:
                raise DeviceError(
                    f"{self._device.port} sent no samples for {self._device.timeout_s:g} s; check the unit"
                )

    def _accept(self, data: bytes) -> None:
        self._latest = (self._latest + data[-16:])[-16:]
        data = self._partial + data
        whole = len(data) - len(data) % (2 * self._words)
        self._partial = data[whole:]
        if not whole:
            return
        scans = np.frombuffer(data, "<i2", whole // 2).reshape(-1, self._words)
        if not self._follows_port(scans[:, -1]):
            raise BrokenScan(self._why_stopped() or "the stream slipped out of step")
        self.buffer.append(scans)
        self._arrived(len(scans))

    def _why_stopped(self) -> str:
        if not (found := _STOP.search(self._latest)):
            return ""
        return (
            "the unit's buffer overflowed"
            if found[1] == b"01"
            else f"the unit ended with stop {found[1].decode()}"
        )

    def _follows_port(self, words: np.ndarray) -> bool:
        """The digital word may change once for each command, and only to what was asked."""
        if self._word is None:
            self._word = int(words[0])
        changed = np.flatnonzero(words != self._word)
        if not len(changed):
            return self._lines_in(self._word) == self.lines
        word = int(words[changed[0]])
        if self.lines == self._asked_lines or self._lines_in(word) != self._asked_lines:
            return False
        self._word, self.lines, self._changed_at = word, self._asked_lines, self.buffer.end + int(changed[0])
        return bool(np.all(words[changed[0] :] == word))

    def _lines_in(self, word: int) -> int:
        return (word >> 8 & 0x7F) ^ self._idle_lines
