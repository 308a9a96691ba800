"""A KISS modem (a TNC), on a serial port or over TCP."""

import termios
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from select import select

import serial

from daq.errors import DeviceError
from drivers import exchange
from drivers.kiss import ax25
from drivers.kiss.settings import Kiss
from drivers.modem import Air, Heard, Timing
from drivers.transmit_limits import TransmitLimits

_END, _ESCAPE, _ESCAPED_END, _ESCAPED_ESCAPE = b"\xc0", b"\xdb", b"\xdb\xdc", b"\xdb\xdd"
_DATA, _TX_DELAY, _PERSISTENCE, _SLOT_TIME, _TX_TAIL, _FULL_DUPLEX = range(6)
_MAX_WIRE_BYTES = 4096
_MAX_FRAME_BYTES = 256
_FLAG_BITS = 24  # one at each end, and one for the modem's rounding
_CHECK_BITS = 16
_WORST_STUFFING = 6 / 5
_USUAL_STUFFING = 63 / 62  # of random bits
_USUAL_WIRE_BYTES = 56
_HOST_S = 0.002
_DESTINATION = "METEOR"
_DUTY_WINDOW_S = 60.0
_REST_S = 0.02  # or the modem would join two bursts into one
_SET_UP_EVERY_S = 10.0  # a modem that has lost power returns to its own, longer delays


def framed(kind: int, content: bytes) -> bytes:
    return (
        _END + (bytes([kind]) + content).replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END
    )


class Deframer:
    """Finds frames in bytes that come in any pieces. One that is overlong or badly escaped is dropped."""

    def __init__(self) -> None:
        self._open: bytes | None = None  # None until a frame begins

    def feed(self, data: bytes) -> list[tuple[int, bytes]]:
        """The type byte and the content of each frame that `data` completes."""
        first, *later = data.split(_END)
        if self._open is None and not later:
            return []
        *whole, rest = later if self._open is None else [self._open + first, *later]
        self._open = rest if len(rest) <= _MAX_WIRE_BYTES else None
        frames = [
            each.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
            for each in whole
            if each and len(each) <= _MAX_WIRE_BYTES and _is_well_escaped(each)
        ]
        return [(each[0], each[1:]) for each in frames]


def _is_well_escaped(frame: bytes) -> bool:
    return frame.count(_ESCAPE) == frame.count(_ESCAPED_END) + frame.count(_ESCAPED_ESCAPE)


