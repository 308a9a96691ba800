"""The board's deep-memory acquisition: a ring for each input, and one record for each trigger."""

import threading
import time
from dataclasses import dataclass

import numpy as np

from hardware_sim.radar.source import PulseBurst, RecordRequest, SignalSource
from hardware_sim.redpitaya.limits import bounded, out_of_range
from hardware_sim.redpitaya.pins import Pins
from hardware_sim.transports.scpi import Commands, ScpiError, ScpiRequest

_CLOCK_HZ = 125e6
_MEMORY_START = 0x0100_0000
_FULL_SCALE = 8192
_BATCH_SAMPLES = 2**15
_PARTS = (np.arange(8, dtype=np.float32) - 3.5) / 8  # of a sample, from its middle
_LAG_SAMPLES = (1.2, 2.1)  # the decimator runs from the arming, and its data lags its strobe
_EDGES = [f"{source}_{edge}" for source in ("CH1", "CH2", "EXT", "AWG") for edge in ("PE", "NE")]


@dataclass
class _Input:
    enabled: bool = False
    first_word: int = 0
    ring_samples: int = 0
    samples_after_trigger: int = 0
    trigger_position: int = 0
    volts_per_count: float = 1 / _FULL_SCALE


class _PendingRecord:
    """Asks the source for its samples in the background, while the record's time passes."""

    def __init__(self, source: SignalSource, capture: RecordRequest, duration_s: float) -> None:
        self.counts = np.zeros((2, capture.samples), ">i2")
        self._due = time.monotonic() + duration_s
        self._made = False
        # A real board takes none of the host's CPU, so let the host deal with the last record first.
        self._maker = threading.Timer(min(duration_s / 10, 0.2), self._digitise, (source, capture))
        self._maker.daemon = True
        self._maker.start()

    @property
    def complete(self) -> bool:
        if time.monotonic() < self._due:
            return False
        self._maker.join()  # a busy host may delay the answer, but must not slow the board's clock
        return self._made

    def _digitise(self, source: SignalSource, capture: RecordRequest) -> None:
        if (signal := source.record(capture)) is None:
            return
        for start in range(0, capture.samples, _BATCH_SAMPLES):
            batch = slice(start, start + _BATCH_SAMPLES)
            self.counts[:, batch] = _averages(signal[batch]).T
        self._made = True


def _averages(signal: np.ndarray) -> np.ndarray:
    """The converter clips first. The decimator then averages, and cuts towards zero to whole counts."""
    if signal.dtype.kind == "i":
        return signal
    loud = np.flatnonzero(np.abs(signal.ravel()) > _FULL_SCALE / 2)
    values, counts = signal.ravel(), signal.astype(np.int32).ravel()
    before, after = (values.take(loud + step, mode="clip")[:, None] for step in (-2, 2))
    # Within a sample, the input is taken to follow the parabola that has the right mean in it and its neighbours.
    middle = values[loud, None]
    parts = (
        middle
        + (after - before) / 2 * _PARTS
        + (after + before - 2 * middle) / 2 * (_PARTS**2 - np.mean(_PARTS**2))
    )
    counts[loud] = parts.clip(-_FULL_SCALE, _FULL_SCALE - 1).mean(axis=1)
    return counts.reshape(signal.shape)


