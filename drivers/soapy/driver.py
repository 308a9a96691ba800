"""A radio's samples through SoapySDR, in its own sample type and on its own clock if it has one."""

from contextlib import closing
from fractions import Fraction

import numpy as np

from daq.block import Block
from daq.errors import DeviceError
from daq.time.stream import Stream
from drivers.receiver import ContinuousDriver
from drivers.soapy.library import SoapyRadio
from drivers.soapy.reception import Reception
from drivers.soapy.settings import Soapy
from drivers.soapy.tuning import tune
from drivers.timeline import Timeline

_SETTLE_S = 0.2  # the first samples may have the old settings, or an oscillator that has not locked
_PROBE_RATE_HZ = Fraction(20_000)  # only decides how many samples a probe waits for


class SoapyDriver(ContinuousDriver):
    def __init__(self, settings: Soapy) -> None:
        super().__init__()
        self._settings, self._keys = settings, settings.block_settings()
        self._radio: SoapyRadio | None = None
        self._rate_hz = settings.true_rate_hz
        self._reception: Reception | None = None
        self._timeline: Timeline | None = None

    def probe(self) -> str:
        """It listens for a moment, since some modules look for their radio only then."""
        with closing(self._connect()) as radio:
            Reception(radio, self._settings, _PROBE_RATE_HZ).run(Stream("probe"))
            return _identity(radio)

    def open(self) -> str:
        self.close()
        self._radio = self._connect()
        self._rate_hz, self._keys = tune(self._radio, self._settings)
        return _identity(self._radio)

    def close(self) -> None:
        radio, self._radio, self._reception, self._timeline = self._radio, None, None, None
        if radio:
            radio.close()

    def _connect(self) -> SoapyRadio:
        return SoapyRadio(self._settings.address, self._settings.arguments["driver"])

    def _receive(self, stream: Stream) -> Block:
        if not self._radio:
            raise DeviceError(f"{self._settings.address}: not connected")
        if not self._reception:
            self._reception, stale = Reception(self._radio, self._settings, self._rate_hz), 0
            while stale < _SETTLE_S * self._rate_hz:
                stale += self._reception.run(stream).samples.shape[1]
        run, is_first = self._reception.run(stream), not self._timeline
        samples = (
            run.samples[0] if len(run.samples) == 1 else np.ascontiguousarray(run.samples.swapaxes(0, 1))
        )
        clipped = self._reception.is_clipped(samples)
        if not self._timeline:
            self._claim_outage(stream, float(self._rate_hz), len(samples))
            self._timeline = Timeline(stream, self._rate_hz, self._settings.stamps_utc)
        self._timeline.has_overflowed = run.is_after_break and not is_first
        if is_first or run.is_after_break:
            if run.time_ns is not None:
                self._timeline.synchronise(run.time_ns)
            elif self._settings.stamps_utc:
                raise self._radio.failure("its samples carry no time; leave time_source out")
        return self._timeline.block(samples, self._keys, clipped=clipped)


def _identity(radio: SoapyRadio) -> str:
    return f"SoapySDR {radio.text('getDriverKey')}, {radio.text('getHardwareKey')}"
