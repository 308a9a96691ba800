"""The front end of every pulsed radar: coherent integration, demodulation and pulse compression.

Coherent integration and its filtering of the echo: Schmidt and others (1979). Complementary codes: Golay (1961).
"""

from dataclasses import dataclass

import numpy as np

from dsp.core.samples import to_complex, zero_level
from dsp.downconvert import Downconverter
from dsp.kernels import kernel

MAX_COHERENT_PULSES = 65_536  # so many full-scale int16 samples just fit an int32


@dataclass(frozen=True, eq=False)
class PulseFormat:
    """How the echo of each pulse was sampled."""

    wavelength_m: float
    interval_s: float  # between pulses
    samples: int  # of each pulse
    first_range_m: float
    sample_spacing_m: float
    samples_per_gate: int
    chips: np.ndarray  # (codes, chips)
    if_cycles_per_sample: float | None  # None for I and Q

    def __post_init__(self) -> None:
        if self.samples % self.samples_per_gate:
            raise ValueError(f"gates: {self.samples} samples are not whole gates; correct samples_per_gate")
        if self.gates < 1:
            raise ValueError(f"a pulse of {self.samples} gates is shorter than its code; correct pulse_code")
        if (cycles := self.if_cycles_per_sample) and (
            self.samples_per_gate % 2 or not 0.15 <= cycles <= 0.35
        ):
            raise ValueError(
                "an IF input needs an even samples_per_gate, and if_hz near a quarter of the rate"
            )

    @property
    def gates(self) -> int:
        return self.samples // self.samples_per_gate - self.chips.shape[1] + 1

    @property
    def gate_m(self) -> float:
        return self.sample_spacing_m * self.samples_per_gate

    @property
    def range_m(self) -> np.ndarray:
        """Demodulating an IF keeps the even samples, whose middle lies half a sample before a gate's."""
        early_m = self.sample_spacing_m / 2 if self.if_cycles_per_sample else 0
        offsets_m = np.arange(self.gates) * self.sample_spacing_m * self.samples_per_gate
        return self.first_range_m - early_m + offsets_m

    def check(self, samples: np.ndarray, antennas: int = 1) -> None:
        """Refuses a block's samples unless each antenna has I and Q, or else one real IF."""
        columns, is_complex = (antennas,) * (antennas > 1), np.iscomplexobj(samples)
        are_pairs = not (is_complex or self.if_cycles_per_sample)
        if samples.shape[1:] != columns + (2,) * are_pairs or (is_complex and self.if_cycles_per_sample):
            raise ValueError(
                "each antenna's samples must be I and Q, or real with if_hz; correct the datatype"
            )

    def baseband(self, samples: np.ndarray, antennas: int = 1, integrated: int = 1) -> np.ndarray:
        """Complex (time, gates, antennas), from the samples of whole pulses, of which so many are integrated.

        Every step is linear, so the integration comes first and shrinks the rest.
        """
        codes, per_gate = len(self.chips), self.samples_per_gate
        used = samples[: len(samples) // (integrated * self.samples) * integrated * self.samples]
        means = coherent_sum(used.reshape(-1, codes * self.samples, *samples.shape[1:]), integrated // codes)
        shape = (len(means), codes, self.samples, antennas)
        if self.if_cycles_per_sample:
            series = demodulate(means.reshape(shape).transpose(0, 3, 1, 2), self.if_cycles_per_sample)
            per_gate //= 2
        else:
            means = means.reshape(shape if np.iscomplexobj(means) else (*shape, 2))
            series = to_complex(means, np.empty(shape, np.complex64)).transpose(0, 3, 1, 2)
        if per_gate > 1:  # the filter that matches one chip
            series = series.reshape(*series.shape[:3], -1, per_gate) @ np.full(
                per_gate, 1 / per_gate, np.float32
            )
        return (decode(series, self.chips) if self.chips.size > 1 else series[:, :, 0]).swapaxes(1, 2)


def coherent_sum(pulses: np.ndarray, count: int) -> np.ndarray:
    """The mean of each `count` pulses along the first axis, in single precision. Spare pulses are left out.

    int16 samples are added as integers, exactly.
    """
    if not 1 <= count <= MAX_COHERENT_PULSES:
        raise ValueError(f"can sum 1 to {MAX_COHERENT_PULSES} pulses, not {count}")
    rows = len(pulses) // count
    groups = np.ascontiguousarray(pulses[: rows * count]).reshape(
        rows, count, np.prod(pulses.shape[1:], dtype=int)
    )
    if groups.dtype == np.int16:
        groups.flags.writeable = False  # one compiled version then serves arrays from the bus too
        means = _integer_means(groups)
    else:
        # Summed in double precision, so that whole numbers give what they give as int16.
        wide, narrow = (complex, np.complex64) if np.iscomplexobj(groups) else (float, np.float32)
        means = groups.mean(axis=1, dtype=wide).astype(narrow)
        means -= zero_level(groups.dtype)
    return means.reshape(rows, *pulses.shape[1:])


@kernel()
def _integer_means(groups: np.ndarray) -> np.ndarray:
    rows, count, width = groups.shape
    means, total = np.empty((rows, width), np.float32), np.empty(width, np.int32)
    for row in range(rows):
        total[:] = 0
        for pulse in range(count):
            for index in range(width):
                total[index] += groups[row, pulse, index]
        for index in range(width):
            means[row, index] = total[index] / count
    return means


def demodulate(rows: np.ndarray, if_cycles_per_sample: float) -> np.ndarray:
    """I + jQ at half the rate, from real IF samples along the last axis, each pulse on its own."""
    converter = Downconverter(1.0, if_cycles_per_sample, 2)
    samples, delay = rows.shape[-1], converter.delay_samples
    padded = np.zeros((*rows.shape[:-1], 2 * ((samples + 1) // 2 + delay)), np.float32)
    padded[..., :samples] = rows
    baseband = converter.process(padded.reshape(-1)).reshape(*rows.shape[:-1], -1)
    # The mixer ran on through the pulses, but each pulse's IF began at the same phase.
    starts = np.arange(0, padded.size, padded.shape[-1]).reshape(*rows.shape[:-1], 1)
    rewind = np.exp(2j * np.pi * (if_cycles_per_sample * starts % 1)).astype(np.complex64)
    return baseband[..., delay // 2 : (delay + samples) // 2] * rewind


def decode(rows: np.ndarray, chips: np.ndarray) -> np.ndarray:
    """Compresses coded pulses: (..., codes, samples) with chips (codes, length) gives (..., gates).

    A Barker code is one code. A complementary pair is two, and their range sidelobes cancel.
    """
    codes, length = chips.shape
    gates = rows.shape[-1] - length + 1
    if rows.shape[-2] != codes or gates < 1:
        raise ValueError(f"rows of shape {rows.shape} do not hold {codes} codes of {length} chips")
    total = np.zeros((*rows.shape[:-2], gates), rows.dtype)
    for (code, lag), chip in np.ndenumerate(chips):
        total += rows[..., code, lag : lag + gates] * float(chip / chips.size)
    return total


def undo_integration(
    velocity: np.ndarray, width: np.ndarray, nyquist: float
) -> tuple[np.ndarray, np.ndarray]:
    """Coherent integration is a low-pass filter, which weakens a fast echo and tilts a wide one towards rest.

    Returns the true velocity of an unfolded peak, and the filter's power gain there.
    """
    cycles = np.clip(velocity / (2 * nyquist), -0.8, 0.8)
    slope = np.log(np.sinc(cycles + 0.01) / np.sinc(cycles - 0.01)) / (0.02 * nyquist)
    return velocity - width**2 * slope, np.sinc(cycles) ** 2
