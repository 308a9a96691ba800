"""Joins a base and its remotes on a virtual clock, as half-duplex modems would."""

import heapq
import itertools
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

from drivers.modem import Heard, Timing
from services.link.planning.path import Path
from services.link.protocol import Endpoint, Radio


@dataclass
class ChannelEnd:
    endpoint: Endpoint  # replace it to restart that end
    keyed_s: float = 0.0
    _deaf_from_s: float = -math.inf
    _deaf_until_s: float = -math.inf
    _busy_until_s: float = -math.inf  # with a frame that it is hearing
    _sending_until_s: float = -math.inf  # its program takes in nothing before then
    _interruptions: int = 0  # each voids what was on its way to the station


class SimulatedChannel:
    """Remotes do not hear each other. Two frames that meet at the base are both lost from there on.

    A streaming modem takes half to all of `squelch_bytes` to notice that a signal has gone, and hands over noise.
    Delays do not vary from burst to burst, as real ones do.
    With no `timing`, the modems take just what `radio` allows for, and their hosts no time at all.
    """

    def __init__(
        self,
        base: Endpoint,
        remotes: Sequence[tuple[Endpoint, Path]],
        radio: Radio,
        seed: int,
        start_s: float = 0.0,
        squelch_bytes: int = 12,
        timing: Timing | None = None,
    ) -> None:
        self._timing = timing or Timing(
            radio.air.bit_rate, radio.air.lead_bits, deaf_s=radio.air.turn_round_s, waits_out_booking=True
        )
        self.now_s = start_s
        self.base = ChannelEnd(base)
        self.remotes = [ChannelEnd(remote) for remote, _ in remotes]
        self._links = [(station, path) for station, (_, path) in zip(self.remotes, remotes, strict=True)]
        self._radio = radio
        self._squelch_bytes = squelch_bytes
        self._draw = random.Random(f"ether {seed}")
        self._order = itertools.count()
        self._arrivals: list[tuple[float, int, ChannelEnd, int, tuple[float, float], Heard]] = []
        self._skip_to_s = -math.inf

    def run(self, until_s: float) -> None:
        while True:
            station, due_s = self.base, max(self.base.endpoint.deadline_s, self._skip_to_s)
            for remote in self.remotes:
                if remote.endpoint.deadline_s < due_s:
                    station, due_s = remote, remote.endpoint.deadline_s
            arrival_s = self._arrivals[0][0] if self._arrivals else math.inf
            if min(due_s, arrival_s) > until_s:
                self.now_s = until_s
                return
            self.now_s = max(self.now_s, min(due_s, arrival_s))
            if arrival_s <= due_s:
                _, _, listener, interruptions, (start_s, end_s), part = heapq.heappop(self._arrivals)
                was_deaf = start_s < listener._deaf_until_s - 1e-6 and end_s > listener._deaf_from_s
                if interruptions == listener._interruptions and not was_deaf:
                    listener.endpoint.heard(part, self.now_s)
            elif burst := station.endpoint.poll(self.now_s):
                keyed_s = self._send(station, burst)
                if (
                    station is self.base
                    and not self._arrivals
                    and self._radio.burst_s(burst) <= self._radio.frame_s(16)
                ):
                    self._skip(keyed_s, until_s)  # a probe, which unlike blocks is repeated

    def _skip(self, probe_s: float, until_s: float) -> None:
        """Leaves out whole periods of probes that no trail could carry."""
        next_s = self.base.endpoint.deadline_s
        period_s = next_s - self.now_s
        opens_s = min(until_s, *(path.trail(self.now_s).start_s for _, path in self._links))
        periods = max((opens_s - next_s) // period_s - 1, 0)
        self._skip_to_s = next_s + periods * period_s
        self.base.keyed_s += periods * probe_s

    def _send(self, sender: ChannelEnd, burst: list[bytes]) -> float:
        """Returns the time for which it was keyed."""
        timing = self._timing
        lengths_s = [self._frame_s(timing.wrapper_bytes + len(frame)) for frame in burst]
        keyed_s = timing.speaking_s + sum(lengths_s) + timing.tail_s
        counted_s = self._radio.keyed_s(burst) if timing.waits_out_booking else keyed_s
        sender.endpoint.unkeyed(counted_s)
        sender.keyed_s += keyed_s
        sender._sending_until_s, sender._deaf_until_s = (
            self.now_s + counted_s + timing.settling_s,
            self.now_s + keyed_s + timing.deaf_s,
        )
        sender._deaf_from_s = self.now_s
        if (
            self._radio.air.streams
        ):  # it loses the whole frame, while later frames of a burst can still be heard
            sender._busy_until_s = -math.inf
            sender._interruptions += 1
        starts_s = list(itertools.accumulate(lengths_s, initial=self.now_s + timing.speaking_s))
        for remote, path in self._links:
            if sender is self.base or sender is remote:
                for start_s, frame in zip(starts_s, burst, strict=False):
                    self._carry(remote if sender is self.base else self.base, path, start_s, frame)
        return keyed_s

    def _frame_s(self, size_bytes: int) -> float:
        return (self._timing.lead_bits + 8 * size_bytes) / self._timing.bit_rate

    def _carry(self, listener: ChannelEnd, path: Path, start_s: float, frame: bytes) -> None:
        radio = self._radio
        if not path.syncs(start_s, self._timing.lead_bits):
            return
        wrapped = bytes(self._timing.wrapper_bytes) + frame
        content = path.carry(start_s + self._frame_s(0), wrapped)
        start_s += radio.path_delay_s
        if start_s < listener._deaf_until_s - 1e-6:
            return
        end_s = start_s + self._frame_s(len(content))
        collides = start_s < listener._busy_until_s - 1e-6
        listener._busy_until_s = max(listener._busy_until_s, end_s)
        if collides:
            listener._interruptions += 1
            if radio.air.streams:
                self._arrive(listener._busy_until_s, listener, Heard(b"", False, True))
        elif radio.air.streams:
            noise = self._draw.randbytes(self._draw.randint(self._squelch_bytes // 2, self._squelch_bytes))
            self._arrive(synced_s := start_s + self._frame_s(0), listener, Heard(b"", True, False, synced_s))
            self._arrive(end_s, listener, Heard(content, False, False))
            self._arrive(end_s + 8 * len(noise) / radio.air.bit_rate, listener, Heard(noise, False, True))
        elif content == wrapped:
            self._arrive(end_s, listener, Heard(frame, True, True), end_s - start_s)

    def _arrive(self, time_s: float, listener: ChannelEnd, part: Heard, length_s: float = 0.0) -> None:
        due_s, on_air_s = (
            max(time_s + self._timing.hearing_s, listener._sending_until_s),
            (time_s - length_s, time_s),
        )
        heapq.heappush(
            self._arrivals, (due_s, next(self._order), listener, listener._interruptions, on_air_s, part)
        )
