"""A radar's timetable: whose turn it is, and where the clocks are locked, when each pulse leaves."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from daq.config.pulses import Pulses
from daq.time.utc import DAY_NS, SECOND_NS
from dsp.radar.pulse_finding import LONGEST_HOLE


class Turn(NamedTuple):
    start_ns: int
    end_ns: int
    beam: int


def turn_at(pulses: Pulses, time_ns: int) -> Turn:
    slot_ns, midnight_ns = round(pulses.slot_s * SECOND_NS), time_ns - time_ns % DAY_NS
    number = (time_ns - midnight_ns) // slot_ns
    start_ns = midnight_ns + number * slot_ns
    return Turn(start_ns, min(start_ns + slot_ns, midnight_ns + DAY_NS), number % len(pulses.beams))


def never_pauses(pulses: Pulses) -> bool:
    return pulses.slot_s - pulses.dwell_s <= (LONGEST_HOLE + 1) * pulses.period_s


def stated_trains(pulses: Pulses, start_ns: int, end_ns: int) -> Iterator[tuple[int, np.ndarray]]:
    """The pulses of a span: for each train, the number of its first, and their times in seconds after `start_ns`.

    A radar that pauses begins each dwell as far into its turn as it began the first.
    """
    first_ns, period_ns = pulses.first_pulse_ns or 0, pulses.pulse_period_us * 1000
    trains: list[tuple[int, float]] = [(first_ns, np.inf)]
    if pulses.dwell_s < pulses.slot_s:
        into_ns, trains = first_ns - turn_at(pulses, first_ns).start_ns, []
        turn = turn_at(pulses, max(start_ns - into_ns, first_ns))
        while turn.start_ns < end_ns:
            trains.append((turn.start_ns + into_ns, np.floor(pulses.dwell_s / pulses.period_s + 1e-6)))
            turn = turn_at(pulses, turn.end_ns)
    for zero_ns, count in trains:
        first, end = np.clip(np.ceil(np.array([start_ns - zero_ns, end_ns - zero_ns]) / period_ns), 0, count)
        if end > first:
            yield int(first), (zero_ns - start_ns + np.arange(first, end) * period_ns) / SECOND_NS
