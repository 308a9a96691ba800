"""A streaming demodulator of FSK bursts.

Each tone has a filter matched to one bit, at each of several trial frequencies. The sync word gives the first
frequency and timing; from there the strongest trial is followed, and a clock recovers the bits.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from dsp.modem.bit_clock import BitClock, between
from dsp.modem.frames import LEAD_BITS, MAX_FRAME_BYTES, PREAMBLE, SYNC_WORD, WHITENING

_LEAD = np.unpackbits(np.frombuffer(PREAMBLE + SYNC_WORD, np.uint8)).astype(bool)
_SYNC_BITS = 8 * len(SYNC_WORD)
_MOST_SYNC_ERRORS = 2  # by trial
_MOST_ERRORS_IN_FRAME = 3  # by trial; of the whole lead, which a frame's own bits must not pass for
_TRIAL_STEP = 1 / 8  # of the bit rate; half a step costs 0.06 dB
# Contrast is the tones' difference over their sum.
_START_CONTRAST = 0.33  # by trial; signed by the lead's bits; in noise 0 ± 0.06
_END_CONTRAST = 0.36  # by trial; unsigned; in noise 0.29 ± 0.02
_END_BYTES = 12  # by trial
_TRIAL_MEMORY = 0.9  # by trial; from byte to byte
_KEPT_BITS = LEAD_BITS + 16
_CHUNK_SAMPLES = 8192


class Part(NamedTuple):
    """Of a frame. The first is empty, and comes as soon as the sync word is found."""

    content: bytes
    first: bool
    last: bool
    at: int = 0  # of the first: the count of samples at which the sync word ended


class _Sync(NamedTuple):
    at: int  # where the last bit of the lead is read
    contrast: float
    trial: int
    sign: int  # -1 if the tones are swapped
    errors: int


def least_rate_hz(bit_rate: float, deviation_hz: float, max_offset_hz: float) -> float:
    return max(4 * bit_rate, deviation_hz + 2 * max_offset_hz + 2 * bit_rate)


class Demodulator:
    """`deviation_hz` is from tone to tone. It is made for about eight samples in a bit."""

    def __init__(self, rate_hz: float, bit_rate: float, deviation_hz: float, max_offset_hz: float) -> None:
        self._period = rate_hz / bit_rate
        self._bank = _ToneBank(rate_hz, bit_rate, deviation_hz, max_offset_hz)
        self._lags = np.rint(self._period * np.arange(LEAD_BITS)[::-1]).astype(int)
        self._kept = math.ceil(_KEPT_BITS * self._period)
        self._tones = self._bank.push(np.zeros(self._kept, np.complex64))
        self._origin = 0  # the place of the first sample in `_tones`
        self._best: _Sync | None = None  # until a bit has passed, a better one may come
        self._frame: _FrameReader | None = None

    def push(self, samples: np.ndarray) -> list[Part]:
        """The frames do not depend on how the samples are cut."""
        parts: list[Part] = []
        for start in range(0, len(samples), _CHUNK_SAMPLES):
            fresh = self._bank.push(samples[start : start + _CHUNK_SAMPLES])
            self._origin += self._tones.shape[-1] - self._kept
            self._tones = np.concatenate([self._tones[..., -self._kept :], fresh], axis=-1)
            for sync in self._syncs():
                parts += self._settle(sync.at)
                if not self._best or sync.contrast > self._best.contrast:
                    self._best = sync
            end = self._origin + self._tones.shape[-1]
            parts += self._settle(end)
            parts += self._read(self._best.at if self._best else end)
        return parts

    def flush(self) -> list[Part]:
        """Ends the frame, if there is one."""
        frame, self._frame, self._best = self._frame, None, None
        return [Part(b"", False, True)] if frame else []

    def _syncs(self) -> list[_Sync]:
        ones, kept = self._tones[1] > self._tones[0], self._kept
        as_one, as_zero = (~ones).view(np.uint8), ones.view(np.uint8)
        wrong = np.zeros_like(as_one[:, kept:])
        for lag, bit in zip(self._lags[-_SYNC_BITS:], _LEAD[-_SYNC_BITS:], strict=True):
            wrong += (as_one if bit else as_zero)[:, kept - lag : ones.shape[1] - lag]
        upright = wrong <= _MOST_SYNC_ERRORS
        places, trials = np.nonzero((upright | (wrong >= _SYNC_BITS - _MOST_SYNC_ERRORS)).T)
        if not len(places):
            return []
        signs = np.where(upright[trials, places], 1, -1)
        low, high = self._tones[:, trials[:, None], kept + places[:, None] - self._lags]
        agreement = signs[:, None] * np.where(_LEAD, high - low, low - high)
        contrasts = agreement.sum(axis=1) / (high + low).sum(axis=1)
        found = zip(
            self._origin + kept + places, contrasts, trials, signs, (agreement <= 0).sum(axis=1), strict=True
        )
        return [sync for sync in map(_Sync._make, found) if sync.contrast > _START_CONTRAST]

    def _settle(self, now: int) -> list[Part]:
        """Starts a frame at the best sync, once no better one can come."""
        sync = self._best
        if not sync or now <= sync.at + self._period:
            return []
        self._best, parts = None, self._read(sync.at)
        if self._frame and sync.errors > _MOST_ERRORS_IN_FRAME:
            return parts
        parts += self.flush()
        lead = self._tones[..., sync.at - self._origin - self._lags]
        self._frame = _FrameReader(BitClock(self._period, sync.at + self._period), lead, sync.sign)
        return [*parts, Part(b"", True, False, int(sync.at) - self._kept)]

    def _read(self, until: int) -> list[Part]:
        if not (frame := self._frame):
            return []
        content = bytearray()
        while not frame.is_over and (places := frame.clock.places)[-1] + 1 < until:
            content.append(frame.read(between(self._tones, places - self._origin)))
        if frame.is_over:
            self._frame = None
        return [Part(bytes(content), False, frame.is_over)] if content else []


class _FrameReader:
    def __init__(self, clock: BitClock, lead: np.ndarray, sign: int) -> None:
        self.clock, self._sign = clock, sign
        self.is_over, self._count = False, 0
        self._strengths = lead.max(axis=0).sum(axis=1, dtype=float)  # of each trial
        low, high = lead[:, self._strengths.argmax()]
        self._differences = deque([float(np.abs(high - low).mean())], _END_BYTES)
        self._sums = deque([float((high + low).mean())], _END_BYTES)

    def read(self, tones: np.ndarray) -> int:
        """The next byte, from the tones at the clock's places."""
        self._strengths = _TRIAL_MEMORY * self._strengths + tones[..., 1::2].max(axis=0).sum(axis=1)
        low, high = tones[:, self._strengths.argmax()]
        values = self._sign * (high - low)
        self._differences.append(np.abs(values[1::2]).sum() / 8)
        self._sums.append((high + low)[1::2].sum() / 8)
        difference = sum(self._differences)
        bits = self.clock.read(values, difference / len(self._differences))
        self._count += 1
        has_gone = len(self._sums) == _END_BYTES and difference <= _END_CONTRAST * sum(self._sums)
        self.is_over = has_gone or self._count == MAX_FRAME_BYTES
        return int(np.packbits(bits)[0] ^ WHITENING[self._count - 1])


