import select
import time

import pytest

from daq.time.stream import Stream

_TIMED = (
    "drivers.dataq.port",
    "drivers.dataq.scan",
    "drivers.gnuradio.driver",
    "drivers.radar",
    "drivers.rtl_tcp.connection",
    "drivers.soapy.reception",
    "drivers.timeline",
    "pyvisa_py.tcpip",
)


class DriverClock:
    """Stands in for the `time` and `select` modules of the drivers and of PyVISA.

    Timeouts are a minute long, so that a busy host trips none. A test of one hurries this clock.
    """

    def __init__(self):
        self._speed, self._real_s, self._own_s = 1, 0.0, 0.0

    def __getattr__(self, name):
        return getattr(time, name)

    def monotonic(self):
        return self._own_s + self._speed * (time.monotonic() - self._real_s)

    time = monotonic

    def select(self, readers, writers, errors, *timeout_s):
        return select.select(readers, writers, errors, *(min(each, 0.02) for each in timeout_s))

    def hurry(self, speed=300):
        self._own_s, self._real_s, self._speed = self.monotonic(), time.monotonic(), speed

    def hurrying_stream(self):
        """A radar's stream whose every wait takes ten seconds of this clock. Replies still have their minute."""
        stream = Stream("radar")
        stream.wait = lambda _: setattr(self, "_own_s", self._own_s + 10)
        return stream

    def relax(self):
        self.hurry(1)


@pytest.fixture
def driver_clock(monkeypatch):
    clock = DriverClock()
    for name in _TIMED:
        monkeypatch.setattr(f"{name}.time", clock)
    monkeypatch.setattr("pyvisa_py.tcpip.select", clock)
    return clock
