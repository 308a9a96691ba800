"""What a remote station knows of its base's clock. The link writes it, and the drivers read it."""

import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Literal

import msgspec

from daq.formats.durable import write_whole

FILE_NAME = "link.clock"
_REREAD_S = 1.0


class ClockFix(msgspec.Struct, frozen=True):
    """Held against the monotonic clock, so that it outlasts a step of the host's UTC."""

    at_s: float
    base_minus_monotonic_s: float
    error_s: float
    drift: float  # of that difference, in seconds a second
    drift_error: float

    def difference_at(self, monotonic_s: float) -> tuple[float, float]:
        """The base's UTC less the monotonic clock, and a bound on its error."""
        age_s = monotonic_s - self.at_s
        return self.base_minus_monotonic_s + self.drift * age_s, self.error_s + self.drift_error * abs(age_s)

    def offset_now(self) -> tuple[float, float]:
        """How far the host's UTC is ahead of the base's, and a bound on its error."""
        monotonic_s, utc_s = time.monotonic(), time.time_ns() / 1e9
        difference_s, error_s = self.difference_at(monotonic_s)
        return round(utc_s - monotonic_s - difference_s, 4), round(error_s, 4)


class _StoredFix(msgspec.Struct):
    version: Literal[1]
    boot: str  # the monotonic clock starts anew with each
    fix: ClockFix


class BaseClock:
    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / FILE_NAME
        self._fix: ClockFix | None = None
        self._read_s = -_REREAD_S

    def store(self, fix: ClockFix) -> None:
        self._fix = fix
        write_whole(self._path, [msgspec.json.encode(_StoredFix(1, _boot_id(), fix))])

    @property
    def fix(self) -> ClockFix | None:
        if time.monotonic() - self._read_s >= _REREAD_S:
            self._read_s = time.monotonic()
            with suppress(OSError, msgspec.DecodeError):
                stored = msgspec.json.decode(self._path.read_bytes(), type=_StoredFix)
                self._fix = stored.fix if stored.boot == _boot_id() else None
        return self._fix


@cache
def _boot_id() -> str:
    return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
