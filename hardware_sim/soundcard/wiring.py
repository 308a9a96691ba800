"""What is plugged into the card: a cable from the reference output to its input, and the air."""

import math

import numpy as np
from scipy.signal import hilbert

from drivers.soundcard.settings import SoundCard
from hardware_sim.acoustic.field import Emission, SoundField

_FULL_SCALE = 32767
_TONE_LOOK_S = 0.1
_MOST_PHASE_ERROR_RAD = 0.2


class CardWiring:
    """Measures each sound that is played, and asks the field for its answer.

    That needs the whole pulse, so the inputs lag the outputs by `lookahead` frames.
    """

    def __init__(self, card: SoundCard, field: SoundField) -> None:
        self._card, self._field, self._rate_hz = card, field, float(card.true_rate_hz)
        self._continuous = card.mode == "bistatic"
        self.lookahead = card.samples_in(_TONE_LOOK_S if self._continuous else 1.3 * card.pulse_s)
        self._rng = np.random.default_rng(0)
        self._speakers = [card.speaker(select) for select in card.selects]
        self._answer = np.zeros((0, card.channels[0]), np.float32)
        self._deaf_frames = 0  # left of the sound that was last measured

    def inputs(self, played: np.ndarray, frames: int, time_ns: int) -> np.ndarray:
        """The next frames of every input. `played` starts at the same instant, and holds the lookahead too."""
        card, done = self._card, 0
        heard = np.zeros((frames, card.channels[0]), np.float32)
        sounding = np.flatnonzero(played[:frames, self._speakers].any(axis=1))
        if self._continuous and not len(sounding):
            self._answer, self._deaf_frames = self._answer[:0], 0
        while done < frames:
            fresh = sounding[sounding >= done + self._deaf_frames]
            until = int(fresh[0]) if len(fresh) else frames
            part, self._answer = np.split(self._answer, [until - done])
            heard[done : done + len(part)] = part
            self._deaf_frames, done = max(self._deaf_frames - (until - done), 0), until
            if len(fresh):
                self._listen(
                    played[done : done + self.lookahead], time_ns + round(done * 1e9 / self._rate_hz)
                )
        counts = np.rint(heard.clip(-1, 1) * _FULL_SCALE).astype("<i2")
        counts[:, card.reference_input] = played[:frames, card.reference_output]
        idle = ~counts.any(axis=1)
        counts[idle] = self._rng.integers(-2, 3, (idle.sum(), card.channels[0]))  # the converters' own noise
        return counts

    def _listen(self, played: np.ndarray, time_ns: int) -> None:
        card, self._deaf_frames = self._card, self.lookahead
        loudest = int(np.abs(played[:, self._speakers].astype(float)).sum(axis=0).argmax())
        if not (measured := _measure(played[:, self._speakers[loudest]], self._rate_hz)):
            return
        first, length, tone_hz, phase_rad = measured
        if self._continuous:
            phase_rad, first = phase_rad - 2 * np.pi * tone_hz * first / self._rate_hz, 0
        select, length_s = card.selects[loudest], math.inf if self._continuous else length / self._rate_hz
        emission = Emission(
            time_ns + round(first * 1e9 / self._rate_hz), tone_hz, length_s, select, phase_rad
        )
        frames = card.samples_in(card.capture_s) + self.lookahead
        self._answer = np.zeros((first + frames, card.channels[0]), np.float32)
        self._answer[first:, card.inputs(select)] = self._field.respond(emission, self._rate_hz, frames)
        if self._continuous:
            self._deaf_frames = frames


def _measure(wave: np.ndarray, rate_hz: float) -> tuple[int, int, float, float] | None:
    """A sine's first frame and length above half its height, its frequency, and its phase there; else None."""
    analytic = hilbert(wave)
    loud = np.flatnonzero(np.abs(analytic) > np.quantile(np.abs(analytic), 0.75) / 2)
    if len(loud) < 16:
        return None
    age, phase = loud - loud[0], np.unwrap(np.angle(1j * analytic[loud]))
    weight = np.hanning(len(loud))
    slope, start = np.polyfit(age, phase, 1, w=weight)
    if np.average((phase - start - slope * age) ** 2, weights=weight) > _MOST_PHASE_ERROR_RAD**2:
        return None
    return int(loud[0]), len(loud), slope * rate_hz / (2 * np.pi), start
