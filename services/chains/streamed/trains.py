"""From a receiver's frames to the gates of each pulse."""

from dataclasses import dataclass

import numpy as np

from daq.config.pulses import Pulses
from daq.config.radar import code_chips
from daq.errors import InputError
from daq.time.utc import SECOND_NS
from dsp.core.baseband import Band, Frame
from dsp.radar.gating import SKIRT_SAMPLES, Reference, reference_of, sample_chips
from dsp.radar.pulse_finding import LEAST_TRAIN, LONGEST_HOLE, MAX_DRIFT, PulseShape, Sighting, find_trains
from services.chains.streamed.schedule import stated_trains

OVERLAP_PERIODS = 2 * (LEAST_TRAIN + LONGEST_HOLE)
OUTSHONE_NS = 5 * SECOND_NS


@dataclass(frozen=True)
class Train:
    """Pulses that follow each other."""

    rows: np.ndarray  # (pulses, gates and the code's tail, antennas), in the phase of each pulse
    time_ns: np.ndarray
    follows: bool  # the train before, with no pulse between
    first_code: int
    turn: complex  # as in `Reference`
    flags: int


def row_chips(pulses: Pulses) -> np.ndarray:
    """Where a row's samples lie, in chips after the pulse's middle."""
    first = pulses.first_range_m / pulses.gate_spacing_m + pulses.receiver_delay_us / 1e6 / pulses.chip_s
    return first - (pulses.chips - 1) / 2 + np.arange(pulses.gates + pulses.chips - 1)


def antenna_rows(pulses: Pulses, band: Band) -> list[int]:
    """The rows of a frame that hold echoes. InputError if such frames cannot hold this radar."""
    if band.rate_hz * pulses.chip_s < 0.99:
        raise InputError(
            f"gates of {pulses.gate_spacing_m:g} m need {1 / pulses.chip_s:.0f} samples a second, and the stream has "
            f"{float(band.rate_hz):.0f}; correct pulses.gate_spacing_m or the rate"
        )
    if not all(each and each >= 1e6 for each in band.frequency_hz):
        raise InputError("the stream does not give the radar's frequency; add --frequency, in hertz")
    rows = [row for row, channel in enumerate(band.channel) if channel != pulses.reference_channel]
    if pulses.reference_channel is not None and not 0 < len(rows) < len(band.channel):
        raise InputError(
            f"pulses.reference_channel: the stream has {len(band.channel)} channel(s), counted from 0; "
            "name one of two or more, or leave the key out to use the leak"
        )
    return rows


class TrainFinder:
    def __init__(self, pulses: Pulses) -> None:
        self._pulses, self._codes = pulses, np.array(code_chips(pulses.pulse_code), float)
        self._tail = np.empty((0, 0), np.complex64)
        self._last = -np.inf  # the latest pulse that was given, as a position among all baseband samples
        self._outshone_ns = 0
        self.finding = ""  # why the latest frame's pulses were of no use

    def push(self, frame: Frame) -> list[Train]:
        pulses, band, rate_hz = self._pulses, frame.band, float(frame.band.rate_hz)
        shape = PulseShape(pulses.period_s * rate_hz, pulses.chip_s * rate_hz, self._codes)
        samples = np.concatenate([self._tail, frame.samples], axis=1) if frame.follows else frame.samples
        self._last, self.finding = self._last if frame.follows else -np.inf, ""
        self._tail = samples[:, -round(OVERLAP_PERIODS * shape.period) :]
        held, delays = samples.shape[1] - frame.samples.shape[1], row_chips(pulses) * shape.chip
        zero, zero_ns, antennas = frame.index - held, frame.time_of(-held), antenna_rows(pulses, band)
        reference = samples[band.channel.index(pulses.reference_channel or band.channel[0])]
        found: list[tuple[int | None, np.ndarray]]
        if pulses.first_pulse is None:
            sighting = self._sight(reference, shape, self._last - zero, frame)
            found, self.finding = [(None, each) for each in sighting.trains], self._told(sighting, rate_hz)
        else:
            found = [(first, each * rate_hz) for first, each in stated_trains(pulses, zero_ns, frame.end_ns)]
        trains, skirt = [], shape.chip / 2 + SKIRT_SAMPLES
        for first, middles in found:
            is_new = middles > max(self._last - zero + shape.period / 2, shape.length / 2 + skirt)
            if not len(new := np.flatnonzero(is_new & (middles + delays[-1] + skirt < samples.shape[1]))):
                continue
            sent = self._sent(reference, middles, shape, first)
            if not sent.has_code:
                self.finding = f'the pulses do not carry the code "{pulses.pulse_code}"; correct pulse_code'
                continue
            rows = np.stack(
                [sample_chips(samples[each], middles[new], delays, shape.chip) for each in antennas], -1
            )
            rows *= sent.rotation[new, None, None]
            time_ns = zero_ns + np.rint(middles[new] / rate_hz * SECOND_NS).astype(np.int64)
            follows = abs(zero + middles[new[0]] - self._last - shape.period) < shape.chip / 2 + 0.5
            first_code = int(sent.first_code + new[0]) % len(self._codes)
            trains.append(Train(rows, time_ns, bool(follows), first_code, sent.turn, frame.flags))
            self._last = zero + middles[new[-1]]
        return trains

    def _sight(self, reference: np.ndarray, shape: PulseShape, last: float, frame: Frame) -> Sighting:
        """A meteor's echo may outshine the leak. So for a while, a train that was heard is followed under it."""

        def followed(sighting: Sighting) -> float:
            own = (each for each in sighting.trains if np.abs(each - last).min() < shape.slack)
            return max((each[-1] for each in own), default=-np.inf)

        free = find_trains(reference, shape)
        if last < 0 or followed(free) > len(reference) - 2 * shape.period:
            self._outshone_ns = 0
            return free
        self._outshone_ns += frame.end_ns - frame.time_ns
        held = find_trains(reference, shape, last) if self._outshone_ns < OUTSHONE_NS else free
        return held if followed(held) > followed(free) + shape.period / 2 else free

    def _sent(
        self, reference: np.ndarray, middles: np.ndarray, shape: PulseShape, first: int | None
    ) -> Reference:
        if first is not None:
            return Reference(np.ones(len(middles), np.complex64), first, 0, True)
        return reference_of(sample_chips(reference, middles, shape.chip_delays, shape.chip), self._codes)

    def _told(self, sighting: Sighting, rate_hz: float) -> str:
        pulses = self._pulses
        if not sighting.period:
            return ""
        period_us, length_us = sighting.period / rate_hz * 1e6, (sighting.length or 0) / rate_hz * 1e6
        expected_us = pulses.chips * pulses.chip_s * 1e6
        if abs(period_us / pulses.pulse_period_us - 1) < MAX_DRIFT:
            return (
                f"the pulses last about {length_us:.3g} µs, not {expected_us:.3g}; correct gate_spacing_m or "
                "pulse_code, or if near echoes drown the leak, use a reference_channel"
            )
        return (
            f"the pulses come every {period_us:.5g} µs, not {pulses.pulse_period_us:g}; "
            "correct pulse_period_us, or the sample rate"
        )
