"""A radio's running stream, read in runs that end at each overflow or jump of its clock."""

import time
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from daq.time.stream import Stream
from daq.time.utc import SECOND_NS
from drivers.soapy.library import OVERFLOW, TIMEOUT, SoapyRadio
from drivers.soapy.settings import Soapy

_FORMATS = {"CF32": np.dtype("c8"), "CS16": np.dtype("2i2"), "CS8": np.dtype("2i1"), "CU8": np.dtype("2u1")}
_BLOCK_SAMPLES = 2**19
_PAUSE_S = 0.005
_TOGETHER_NS = SECOND_NS // 10  # several channels are coherent only if they start at a stated time
_BEYOND_FULL_SCALE = 100.0


class UnbrokenRun(NamedTuple):
    samples: np.ndarray  # (channels, n, ...)
    time_ns: int | None
    is_after_break: bool


class Reception:
    def __init__(self, radio: SoapyRadio, settings: Soapy, rate_hz: Fraction) -> None:
        self._radio, self._settings, self.rate_hz = radio, settings, rate_hz
        form, self._full_scale = radio.native_format(settings.channels[0])
        if form not in _FORMATS:  # packed, and so of no use to a chain
            form, self._full_scale = "CF32", 1.0
        now_ns = radio.time_ns if len(settings.channels) > 1 else None
        self._type = _FORMATS[form]
        most = radio.start(form, settings.channels, None if now_ns is None else now_ns + _TOGETHER_NS)
        self._wanted = min(int(rate_hz * settings.handover_s) + 1, _BLOCK_SAMPLES)
        self._chunk = min(max(most, 1), self._wanted)
        self._asked = self._chunk
        self._held: UnbrokenRun | None = None  # the first samples after a break
        self._next_ns: float | None = None  # since `_zero_ns`, on the radio's clock
        self._zero_ns, self._has_broken = 0, False

    def run(self, stream: Stream) -> UnbrokenRun:
        wanted = self._wanted
        buffer = np.empty((len(self._settings.channels), wanted + self._chunk), self._type)
        first, self._held = self._held or self._chunk_into(buffer, stream), None
        count = first.samples.shape[1]
        buffer[:, :count] = first.samples
        while count < wanted and not self._held:
            more = self._chunk_into(buffer[:, count:], stream)
            self._held = more._replace(samples=more.samples.copy()) if more.is_after_break else None
            count += 0 if self._held else more.samples.shape[1]
        return first._replace(samples=buffer[:, :count])

    def is_clipped(self, samples: np.ndarray) -> bool:
        parts = samples.view(np.float32) if samples.dtype.kind == "c" else samples
        zero, step = 127.5 * (samples.dtype.kind == "u"), samples.dtype.kind != "c"
        peak = np.maximum(float(parts.max()) - zero, zero - float(parts.min()))
        if not peak <= _BEYOND_FULL_SCALE * self._full_scale:
            raise self._radio.failure(
                "it sends numbers that cannot be samples; check that it is this kind of radio"
            )
        return bool(peak >= 0.999 * self._full_scale - step)

    def _chunk_into(self, buffer: np.ndarray, stream: Stream) -> UnbrokenRun:
        deadline_s = time.monotonic() + self._settings.timeout_s
        while (reading := self._radio.read(buffer[:, : self._asked], _PAUSE_S)).count <= 0:
            # A module may give nothing until it has all that was asked for, while its sender waits for room.
            self._asked = max(self._asked // 2, 1)
            self._has_broken |= reading.count == OVERFLOW
            if reading.count not in (0, TIMEOUT, OVERFLOW):
                raise self._radio.failure(f"the stream failed: {self._radio.error_text(reading.count)}")
            if time.monotonic() > deadline_s:
                raise self._radio.failure(f"no samples for {self._settings.timeout_s:g} s; check the radio")
            stream.wait(0)
        self._asked = min(2 * self._asked, self._chunk)
        is_after_break, self._has_broken = self._has_broken, reading.ends_abruptly
        sample_ns = SECOND_NS / float(self.rate_hz)
        if reading.time_ns is not None:
            if self._next_ns is not None:
                is_after_break |= abs(reading.time_ns - self._zero_ns - self._next_ns) > 0.6 * sample_ns + 2
            self._zero_ns, self._next_ns = reading.time_ns, 0
        if self._next_ns is not None:
            self._next_ns += reading.count * sample_ns
        return UnbrokenRun(buffer[:, : reading.count], reading.time_ns, is_after_break)
