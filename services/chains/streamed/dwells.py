"""Puts trains of pulses together into dwells, and withholds those whose beam is in doubt."""

import math
from fractions import Fraction

import numpy as np

from daq.block import Block, Flag, Header
from daq.config.block_settings import CutBlockSettings, RadarBlockSettings
from daq.config.pulses import Pulses
from daq.config.radar import SPEED_OF_LIGHT_M_S, code_chips
from daq.errors import InputError
from daq.time.utc import SECOND_NS
from dsp.radar.gating import unturning
from services.chains.streamed.schedule import Turn, never_pauses, turn_at
from services.chains.streamed.trains import Train, row_chips

_SHORTEST, _LONGEST = 0.9, 1.1  # of `dwell_s`
_GUARD_S, _GUARD_SHARE = 0.1, 0.04  # left out at each end of a turn, where no pause shows the change of beam
_MOST_VALUES = 2**23  # of a dwell; beyond this, pulses are summed as they come
_LEAST_NYQUIST_M_S = 60.0


def cut_settings(pulses: Pulses, frequency_hz: float, antennas: int, beam: int) -> CutBlockSettings:
    width, count = len(row_chips(pulses)), pulses.dwell_s / pulses.period_s
    summed = 2 ** max(math.ceil(math.log2(count * width * antennas / _MOST_VALUES)), 0)
    if summed > 1 and SPEED_OF_LIGHT_M_S / frequency_hz / (4 * summed * pulses.period_s) < _LEAST_NYQUIST_M_S:
        raise InputError(
            "pulses.dwell_s: so long a dwell of so many gates does not fit in memory; use fewer gates"
        )
    return CutBlockSettings(
        frequency_hz=frequency_hz,
        azimuth_deg=pulses.beams[beam].azimuth_deg,
        zenith_deg=pulses.beams[beam].zenith_deg,
        gates=width,
        first_range_m=pulses.first_range_m,
        gate_spacing_m=pulses.gate_spacing_m,
        row_interval_s=summed * pulses.period_s,
        pulse_code=pulses.pulse_code,
        channels=antennas if antennas > 1 else None,
        beam_width_deg=pulses.beam_width_deg,
        summed_pulses=summed,
        least_rows=int(_SHORTEST * count / summed) - 4,
    )


def dwell_block(
    keys: RadarBlockSettings, rows: np.ndarray, first_sample: int, time_ns: int, flags: int
) -> Block:
    samples = rows.reshape(-1, keys.channels) if keys.channels else rows.reshape(-1)
    rate = Fraction(SPEED_OF_LIGHT_M_S / 2 / keys.gate_spacing_m).limit_denominator(1000).as_integer_ratio()
    header = Header(
        "", "", first_sample, rate, time_ns, keys.as_keys(), flags=flags, capture_samples=len(samples)
    )
    return Block(header, samples)


class _Firing:
    """The unbroken pulses of one turn so far."""

    def __init__(self, keys: CutBlockSettings, turn: Turn, start_ns: int, is_cut_short: bool) -> None:
        self.keys, self.turn, self.start_ns, self.end_ns = keys, turn, start_ns, start_ns
        self.is_cut_short = is_cut_short  # by the stream, and not by the radar
        self.flags, self.oscillators = 0, 0j
        self.sums: list[np.ndarray] = []
        self._rest: np.ndarray | None = None
        self._codes = len(code_chips(keys.pulse_code))

    def add(self, train: Train, first: int, end: int) -> None:
        rows, summed = train.rows[first:end], self.keys.summed_pulses
        self.end_ns, self.flags = int(train.time_ns[end - 1]), self.flags | train.flags
        self.oscillators += train.turn
        if self._rest is None:  # a complementary pair must begin with its first code
            skipped = (train.first_code + first) % self._codes
            rows, self.start_ns = (
                rows[skipped:],
                self.start_ns + round(skipped * self.keys.row_interval_s / summed * SECOND_NS),
            )
        else:
            rows = np.concatenate([self._rest, rows])
        whole = len(rows) - len(rows) % (summed * self._codes)
        groups, self._rest = rows[:whole].reshape(-1, summed, self._codes, *rows.shape[1:]), rows[whole:]
        self.sums.append(groups.mean(axis=1).reshape(-1, *rows.shape[1:]))