class KissModem:
    """The modem keys the transmitter, so the limits are held by what it is given, reckoned at its worst."""

    def __init__(self, settings: Kiss, journal_file: Path | None = None) -> None:
        self._settings, self._place = settings, settings.port or settings.address
        self._limits = TransmitLimits(
            settings.duty_cycle, _DUTY_WINDOW_S, rest_s=_REST_S, journal_file=journal_file
        )
        self._keying_s = (settings.tx_delay_ms + settings.tx_tail_ms) / 1000
        self._line: serial.SerialBase | None = None
        self._deframer, self._set_up_due_s = Deframer(), 0.0
        # At this rate any bytes fit in the time that was planned for them.
        sure_rate = settings.bit_rate / _WORST_STUFFING
        header_bits = 8 * ax25.HEADER_BYTES * bool(settings.callsign)
        lead_bits = int(self._keying_s * sure_rate) + 1 + _FLAG_BITS + _CHECK_BITS + header_bits
        pause_s = max(settings.turn_round_s, settings.tx_tail_ms / 1000)  # the peer is deaf during its tail
        self.air = Air(sure_rate, lead_bits, pause_s, False, _MAX_FRAME_BYTES)
        line_s = _HOST_S + 10 * _USUAL_WIRE_BYTES / settings.baud * bool(settings.port)
        self.timing = Timing(
            settings.bit_rate / _USUAL_STUFFING,
            _FLAG_BITS,
            (_CHECK_BITS + header_bits) // 8,
            hearing_s=line_s,
            speaking_s=line_s + settings.tx_delay_ms / 1000,
            tail_s=settings.tx_tail_ms / 1000,
            waits_out_booking=True,
        )

    def open(self) -> str:
        settings = self._settings
        self._deframer = Deframer()
        with self._explained():
            url = settings.port or f"socket://{settings.address}"
            self._line = serial.serial_for_url(url, settings.baud, timeout=0, write_timeout=2, exclusive=True)
            self._set_up()
        return f"KISS modem at {self._place}"

    def keyed_s(self, frames: Sequence[bytes]) -> float:
        """A modem may key once for each frame, so each is charged the delay and the tail."""
        bits = sum(_FLAG_BITS + ax25.stuffed_bits(self._wrapped(frame)) for frame in frames)
        return len(frames) * self._keying_s + bits / self._settings.bit_rate

    def ready_in_s(self, frames: Sequence[bytes]) -> float:
        return self._limits.ready_in_s(self.keyed_s(frames))

    def send(self, frames: Sequence[bytes]) -> float:
        keyed_s = self.keyed_s(frames)
        self._limits.claim(keyed_s)
        wire = b"".join(self._framed(_DATA, self._wrapped(frame)) for frame in frames)
        with self._explained():
            if time.monotonic() > self._set_up_due_s:
                self._set_up()
            self._write(wire)
        # KISS does not say when the modem has finished.
        time.sleep(keyed_s + (10 * len(wire) / self._settings.baud if self._settings.port else 0))
        return keyed_s

    def receive(self, timeout_s: float) -> list[Heard]:
        deadline_s = time.monotonic() + timeout_s
        with self._explained():
            while select([self._open_line], [], [], max(deadline_s - time.monotonic(), 0))[0]:
                exchange.heard(self._place, data := self._open_line.read(_MAX_WIRE_BYTES))
                frames = self._deframer.feed(data)
                ours = [self._unwrapped(each) for kind, each in frames if kind == self._settings.channel << 4]
                if any(ours) or time.monotonic() > deadline_s:
                    return [Heard(each, True, True) for each in ours if each]
        return []

    def close(self) -> None:
        line, self._line = self._line, None
        with suppress(OSError, termios.error):
            if line:
                line.close()

    def _set_up(self) -> None:
        """Waiting for a clear channel would miss the trail, and would heap bursts up beyond the limit."""
        values = {
            _TX_DELAY: self._settings.tx_delay_ms // 10,
            _TX_TAIL: self._settings.tx_tail_ms // 10,
            _PERSISTENCE: 250,  # this and the next are the most eager that Dire Wolf takes without a warning
            _SLOT_TIME: 2,
            _FULL_DUPLEX: 1,
        }
        self._write(b"".join(self._framed(key, bytes([value])) for key, value in values.items()))
        self._set_up_due_s = time.monotonic() + _SET_UP_EVERY_S

    def _write(self, wire: bytes) -> None:
        exchange.sent(self._place, wire)
        self._open_line.write(wire)

    def _framed(self, command: int, content: bytes) -> bytes:
        return framed(self._settings.channel << 4 | command, content)

    def _wrapped(self, frame: bytes) -> bytes:
        callsign = self._settings.callsign
        return ax25.encode(ax25.UiFrame(_DESTINATION, callsign, frame)) if callsign else frame

    def _unwrapped(self, frame: bytes) -> bytes:
        if not self._settings.callsign:
            return frame
        found = ax25.decode(frame)
        return found.content if found and found.destination == _DESTINATION else b""

    @property
    def _open_line(self) -> serial.SerialBase:
        if self._line is None:
            raise DeviceError(f"the modem at {self._place} is not open")
        return self._line

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (OSError, termios.error) as error:
            raise DeviceError(
                f"the modem at {self._place} is absent or in use ({error.args[-1]}); check link.kiss and the cable"
            ) from None
