"""An acoustic sounder on a DATAQ DI-4108 or DI-2108, whose digital port works a tone generator and a switch."""

import logging
import math
import time
from contextlib import closing, suppress

from daq.block import Block, Settings
from daq.errors import DeviceError, InputError
from daq.time.sample_clock import SampleClock
from daq.time.stream import Stream
from drivers.dataq.port import DataqPort
from drivers.dataq.scan import BrokenScan, Scan
from drivers.dataq.settings import CLOCK_HZ, DWELL_BIT, RANGES_V, TRIGGER_BIT, Dataq
from drivers.sounder import CaptureCycle, check_tone, find_pulse, note_captures, sounder_trial
from drivers.trial import LISTENING_S, Deliveries, Trial

_log = logging.getLogger(__name__)

_MODELS = ("4108", "2108")
_DIGITAL_PORT = 8
_ALL_LINES = 0x7F
_PACKET_S = 0.02
_LONGEST_GENERATOR_DELAY_S = 0.1
_ATTEMPTS = 3
_FAR_AHEAD_S = 1.0


class DataqDriver:
    def __init__(self, device: Dataq) -> None:
        self._device = device
        self._cycle = CaptureCycle(device, lambda tone_hz: device.tone_hz(device.tone_code(tone_hz)))
        self._port: DataqPort | None = None
        self._scan: Scan | None = None
        self._clock: SampleClock | None = None
        self._idle_lines = 0
        self._scan_zero = 0  # the clock's count when this run of scans began
        self._ping_due = 0
        self._heard_s = 0.0

    def probe(self) -> str:
        with closing(DataqPort(self._device.port, self._device.timeout_s)) as port:
            return self._identify(port)

    def open(self) -> str:
        self.close()
        port = DataqPort(self._device.port, self._device.timeout_s)
        try:
            identity = self._identify(port)
            self._configure(port)
            self._enable_outputs(port)
        except BaseException:
            port.close()
            raise
        self._port = port
        return identity

    def steer(self, settings: Settings) -> None:
        self._cycle.steer(settings)

    def read(self, stream: Stream) -> Block:
        if not self._port:
            raise DeviceError(f"{self._device.port} is not open")
        for _ in range(_ATTEMPTS):
            try:
                return self._take_capture(self._port, stream)
            except BrokenScan as error:
                _log.warning("%s: %s; a capture is lost", self._device.port, reason := str(error))
                self._end_scan()
        raise DeviceError(
            f"{self._device.port}: {reason}, and {_ATTEMPTS} captures in a row are lost; "
            "check the USB cable, the host's load, and that nothing else drives the digital port"
        )

    def self_test(self, stream: Stream, transmit: bool) -> Trial:
        device = self._device
        with closing(DataqPort(device.port, device.timeout_s)) as port:
            identity = self._identify(port)
            self._configure(port)
            deliveries = Deliveries()
            scan = Scan(device, port, self._echo_lines(port, 0), deliveries.add)
            try:
                for end in range(0, device.samples_in(LISTENING_S), device.samples_in(_PACKET_S)):
                    scan.run_to(end, stream)
            finally:
                port.send("stop")
        heard = scan.buffer.cut(0, scan.buffer.end)[:, :-1]
        trial = sounder_trial(identity, device, device.scanned_inputs, heard, deliveries)
        if transmit:
            self.open()
            note_captures(trial, device, [self.read(stream), self.read(stream)], self._cycle.pulse_delay)
        return trial

    def close(self) -> None:
        self._end_scan()
        port, self._port = self._port, None
        if port:
            with closing(port), suppress(DeviceError):
                port.send("dout 0")
                port.send("stop")

    def _identify(self, port: DataqPort) -> str:
        model, identity = port.identify()
        if model not in _MODELS:
            raise DeviceError(f"{self._device.port} is a {identity}; connect a DI-4108 or DI-2108")
        if model == "2108" and self._device.range_v != 10:
            raise InputError("range_v: a DI-2108 has only the 10 V range; use 10")
        return identity

    def _configure(self, port: DataqPort) -> None:
        device = self._device
        if (dividend := port.ask("info 9")) != str(CLOCK_HZ):
            raise DeviceError(f"{device.port} divides its rate from {dividend!r} Hz, not from {CLOCK_HZ}")
        entries = [RANGES_V.index(device.range_v) << 8 | each for each in device.scanned_inputs]
        entries.append(_DIGITAL_PORT)
        packet_bytes = 2 * len(entries) * device.sample_rate_hz * _PACKET_S
        for command in (
            "encode 0",
            f"ps {min(int(math.log2(packet_bytes / 16)), 7)}",
            *(f"slist {position} {entry}" for position, entry in enumerate(entries)),
            "filter * 0",
            "dec 1",
            "deca 1",
            f"srate {device.rate_divisor}",
        ):
            self._tell(port, command)

    def _enable_outputs(self, port: DataqPort) -> None:
        """`endo` sets every line on firmware 1.40, and so sounds the tone. It is sent only after a power cut."""
        other_lines = _ALL_LINES & ~TRIGGER_BIT
        if self._echo_lines(port, other_lines) ^ self._echo_lines(port, 0) != other_lines:
            self._tell(port, f"endo {_ALL_LINES}")
        if (lines := self._echo_lines(port, 0)) not in (0, _ALL_LINES):  # a closed switch may read either way
            raise DeviceError(
                f"{self._device.port}: the cleared digital port reads {lines}; check its wiring"
            )
        self._idle_lines = lines

    def _echo_lines(self, port: DataqPort, lines: int) -> int:
        self._tell(port, f"dout {lines}")
        if not (answer := port.ask("din")).isdigit():
            raise DeviceError(f"{self._device.port} answered {answer!r} to 'din'; check its firmware")
        return int(answer)

    def _tell(self, port: DataqPort, command: str) -> None:
        if answer := port.ask(command):
            raise DeviceError(f"{self._device.port} answered {answer!r} to {command!r}; check its firmware")

    def _start_scan(self, port: DataqPort, stream: Stream) -> tuple[Scan, SampleClock]:
        port.stop()
        port.ask("dout 0")
        port.drain()
        if self._clock and self._clock.lag_s < -_FAR_AHEAD_S:  # resynchronising would turn time back
            self._clock.count += self._device.samples_in(time.monotonic() - self._heard_s)
        else:
            self._clock = SampleClock(stream, self._device.true_rate_hz)
        self._scan_zero, self._ping_due = self._clock.count, 0
        self._scan = Scan(self._device, port, self._idle_lines, self._clock.arrived)
        return self._scan, self._clock

    def _end_scan(self) -> None:
        if self._scan:
            self._heard_s, self._scan = self._scan.heard_s, None

    def _take_capture(self, port: DataqPort, stream: Stream) -> Block:
        device, cycle = self._device, self._cycle
        samples = max(device.samples_in(device.capture_s), 1)
        first_sample = stream.claim(samples)
        scan, clock = (
            (self._scan, self._clock) if self._scan and self._clock else self._start_scan(port, stream)
        )
        scan.run_to(1, stream)
        scan.buffer.forget()
        columns = [device.scanned_inputs.index(each) for each in device.inputs(cycle.select)]
        if device.mode == "bistatic":
            start = self._settle(scan, TRIGGER_BIT | ~scan.lines & DWELL_BIT | cycle.select, stream)
            check_tone(scan.take(start, samples, stream)[:, columns[0]], device, cycle.tone_hz)
        else:
            start = self._ping(scan, columns[0], stream)
        counts = scan.take(start, samples, stream)[:, columns]
        return cycle.finish(stream, first_sample, clock.stamp(self._scan_zero + start), counts)

    def _settle(self, scan: Scan, lines: int, stream: Stream) -> int:
        """Switches, and returns the first scan after the transient."""
        return scan.switch(lines, stream) + self._device.samples_in(self._device.settle_s)

    def _ping(self, scan: Scan, reference_column: int, stream: Stream) -> int:
        """Triggers the generator when the count says so, and returns the scan at which its pulse starts."""
        device, cycle = self._device, self._cycle
        lines = device.tone_code(cycle.tone_hz) if device.mode == "rass" else cycle.select
        scan.run_to(max(self._settle(scan, lines, stream), self._ping_due, scan.buffer.end + 1), stream)
        interval = device.samples_in(device.ping_interval_s)
        on_time = scan.buffer.end - self._ping_due < interval / 10
        self._ping_due = (self._ping_due if on_time else scan.buffer.end) + interval
        before = scan.switch(TRIGGER_BIT | lines, stream) - 1
        window = device.samples_in(_LONGEST_GENERATOR_DELAY_S + 1.25 * device.pulse_s)
        cycle.pulse_delay = find_pulse(
            scan.take(before, window, stream)[:, reference_column], device, cycle.tone_hz
        )
        return before + cycle.pulse_delay
