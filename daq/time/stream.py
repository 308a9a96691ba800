"""A driver's view of the station: it counts samples, tells the time and ends waits on shutdown."""

import time
import uuid
from fractions import Fraction

import numpy as np
from msgspec import structs

from daq.block import Block, Flag, Header, Settings
from daq.time.clock import Drift, HostClock, Stamp


class Stopped(Exception):
    """Raised out of `Stream.wait` when the station wants the driver to stop."""


class Finished(Exception):
    """Raised by a driver whose data has come to its end, as a recording's does."""


class Stream:
    """Works as it is in a script or a test; the daemon extends it with supervision."""

    def __init__(self, name: str, next_sample: int = 0) -> None:
        self.name = name
        self.run_id = uuid.uuid4().hex[:12]
        self.next_sample = next_sample
        self.clock = HostClock()
        self._drift = Drift()
        self._delivered_until = next_sample

    def claim(self, samples: int) -> int:
        """Reserves indices for samples that the device is about to take, and returns the first.

        Claimed samples that never reach a block show as a gap, so claim before asking the device.
        """
        first = self.next_sample
        self.next_sample += samples
        return first

    def now(self) -> Stamp:
        return self.clock.now()

    def pace(self, device_s: float, at_least_s: float, at_most_s: float) -> None:
        """Learns that so long on the device's clock lay between these bounds on the host's monotonic one."""
        self._drift.add(device_s, at_least_s, at_most_s)

    def wait(self, seconds: float) -> None:
        """Sleeps. A driver calls this, with 0 if need be, wherever it could stop safely."""
        time.sleep(seconds)

    def block(
        self,
        first_sample: int,
        samples: np.ndarray,
        rate_hz: Fraction | float,
        stamp: Stamp,
        settings: Settings,
        *,
        clipped: bool = False,
        whole_capture: bool = False,
    ) -> Block:
        exact_hz = (
            rate_hz if isinstance(rate_hz, Fraction) else Fraction(float(rate_hz)).limit_denominator(10**6)
        )
        flags = stamp.flags | (Flag.CLIPPED if clipped else 0)
        if first_sample != self._delivered_until:
            flags |= Flag.GAP_BEFORE
        self._delivered_until = first_sample + len(samples)
        drift_ppm, drift_err_ppm = self._drift.ppm
        header = Header(
            stream=self.name,
            run_id=self.run_id,
            first_sample=first_sample,
            rate_ratio=exact_hz.as_integer_ratio(),
            time_ns=stamp.time_ns,
            settings=settings,
            clock=structs.replace(stamp.quality, drift_ppm=drift_ppm, drift_err_ppm=drift_err_ppm),
            flags=int(flags),
            capture_samples=len(samples) if whole_capture else 0,
        )
        return Block(header, samples)
