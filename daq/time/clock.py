"""The host's clock, doubted: its steps, its plausibility, and an instrument's drift against it."""

import ctypes
import time
from collections import deque
from typing import NamedTuple

from daq.block import ClockQuality, Flag
from daq.errors import InputError
from daq.time.base_clock import BaseClock
from daq.time.utc import DAY_NS, SECOND_NS, format_rfc3339, parse_rfc3339

_EARLIEST_NS = parse_rfc3339("2025-01-01T00:00:00Z")  # older than this software
_LATEST_NS = parse_rfc3339("2075-01-01T00:00:00Z")
_MAX_LEAP_NS = DAY_NS
_LONGEST_STOP_NS = 30 * DAY_NS  # for which a station is believed to have been off
_LONGEST_SYNCHRONISED_LEAP_NS = 366 * DAY_NS  # a time server can be wrong too
_MIN_STEP_NS = SECOND_NS // 10
_UNDISCIPLINED_US = 16_000_000  # the kernel's bound on the error grows to this when nothing holds the clock
_DRIFT_MEASUREMENTS = 200


class Stamp(NamedTuple):
    time_ns: int
    quality: ClockQuality = ClockQuality()
    flags: int = 0


class HostClock:
    """Doubts a date that leaps from the last one believed, until the clock comes back or is confirmed.

    `latest_ns` is that date, perhaps from before a restart. During a doubt it runs on with the monotonic
    clock, and `doubted_ns` is what the host's clock shows.
    """

    def __init__(self, latest_ns: int = 0, doubted_ns: int = 0) -> None:
        self.latest_ns, self.doubted_ns = latest_ns, doubted_ns
        self.base: BaseClock | None = None  # of a remote station
        self._last: tuple[int, int] | None = None  # UTC, and its offset from the monotonic clock
        self._may_lead_ns = _LONGEST_STOP_NS

    def confirm(self) -> int:
        """Believes the clock from now on, and returns what it shows."""
        time_ns = self.now().time_ns
        if not _EARLIEST_NS < time_ns < _LATEST_NS:
            raise InputError(
                f"the host's clock shows {format_rfc3339(time_ns)[:10]}, which cannot be; set it"
            )
        self.latest_ns, self.doubted_ns = time_ns, 0
        return time_ns

    def now(self) -> Stamp:
        """The first stamp after a step is flagged."""
        time_ns, offset_ns = _read_both_clocks()
        synchronised, error_s = _kernel_discipline()
        if self._last:  # NTP slews both clocks alike, so only a step moves them apart
            stepped = abs(offset_ns - self._last[1]) > _MIN_STEP_NS
            if self.latest_ns:
                self.latest_ns += time_ns - offset_ns - (self._last[0] - self._last[1])
        else:
            if self.doubted_ns and 0 <= time_ns - self.doubted_ns < _LONGEST_STOP_NS:  # it has just run on
                self.latest_ns += (time_ns - self.doubted_ns) * bool(self.latest_ns)
                self._may_lead_ns = _MAX_LEAP_NS
            stepped = time_ns < self.latest_ns or not self._follows(time_ns, synchronised)
        self._last = time_ns, offset_ns
        if plausible := _EARLIEST_NS < time_ns < _LATEST_NS and self._follows(time_ns, synchronised):
            self.latest_ns, self._may_lead_ns = time_ns, _MAX_LEAP_NS
        self.doubted_ns = 0 if plausible else time_ns
        flags = stepped * Flag.CLOCK_STEP | (not plausible) * Flag.CLOCK_IMPLAUSIBLE
        if not (fix := self.base and self.base.fix):
            return Stamp(time_ns, ClockQuality(synchronised, error_s), flags)
        offset_s, doubt_s = fix.offset_now()
        error_s = error_s if synchronised else round(abs(offset_s) + doubt_s, 4)
        return Stamp(time_ns, ClockQuality(synchronised, error_s, offset_s=offset_s), flags)

    def _follows(self, time_ns: int, synchronised: bool | None) -> bool:
        lead_ns = time_ns - self.latest_ns if self.latest_ns else 0
        if synchronised:
            return lead_ns <= _LONGEST_SYNCHRONISED_LEAP_NS
        return -_MAX_LEAP_NS <= lead_ns <= self._may_lead_ns


class Drift:
    """How much faster an instrument's clock runs than the host's. Each measurement bounds it from both sides."""

    def __init__(self) -> None:
        self._bounds: deque[tuple[float, float]] = deque(maxlen=_DRIFT_MEASUREMENTS)

    def add(self, device_s: float, at_least_s: float, at_most_s: float) -> None:
        if at_least_s <= 0:
            return
        self._bounds.append((device_s / at_most_s - 1, device_s / at_least_s - 1))
        while (limits := self._limits())[0] > limits[1]:  # the rate has changed since the oldest
            self._bounds.popleft()

    @property
    def ppm(self) -> tuple[float, float] | tuple[None, None]:
        """The drift, and how far it may be off."""
        if not self._bounds:
            return None, None
        low, high = self._limits()
        return round(5e5 * (high + low), 1), round(5e5 * (high - low), 1)

    def _limits(self) -> tuple[float, float]:
        return max(low for low, _ in self._bounds), min(high for _, high in self._bounds)


def _read_both_clocks() -> tuple[int, int]:
    """UTC, and its offset from the monotonic clock. Being descheduled between the two would look like a step."""
    while True:
        before_ns, time_ns, after_ns = time.monotonic_ns(), time.time_ns(), time.monotonic_ns()
        if after_ns - before_ns < _MIN_STEP_NS // 4:
            return time_ns, time_ns - before_ns


class _Timex(ctypes.Structure):
    _fields_ = (
        ("modes", ctypes.c_uint),
        ("offset", ctypes.c_long),
        ("frequency", ctypes.c_long),
        ("max_error_us", ctypes.c_long),
        ("rest", ctypes.c_byte * 256),
    )


_adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)


def _kernel_discipline() -> tuple[bool | None, float | None]:
    """Whether NTP or the like holds the clock, and its bound on the error.

    The kernel's own flag is no guide: chrony leaves it at unsynchronised unless it has `rtcsync`.
    """
    timex = _Timex()
    state = _adjtimex(ctypes.byref(timex)) if _adjtimex else -1
    if state < 0:
        return None, None
    return (True, timex.max_error_us / 1e6) if timex.max_error_us < _UNDISCIPLINED_US else (False, None)
