"""Narrow bands of a continuous stream, tuned so that the result depends only on the samples' indices."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from dsp.downconvert import Downconverter

_STEPS = 32  # the downconverter tunes in such parts of its output rate, so its phase repeats exactly


@dataclass(frozen=True)
class Band:
    """What a tuner gives. The tuples have an entry for each row of its frames."""

    rate_hz: Fraction
    decimation: int
    channel: tuple[int, ...]
    offset_hz: tuple[float, ...]  # the stream's frequency that is at 0 Hz
    frequency_hz: tuple[float | None, ...]  # the radio frequency there, if it is known


@dataclass(frozen=True)
class Frame:
    """`samples` is complex64 of shape (channels, n), in the stream's units. A real cosine gives half its size."""

    band: Band
    index: int  # of the first sample, which shows the stream's sample `index × band.decimation`
    time_ns: int  # of the first sample, with the filter's delay removed
    samples: np.ndarray
    flags: int  # of the blocks that it came from
    follows: bool  # the frame before, with no break

    def time_of(self, sample: int) -> int:
        return self.time_ns + sample * 10**9 * self.band.rate_hz.denominator // self.band.rate_hz.numerator

    def samples_before(self, time_ns: int) -> int:
        numerator, denominator = self.band.rate_hz.as_integer_ratio()
        return max(-((self.time_ns - time_ns) * numerator // (denominator * 10**9)), 0)

    @cached_property
    def end_ns(self) -> int:
        return self.time_of(self.samples.shape[1])


class BandMixer:
    """Tunes one unbroken run of samples. `first_index` is the index of its first output, once the filter is full."""

    def __init__(self, band: Band, first_sample: int) -> None:
        self._band, decimation = band, band.decimation
        cycles = [Fraction(each) / band.rate_hz for each in band.offset_hz]  # in one output
        steps = [round(each * _STEPS) for each in cycles]
        self._converters = [Downconverter(_STEPS * decimation, each, decimation) for each in steps]
        delay = self._converters[0].delay_samples // decimation
        # What is left of the tuning is an integer phase, in 2**-64 cycles, that wraps exactly.
        rest = [Fraction(step, _STEPS) - each for step, each in zip(steps, cycles, strict=True)]
        self._phase_steps = np.array([[round(each * 2**64) % 2**64] for each in rest], np.uint64)
        for converter in self._converters:
            converter.process(np.zeros(first_sample % (_STEPS * decimation), np.complex64))
        self.first_index, self._unsettled = -(-first_sample // decimation) + delay, 2 * delay

    def coarse(self, channels: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """The next outputs, as (rows, n), tuned to within a step."""
        rows = zip(self._converters, self._band.channel, strict=True)
        outputs = np.array([converter.process(channels[each]) for converter, each in rows])
        unsettled, self._unsettled = self._unsettled, max(self._unsettled - outputs.shape[1], 0)
        return outputs[:, unsettled:]

    def fine(self, outputs: np.ndarray, index: int) -> np.ndarray:
        """Completes the tuning of the outputs that begin at an index."""
        if not self._phase_steps.any():
            return outputs
        phases = (
            (np.uint64(index) + np.arange(outputs.shape[1], dtype=np.uint64)) * self._phase_steps / 2.0**64
        )
        with np.errstate(invalid="ignore"):
            return (outputs * np.exp(2j * np.pi * phases)).astype(np.complex64)