class _ToneBank:
    """The size of each tone over the last bit, of shape (lower and upper, trials, samples)."""

    def __init__(self, rate_hz: float, bit_rate: float, deviation_hz: float, max_offset_hz: float) -> None:
        length, steps = round(rate_hz / bit_rate), math.ceil(max_offset_hz / (_TRIAL_STEP * bit_rate))
        trials_hz = _TRIAL_STEP * bit_rate * np.arange(-steps, steps + 1)
        tones_hz = np.add.outer([-deviation_hz / 2, deviation_hz / 2], trials_hz)
        turns = np.multiply.outer(np.arange(length), tones_hz / rate_hz)
        self._taps = np.exp(-2j * np.pi * turns).astype(np.complex64)[..., None]
        # The matched filters alone would let a neighbouring channel in.
        width = (deviation_hz + 2 * max_offset_hz + 1.5 * bit_rate) / rate_hz
        ages = np.arange(-2 * length, 2 * length + 1)
        self._channel = (width * np.sinc(width * ages) * np.hamming(len(ages))).astype(np.complex64)
        self._past = np.zeros(len(ages) + length - 2, np.complex64)

    def push(self, samples: np.ndarray) -> np.ndarray:
        held = np.concatenate([self._past, np.where(np.isfinite(samples), samples, 0)], dtype=np.complex64)
        self._past = held[len(samples) :]
        narrow = np.convolve(held, self._channel, "valid")
        return np.abs(sum(tap * narrow[age : age + len(samples)] for age, tap in enumerate(self._taps)))