class DeepMemory:
    def __init__(self, source: SignalSource, pins: Pins, memory_bytes: int, speed: float) -> None:
        self._source = source
        self._pins = pins
        self._speed = speed
        self._memory = np.zeros(memory_bytes // 2, ">i2")
        self._rng = np.random.default_rng(0)
        self.reset()

    def power_cycle(self) -> None:
        self._memory = np.zeros(len(self._memory), self._memory.dtype)
        self.reset()

    def reset(self) -> None:
        self._inputs = {1: _Input(), 2: _Input()}
        self._decimation = 1
        self._units = "VOLTS"
        self._trigger_source = "DISABLED"
        self._armed = False
        self._filled = False
        self._record: _PendingRecord | None = None

    def commands(self) -> Commands:
        return {
            "ACQ:START": self._start,
            "ACQ:STOP": self._stop,
            "ACQ:AVG": self._set_averaging,
            "ACQ:SOUR#:GAIN": self._set_gain,
            "ACQ:TRig": self._set_trigger_source,
            "ACQ:TRig:STAT?": lambda _: "TD" if self._trigger_source == "DISABLED" else "WAIT",
            "ACQ:AXI:START?": lambda _: _MEMORY_START,
            "ACQ:AXI:SIZE?": lambda _: self._memory.nbytes,
            "ACQ:AXI:DEC": self._set_decimation,
            "ACQ:AXI:DEC?": lambda _: self._decimation,
            "ACQ:AXI:DATA:Units": self._set_units,
            "ACQ:AXI:SOUR#:Trig:Dly": self._set_delay,
            "ACQ:AXI:SOUR#:SET:Buffer": self._set_buffer,
            "ACQ:AXI:SOUR#:ENable": self._enable,
            "ACQ:AXI:SOUR#:Trig:Fill?": self._is_filled,
            "ACQ:AXI:SOUR#:Trig:Pos?": lambda request: self._input(request).trigger_position,
        }

    def generator_started(self, burst: PulseBurst | None) -> None:
        if self._trigger_source == "AWG_PE":
            self._trigger(burst)

    def data(self, request: ScpiRequest) -> np.ndarray:
        """Big-endian counts or volts from a position in an input's ring, wrapping at its end."""
        channel = self._input(request)
        position, samples = int(request.number(0)), int(request.number(1))
        if position < 0 or not 0 < samples <= channel.ring_samples:
            raise ScpiError(9500, "Failed to get raw data: Value out of range")
        self._store_if_complete()
        ring = self._ring(channel)
        head = ring[position % len(ring) :][:samples]
        counts = np.concatenate([head, ring[: samples - len(head)]], dtype=">i2")
        return counts if self._units == "RAW" else (counts * channel.volts_per_count).astype(">f4")

    def _input(self, request: ScpiRequest) -> _Input:
        if request.suffix not in self._inputs:
            raise ScpiError(9000, "Invalid channel number")
        return self._inputs[request.suffix]

    def _ring(self, channel: _Input) -> np.ndarray:
        return self._memory[channel.first_word :][: channel.ring_samples]

    def _start(self, _: ScpiRequest) -> None:
        self._armed, self._filled, self._record = True, False, None

    def _stop(self, _: ScpiRequest) -> None:
        self._store_if_complete()
        self._armed, self._record = False, None

    def _set_averaging(self, request: ScpiRequest) -> None:
        request.switch()  # a source always averages

    def _set_gain(self, request: ScpiRequest) -> None:
        self._input(request).volts_per_count = {"LV": 1, "HV": 20}[request.choice("LV", "HV")] / _FULL_SCALE

    def _set_units(self, request: ScpiRequest) -> None:
        self._units = request.choice("RAW", "VOLTS")

    def _set_decimation(self, request: ScpiRequest) -> None:
        factor = int(bounded(request, "decimation", 1, 65_536))
        if factor < 16 and factor not in (1, 2, 4, 8):
            raise out_of_range("decimation")
        self._decimation = factor

    def _set_delay(self, request: ScpiRequest) -> None:
        delay = bounded(request, "trigger delay", 0, len(self._memory))
        self._input(request).samples_after_trigger = int(delay)

    def _set_buffer(self, request: ScpiRequest) -> None:
        channel = self._input(request)
        offset, size = int(request.number(0)) - _MEMORY_START, int(request.number(1))
        if offset < 0 or size <= 0 or size % 16 or offset + size > self._memory.nbytes:
            raise out_of_range("write addresses")
        channel.first_word, channel.ring_samples = offset // 2, size // 2

    def _enable(self, request: ScpiRequest) -> None:
        self._input(request).enabled = request.switch()

    def _set_trigger_source(self, request: ScpiRequest) -> None:
        self._trigger_source = request.choice("DISABLED", "NOW", *_EDGES)
        if self._trigger_source == "NOW":
            self._trigger(None)

    def _trigger(self, burst: PulseBurst | None) -> None:
        if not self._armed:
            return
        self._armed, self._trigger_source = False, "DISABLED"
        for channel in self._inputs.values():
            # The ring has been turning since the start, so the trigger falls anywhere in it.
            channel.trigger_position = int(self._rng.integers(max(channel.ring_samples, 1)))
        samples = max(1, *(channel.samples_after_trigger for channel in self._inputs.values()))
        rate_hz = _CLOCK_HZ / self._decimation
        capture = RecordRequest(
            time.time_ns(), samples, rate_hz, self._pins.high, burst, self._rng.uniform(*_LAG_SAMPLES)
        )
        self._record = _PendingRecord(self._source, capture, samples / rate_hz / self._speed)

    def _is_filled(self, request: ScpiRequest) -> int:
        self._store_if_complete()
        return int(self._input(request).enabled and self._filled)

    def _store_if_complete(self) -> None:
        if not (self._record and self._record.complete):
            return
        for channel, counts in zip(self._inputs.values(), self._record.counts, strict=True):
            if channel.enabled and channel.ring_samples:
                _write_round(
                    self._ring(channel), channel.trigger_position, counts[: channel.samples_after_trigger]
                )
        self._filled, self._record = True, None


def _write_round(ring: np.ndarray, position: int, counts: np.ndarray) -> None:
    """A record longer than its ring overwrites its own start."""
    overwritten = max(len(counts) - len(ring), 0)
    position, counts = (position + overwritten) % len(ring), counts[overwritten:]
    head = min(len(counts), len(ring) - position)
    ring[position : position + head] = counts[:head]
    ring[: len(counts) - head] = counts[head:]
