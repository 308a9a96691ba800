"""What a profiler's chain remembers of its last sub-intervals.

It reaches back a fixed time, so a chain that is fed from that far back comes to the same results. The clutter of
a sub-interval is learnt from its own dwells. Its aliases and its signs of a stuck beam rest on the clutter before
it, and on nothing else that is remembered, so just those two times add up.
"""

from dataclasses import dataclass, replace

from daq.time.utc import SECOND_NS
from dsp.profiler.dwell import Dwell
from dsp.profiler.selection import ChosenPeaks, Hindsight

_CLUTTER_NS = 720 * SECOND_NS
_WIND_NS = 1440 * SECOND_NS
REACH_NS = _CLUTTER_NS + _WIND_NS
_SPACING_NS = 120 * SECOND_NS  # of what is kept, however short the sub-intervals


@dataclass(frozen=True)
class _Lesson:
    end_ns: int
    setup: object
    selection: ChosenPeaks


def setup_of(dwell: Dwell) -> tuple[bytes, float]:
    return dwell.geometry.range_m.tobytes(), dwell.nyquist_m_s


class SiteMemory:
    def __init__(self) -> None:
        self._lessons: list[_Lesson] = []
        self._reached_ns = 0

    def begin(self, end_ns: int) -> None:
        """A sub-interval with this end. If the clock went back, all is forgotten, as `process` starts anew there."""
        if end_ns <= self._reached_ns:
            self._lessons = []
        self._reached_ns = end_ns

    def recall(self, dwell: Dwell, time_ns: int) -> Hindsight:
        """For dwells like this one, in a sub-interval that starts at this time."""
        earlier = [each for each in self._lessons if each.setup == setup_of(dwell) and each.end_ns <= time_ns]
        clutter = [each.selection.clutter for each in earlier if each.end_ns > time_ns - _CLUTTER_NS]
        recent = [each.selection for each in earlier if each.end_ns > time_ns - _WIND_NS]
        aliases = [each.aliases for each in recent if each.aliases is not None]
        return Hindsight(clutter, aliases, [each.stuck for each in recent])

    def learn(self, dwell: Dwell, end_ns: int, selection: ChosenPeaks) -> None:
        lesson = _Lesson(end_ns, setup_of(dwell), replace(selection, radials=[]))
        self._lessons = [
            each
            for each in self._lessons
            if end_ns - _WIND_NS < each.end_ns
            and (each.setup, each.end_ns // _SPACING_NS) != (lesson.setup, end_ns // _SPACING_NS)
        ] + [lesson]
