"""The unit itself: its commands, its scan list and its packets."""

import logging
import random
import time

import numpy as np

from hardware_sim.dataq.settings import DataqSimulation
from hardware_sim.dataq.wiring import INPUTS, DataqWiring

_log = logging.getLogger(__name__)

_CLOCK_HZ = 60_000_000
_DIGITAL = 8
_TONE_LINE = 64
_MOST_ENTRIES = 11
_ENCODE_S = 1.0
_LONGEST_BATCH_BYTES = 4000
_LIMITS = {
    "encode": (0, 0),
    "ps": (0, 7),
    "srate": (375, 65535),
    "dec": (1, 512),
    "deca": (1, 40_000),
    "endo": (0, 127),
    "dout": (0, 127),
}


class DataqUnit:
    def __init__(self, wiring: DataqWiring, settings: DataqSimulation) -> None:
        self._wiring, self._settings = wiring, settings
        self._rng = random.Random(settings.fault_seed)
        self._scans = self._start_ns = self.tones_started = 0
        self._scan_ns = 0.0
        self._started_s = self._scanned_s = time.monotonic()
        self.power_cycle()

    def power_cycle(self) -> None:
        self.scanning = False
        self._values = {"encode": 0, "ps": 0, "srate": 60_000, "dec": 1, "deca": 1, "endo": 0, "dout": 0}
        self._entries = [0]
        self._unsent = b""
        self._wiring.switch(0, 0, self._rate_hz)

    @property
    def bytes_per_s(self) -> float:
        return 2 * len(self._entries) * self._rate_hz

    @property
    def due_in_s(self) -> float:
        """Until the next batch of scans has been taken, on the host's clock."""
        taken_s = (self._scans + self._batch) / self._rate_hz / self._settings.speed
        return self._started_s + taken_s - time.monotonic()

    def obey(self, line: bytes) -> bytes:
        """A command that it does not know is echoed like any other, and changes nothing."""
        name, *arguments = line.decode("latin-1").split(" ")
        numbers = [int(each) for each in arguments if each.isascii() and each.isdigit() and len(each) < 10]
        was_scanning, lines_before, answer = self.scanning, self._lines, ""
        match name, numbers:
            case "stop", []:
                self.scanning = False
            case "dout", [lines] if self.scanning and lines < 128:
                self._values["dout"] = lines
                self._wiring.switch(self._lines, self._now_ns, self._rate_hz)
            case _ if self.scanning:
                pass
            case "start", [] | [0]:
                self._start()
            case "info", [item]:
                firmware = f"{round(100 * float(self._settings.firmware)):X}"
                known = {0: "DATAQ", 1: self._settings.model, 2: firmware, 6: "5A1B2C3D", 9: str(_CLOCK_HZ)}
                answer = known.get(item, "")
            case "din", []:
                answer = str(self._lines | 127 & ~self._values["endo"])  # inputs are pulled up
            case "slist", [position, entry] if self._accepts(position, entry):
                self._entries[position:] = [entry]
            case _, [value] if name in _LIMITS and _LIMITS[name][0] <= value <= _LIMITS[name][1]:
                self._values[name] = value
                if name == "endo" and self._settings.firmware == "1.40":
                    self._values["dout"] = 127
                if name == "encode":
                    time.sleep(_ENCODE_S / self._settings.speed)
        self.tones_started += bool(self._lines & ~lines_before & _TONE_LINE)
        if was_scanning or self.scanning:
            return b""
        return line + (b" " + answer.encode() if answer else b"") + self._rng.choice((b"\r", b"\r", b"\r\0"))

    def scan(self) -> bytes:
        """Takes the next batch of scans, and returns whole packets, which need not end where a scan does."""
        analog = self._wiring.sample(self._batch)
        words = np.zeros((len(analog), len(self._entries)), "<i2")
        for position, entry in enumerate(self._entries):
            if (source := entry & 15) < INPUTS:
                words[:, position] = analog[:, source]
            elif source == _DIGITAL:
                words[:, position] = (self._lines | 127 & ~self._values["endo"]) << 8 | ~self._lines & 3
        self._scans, self._scanned_s = self._scans + len(words), time.monotonic()
        data = self._unsent + words.tobytes()
        whole = len(data) - len(data) % self._packet_bytes
        self._unsent = data[whole:]
        return data[:whole]

    def overflow(self) -> bytes:
        _log.info("the simulated unit's buffer has overflowed")
        return self.halt(1)

    def halt(self, code: int) -> bytes:
        self.scanning = False
        return b"stop %02d" % code

    def _accepts(self, position: int, entry: int) -> bool:
        ranges = 6 if self._settings.model == "4108" else 1
        return (
            position <= min(len(self._entries), _MOST_ENTRIES - 1)
            and entry & 255 <= 10
            and entry >> 8 < ranges
        )

    def _start(self) -> None:
        """Time that has run ahead of the host's stays ahead."""
        now_s = time.monotonic()
        self._start_ns = max(time.time_ns(), self._now_ns + round((now_s - self._scanned_s) * 1e9))
        self._started_s, self._scanned_s, self._scans, self._unsent = now_s, now_s, 0, b""
        self._scan_ns = 1e9 / self._rate_hz
        self.scanning = True
        self._wiring.switch(self._lines, self._start_ns, self._rate_hz)

    @property
    def _now_ns(self) -> int:
        return self._start_ns + round(self._scans * self._scan_ns)

    @property
    def _lines(self) -> int:
        return self._values["dout"] & self._values["endo"]

    @property
    def _rate_hz(self) -> float:
        return _CLOCK_HZ / (self._values["srate"] * self._values["dec"] * self._values["deca"])

    @property
    def _packet_bytes(self) -> int:
        return 16 << self._values["ps"]

    @property
    def _batch(self) -> int:
        """Several packets at once in the middle of a capture, which is cheaper; else one."""
        scan_bytes = 2 * len(self._entries)
        packet = -((len(self._unsent) - self._packet_bytes) // scan_bytes)
        return max(packet, min(self._wiring.sounding_samples, _LONGEST_BATCH_BYTES // scan_bytes))