class DwellAssembler:
    def __init__(self, pulses: Pulses) -> None:
        self._pulses, self._has_turns = pulses, len(pulses.beams) > 1
        guard_s = min(_GUARD_S, _GUARD_SHARE * pulses.slot_s) * (self._has_turns and never_pauses(pulses))
        self._guard_ns = round(guard_s * SECOND_NS)
        self._firing: _Firing | None = None
        self._heard_from_ns = self._next_sample = 0
        self._is_after_gap = False
        self._dwells: list[Block] = []
        self.finding = ""  # why a dwell was withheld, until the caller clears it

    def settled_ns(self, time_ns: int) -> int:
        return min(time_ns, self._firing.start_ns) if self._firing else time_ns

    def taken(self) -> list[Block]:
        dwells, self._dwells = self._dwells, []
        return dwells

    def push(self, train: Train, frequency_hz: float) -> None:
        pulses, first = self._pulses, 0
        if not train.follows:
            self._finish()
        while first < len(train.time_ns):
            time_ns = int(train.time_ns[first])
            turn = self._turn_of(time_ns)
            if self._firing and self._firing.turn != turn:
                self._finish()
            begin, end, over = np.searchsorted(
                train.time_ns, [turn.start_ns + self._guard_ns, turn.end_ns - self._guard_ns, turn.end_ns]
            )
            if (begin := max(begin, first)) < end:
                keys = cut_settings(pulses, frequency_hz, train.rows.shape[2], turn.beam)
                is_late = time_ns < self._heard_from_ns + 8 * pulses.period_s * SECOND_NS
                self._firing = self._firing or _Firing(keys, turn, int(train.time_ns[begin]), is_late)
                self._firing.add(train, begin, end)
            first = over

    def advance(self, time_ns: int) -> None:
        """Learns that all pulses before this time have been given."""
        if self._firing and time_ns > self._firing.end_ns + 2 * self._pulses.period_s * SECOND_NS:
            self._finish()

    def interrupt(self, resumes_ns: int) -> None:
        """The samples break off."""
        if self._firing:
            self._firing.is_cut_short = True
        self._finish()
        self._is_after_gap, self._heard_from_ns = bool(self._heard_from_ns and resumes_ns), resumes_ns

    def _turn_of(self, time_ns: int) -> Turn:
        """With one beam that pauses, a dwell may lie anywhere."""
        if self._has_turns or never_pauses(self._pulses):
            return turn_at(self._pulses, time_ns)
        if self._firing and time_ns < self._firing.turn.end_ns:
            return self._firing.turn
        return Turn(time_ns, time_ns + round(self._pulses.slot_s * SECOND_NS), 0)

    def _finish(self) -> None:
        firing, self._firing, pulses = self._firing, None, self._pulses
        if not firing:
            return
        length_s = (firing.end_ns - firing.start_ns) / SECOND_NS + pulses.period_s
        fills_turn = length_s > pulses.slot_s - 2 * pulses.period_s and not never_pauses(pulses)
        is_long = self._has_turns and (length_s > _LONGEST * pulses.dwell_s or fills_turn)
        if is_long or length_s < _SHORTEST * pulses.dwell_s:
            # A small part of a dwell may reach into the next turn.
            if not firing.is_cut_short and length_s > (1 - _SHORTEST) * pulses.dwell_s:
                self.finding = self._misfit(firing, length_s)
            return
        rows = np.concatenate(firing.sums)
        if pulses.chips > 1:
            rows *= unturning(firing.oscillators, row_chips(pulses))[:, None]
        flags = firing.flags & ~int(Flag.GAP_BEFORE) | self._is_after_gap * int(Flag.GAP_BEFORE)
        self._dwells.append(dwell_block(firing.keys, rows, self._next_sample, firing.start_ns, flags))
        self._next_sample, self._is_after_gap = self._dwells[-1].end_sample, False

    def _misfit(self, firing: _Firing, length_s: float) -> str:
        pulses, into_s = self._pulses, (firing.start_ns - firing.turn.start_ns) / SECOND_NS
        found = f"the radar fired unbroken for {length_s:.3g} s, not {pulses.dwell_s:g}"
        if not self._has_turns:
            return f"{found}; check dwell_s, and that no samples are lost"
        return (
            f"{found}, from {into_s:.2f} s into a turn of {pulses.slot_s:g} s, so its beam is in doubt; "
            "check the clock or --start, slot_s and dwell_s, and that no samples are lost"
        )
