"""A receiver's blocks in, frames out."""

import math
from collections import deque
from itertools import chain

import numpy as np

from daq.block import Block, Flag
from daq.errors import InputError
from drivers.fsk.settings import Fsk
from drivers.modem import Heard
from dsp.modem.demodulator import Demodulator, Part, least_rate_hz
from services.chains.baseband import FLAT_SHARE, Frame, Tuner

FRAME_S = 0.0025
_SAMPLES_PER_BIT = 8
_MOST_DEAF_SPANS = 256  # if the receiver is away, nothing else clears them
_WINDOW_S = 3.0


class FskReceiver:
    """Times are on the monotonic clock."""

    def __init__(self, settings: Fsk) -> None:
        self._settings = settings
        self._signal = settings.bit_rate, settings.deviation_hz, settings.max_offset_hz
        self._tuner = Tuner(
            FLAT_SHARE * _SAMPLES_PER_BIT * settings.bit_rate,
            FRAME_S,
            frequencies_hz=[settings.frequency_hz],
            channel=settings.channel,
        )
        self._clock = _ArrivalClock()
        self._demodulator: Demodulator | None = None
        self._first: Frame | None = None  # that the demodulator was given
        self._deaf: deque[tuple[float, float]] = deque(maxlen=_MOST_DEAF_SPANS)

    def ignore(self, start_s: float, end_s: float) -> None:
        """Samples taken in this span count as silence, however late they come."""
        self._deaf.append((start_s, end_s))

    def push(self, blocks: list[Block], arrived_s: float) -> list[Heard]:
        for block in blocks:
            self._clock.note(block, arrived_s)
        heard: list[Heard] = []
        run: list[np.ndarray] = []  # demodulated together, which is much cheaper
        for frame in chain.from_iterable(map(self._tuner.push, blocks)):
            if not frame.follows:
                heard += self._demodulate(run) + self.flush()
                self._demodulator, self._first, run = (
                    self._fresh_demodulator(float(frame.band.rate_hz)),
                    frame,
                    [],
                )
            run.append(self._audible(frame))
        return heard + self._demodulate(run)

    def flush(self) -> list[Heard]:
        """Ends the frame that is being heard, if any."""
        return list(map(self._timed, self._demodulator.flush())) if self._demodulator else []

    def _demodulate(self, run: list[np.ndarray]) -> list[Heard]:
        if not (run and self._demodulator):
            return []
        return list(map(self._timed, self._demodulator.push(np.concatenate(run))))

    def _timed(self, part: Part) -> Heard:
        at_s = self._time_s(self._first, part.at) if part.first and self._first else None
        return Heard(part.content, part.first, part.last, at_s)

    def _time_s(self, frame: Frame, samples: int = 0) -> float:
        return self._clock.zero_s + (frame.index + samples) / float(frame.band.rate_hz)

    def _fresh_demodulator(self, rate_hz: float) -> Demodulator:
        if rate_hz < (least_hz := least_rate_hz(*self._signal)):
            raise InputError(
                f"receiver: {self._settings.receiver} gives {rate_hz:g} samples a second; "
                f"raise its sample_rate_hz to {least_hz:g} or more"
            )
        return Demodulator(rate_hz, *self._signal)

    def _audible(self, frame: Frame) -> np.ndarray:
        samples, start_s = frame.samples[0].copy(), self._time_s(frame)
        while self._deaf and self._deaf[0][1] < start_s:
            self._deaf.popleft()
        for span in self._deaf:
            first, end = (max(math.ceil((each - start_s) * float(frame.band.rate_hz)), 0) for each in span)
            samples[first:end] = 0
        return samples


class _ArrivalClock:
    """When the stream's sample 0 was taken, by the promptest recent block. A block's own time may be 20 ms out."""

    def __init__(self) -> None:
        self._run: object = None
        self._earlier_s = self._latest_s = math.inf
        self._window_end_s = -math.inf

    @property
    def zero_s(self) -> float:
        return min(self._earlier_s, self._latest_s)

    def note(self, block: Block, arrived_s: float) -> None:
        header = block.header
        run = header.run_id, header.rate_ratio
        if run != self._run or header.flags & Flag.GAP_BEFORE:
            self._run, self._latest_s, self._window_end_s = run, math.inf, -math.inf
        if arrived_s > self._window_end_s:
            self._earlier_s, self._latest_s, self._window_end_s = (
                self._latest_s,
                math.inf,
                arrived_s + _WINDOW_S,
            )
        self._latest_s = min(self._latest_s, arrived_s - block.end_sample / float(header.rate_hz))
