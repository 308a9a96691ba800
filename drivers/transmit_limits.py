"""What a transmitter may do, whatever it is asked: a longest burst, and a duty cycle."""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

from drivers.burst_journal import BurstJournal

_MAX_BURST_S = 1.0
_ROUNDING_S = 1e-6


class TransmitLimits:
    """No span of `window_s` holds more than `duty_cycle` of keyed time. Bursts are `rest_s` apart at least.

    With a `journal_file`, the bursts of earlier processes count too.
    """

    def __init__(
        self,
        duty_cycle: float,
        window_s: float,
        clock: Callable[[], float] = time.monotonic,
        rest_s: float = 0.0,
        journal_file: Path | None = None,
    ) -> None:
        self._allowance_s = duty_cycle * window_s
        self.longest_s = min(_MAX_BURST_S, self._allowance_s)
        self._window_s, self._clock, self._rest_s = window_s, clock, rest_s
        self._journal = BurstJournal(journal_file) if journal_file else None
        self._bursts = deque(self._journal.read(clock()) if self._journal else [])  # start and end
        self._keyed_s = sum(end_s - start_s for start_s, end_s in self._bursts)

    def ready_in_s(self, duration_s: float) -> float:
        """How long a burst must wait. ValueError if no wait would do."""
        if not 0 <= duration_s <= self.longest_s:
            raise ValueError(f"a burst of {duration_s:.3f} s is over the limit of {self.longest_s:.3f} s")
        now_s = self._clock()
        while self._bursts and self._bursts[0][1] + self._rest_s < now_s - self._window_s:
            start_s, end_s = self._bursts.popleft()
            self._keyed_s -= end_s - start_s
        ready_s = self._bursts[-1][1] + self._rest_s if self._bursts else now_s
        # The fullest window is the one that ends with the new burst: the excess must have left it by then.
        excess_s = self._keyed_s + duration_s - self._allowance_s
        for start_s, end_s in self._bursts:
            if excess_s <= 0:
                break
            ready_s = max(ready_s, min(start_s + excess_s, end_s) + self._window_s - duration_s)
            excess_s -= end_s - start_s
        return ready_s - now_s if ready_s - now_s > _ROUNDING_S else 0.0

    def claim(self, duration_s: float) -> None:
        """Books a burst that starts now. ValueError if it would break a limit."""
        if wait_s := self.ready_in_s(duration_s):
            raise ValueError(f"the transmitter must rest for {wait_s:.3f} s more")
        now_s = self._clock()
        self._bursts.append((now_s, now_s + duration_s))
        self._keyed_s += duration_s
        if self._journal:
            self._journal.note(self._bursts)

    def release(self, unkeyed_s: float) -> None:
        """The latest burst was over at this time, so what is left of its booking no longer counts."""
        start_s, end_s = self._bursts.pop()
        self._bursts.append((start_s, min(end_s, unkeyed_s)))
        self._keyed_s -= end_s - self._bursts[-1][1]
