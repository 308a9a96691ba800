"""Range gates from a continuous stream, at any fraction of a sample, with each pulse's phase as the reference."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from dsp.kernels import kernel

_PHASES = 128
SKIRT_SAMPLES = 5  # of the interpolation, on each side of a chip
_LEAST_MATCH = 0.75  # of a pulse with its code; a wrong code of ours gives less
_FADE = 3.0  # a pulse that is so much weaker or stronger than the others is missing or spoilt


class Reference(NamedTuple):
    """What the transmitted pulses of a train say."""

    rotation: np.ndarray  # that takes each pulse's phase off; 0 for a pulse that is of no use
    first_code: int  # of a complementary pair, that the first pulse has
    turn: complex  # its angle is twice what the phase gains in a chip, since the oscillators differ
    has_code: bool


def sample_chips(samples: np.ndarray, middles: np.ndarray, delays: np.ndarray, chip: float) -> np.ndarray:
    """The mean over one chip's length about each of middles + delays, as (middles, delays). Beyond the ends is 0."""
    means = np.empty((len(middles), len(delays)), np.complex64)
    _sample(np.ascontiguousarray(samples), middles, delays, _taps(chip), means)
    return means


@lru_cache(maxsize=8)
def _taps(chip: float) -> np.ndarray:
    """A chip's square shape within the sampled band, for each fraction of a sample."""
    reach = int(chip / 2) + SKIRT_SAMPLES
    lag = np.arange(1 - reach, reach + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    taps = special.sici(np.pi * (lag + chip / 2))[0] - special.sici(np.pi * (lag - chip / 2))[0]
    taps *= np.cos(np.pi / 2 * np.clip((np.abs(lag) - chip / 2) / (reach - chip / 2), 0, 1)) ** 2
    return (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)


@kernel(fastmath={"reassoc", "contract"})
def _sample(
    samples: np.ndarray, middles: np.ndarray, delays: np.ndarray, taps: np.ndarray, means: np.ndarray
) -> None:
    count = taps.shape[1]
    for pulse in range(len(middles)):
        for gate in range(len(delays)):
            place = middles[pulse] + delays[gate]
            whole = int(np.floor(place))
            phase, first = int((place - whole) * _PHASES + 0.5), whole + 1 - count // 2
            real = imag = np.float32(0)
            for tap in range(max(-first, 0), min(count, len(samples) - first)):
                real += samples[first + tap].real * taps[phase, tap]
                imag += samples[first + tap].imag * taps[phase, tap]
            means[pulse, gate] = complex(real, imag)


def reference_of(heard: np.ndarray, codes: np.ndarray) -> Reference:
    """From the (pulses, chips) that were heard, and the (codes, chips) that are sent in turn."""
    heard = np.nan_to_num(heard, posinf=0, neginf=0).astype(complex)
    size = np.abs(heard).sum(axis=1)
    is_sound = (size > np.median(size) / _FADE) & (size < np.median(size) * _FADE)
    turn, pulse = turn_of(heard[is_sound]), np.arange(len(heard))
    with_each = matches(heard, codes, turn)
    options = np.array([with_each[pulse, (pulse + first) % len(codes)] for first in range(len(codes))])
    first_code = int((np.abs(options) @ is_sound).argmax())
    match = options[first_code]
    has_code = np.abs(match) @ is_sound >= _LEAST_MATCH * (size @ is_sound)
    rotation = (is_sound * match.conj() / (np.abs(match) + 1e-30)).astype(np.complex64)
    return Reference(rotation, first_code, turn, bool(has_code))


def turn_of(heard: np.ndarray) -> complex:
    """As in `Reference`, from (pulses, chips). Squaring takes the code off, and each chip counts alike."""
    steps = np.nan_to_num(heard[:, 1:] * heard[:, :-1].conj(), posinf=0, neginf=0).astype(complex)
    return complex(np.sum((steps / (np.abs(steps) + 1e-30)) ** 2))


def matches(heard: np.ndarray, codes: np.ndarray, turn: complex) -> np.ndarray:
    """Of (pulses, chips) with each code, as (pulses, codes)."""
    return (heard * unturning(turn, np.arange(codes.shape[1]) - (codes.shape[1] - 1) / 2)) @ codes.T


def unturning(turn: complex, chips: np.ndarray) -> np.ndarray:
    """Takes the oscillators' difference off samples that lie so many chips after the pulse's middle."""
    return np.exp(-0.5j * np.angle(turn) * chips).astype(np.complex64)
