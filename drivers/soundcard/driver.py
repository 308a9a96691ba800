"""An acoustic sounder on a duplex sound card, which also makes the pulse or the tone."""

import logging
import math
from contextlib import suppress

import numpy as np

from daq.block import Block, Settings
from daq.errors import DeviceError
from daq.time.sample_clock import SampleClock
from daq.time.stream import Stream
from drivers.soundcard.duplex import Duplex, Glitch, Sound, identify
from drivers.soundcard.settings import SoundCard
from drivers.sounder import CaptureCycle, check_tone, find_pulse, note_captures, sounder_trial
from drivers.trial import LISTENING_S, Deliveries, Trial

_log = logging.getLogger(__name__)

_TAPER_SHARE = 0.1  # of the pulse, whose length is counted between the middles of its tapers
_EDGE_IN_TAPER = math.asin(0.1**0.5) / (math.pi / 2)  # where `find_pulse` sees it begin
_TONE_RISE_S = 0.02
_TUNING_SHARE = 0.1  # either way, which is over 50 K
_UNREPORTED_DELAY_S = 0.5
_ATTEMPTS = 5
_FAR_AHEAD_S = 1.0


class SoundCardDriver:
    def __init__(self, card: SoundCard) -> None:
        self._card = card
        self._cycle = CaptureCycle(card, self._nearest_tone_hz)
        self._session: _CardSession | None = None

    def probe(self) -> str:
        return identify(self._card)

    def open(self) -> str:
        self.close()
        identity = identify(self._card)
        self._session = _CardSession(self._card)
        return identity

    def steer(self, settings: Settings) -> None:
        self._cycle.steer(settings)

    def read(self, stream: Stream) -> Block:
        if not self._session:
            raise DeviceError(f"{self._card.device} is not open")
        try:
            for _ in range(_ATTEMPTS):
                try:
                    return self._session.take_capture(self._cycle, stream)
                except Glitch as glitch:
                    _log.warning("%s: %s; a capture is lost", self._card.device, reason := str(glitch))
            raise DeviceError(
                f"{self._card.device}: {reason}, and {_ATTEMPTS} captures in a row are lost; "
                "raise latency_s, or lighten the host's load"
            )
        except BaseException:
            self.close()
            raise

    def self_test(self, stream: Stream, transmit: bool) -> Trial:
        card, identity, deliveries, glitches = self._card, self.open(), Deliveries(), 0
        assert self._session
        (duplex := self._session.duplex).start()
        while duplex.buffer.end < card.samples_in(LISTENING_S):
            try:
                deliveries.add(duplex.receive(stream))
            except Glitch:
                deliveries, glitches = Deliveries(), glitches + 1
        inputs = sorted({each for select in card.selects for each in card.inputs(select)})
        trial = sounder_trial(
            identity, card, inputs, duplex.buffer.cut(0, duplex.buffer.end)[:, inputs], deliveries
        )
        trial.warnings += [f"the card lost frames {glitches} times; raise latency_s"] * bool(glitches)
        if transmit:
            note_captures(trial, card, [self.read(stream), self.read(stream)], self._cycle.pulse_delay)
        return trial

    def close(self) -> None:
        session, self._session = self._session, None
        if session:
            session.duplex.close()

    def _nearest_tone_hz(self, tone_hz: float) -> float:
        reach_hz = _TUNING_SHARE * self._card.frequency_hz
        return float(np.clip(tone_hz, self._card.frequency_hz - reach_hz, self._card.frequency_hz + reach_hz))


class _CardSession:
    """From opening the card to closing it. The card runs from the first capture on."""

    def __init__(self, card: SoundCard) -> None:
        self._card, self.duplex = card, Duplex(card)
        self._delay = card.samples_in(self.duplex.round_trip_s + _UNREPORTED_DELAY_S)  # at most, out and in
        self._due = self._delay  # a card may start with a click, or stale frames
        self._clock: SampleClock | None = None
        self._clock_zero = 0  # the frame that the clock counts as 0

    def take_capture(self, cycle: CaptureCycle, stream: Stream) -> Block:
        card, duplex = self._card, self.duplex
        frames = max(card.samples_in(card.capture_s), 1)
        first_sample = stream.claim(frames)
        if not duplex.buffer.end:
            duplex.start()
        columns = card.inputs(cycle.select)
        start = (self._tone if card.mode == "bistatic" else self._ping)(cycle, stream)
        counts = self._take(start, frames, stream)[:, columns]
        if card.mode == "bistatic":
            check_tone(counts[:, 0], card, cycle.tone_hz)
        assert self._clock
        return cycle.finish(stream, first_sample, self._clock.stamp(start - self._clock_zero), counts)

    def _tone(self, cycle: CaptureCycle, stream: Stream) -> int:
        """Returns the first frame that is sure to hold the tone."""
        buffer = self.duplex.buffer
        if self.duplex.began_at is None:
            began = self._play(_sound(self._card, cycle, math.inf), stream)
            self._due = began + self._delay + self._card.samples_in(_TONE_RISE_S)
        buffer.forget()
        return max(buffer.end, self._due)

    def _ping(self, cycle: CaptureCycle, stream: Stream) -> int:
        """Returns the frame at which the pulse came back on the reference input."""
        card = self._card
        began = self._play(_sound(card, cycle, card.pulse_s), stream)
        self._due = began + card.samples_in(card.ping_interval_s)
        window = self._delay + card.samples_in(2.5 * card.pulse_s)
        reference = self._take(began, window, stream)[:, card.reference_input]
        to_middle = card.samples_in((0.5 - _EDGE_IN_TAPER) * _TAPER_SHARE * card.pulse_s)
        cycle.pulse_delay = find_pulse(reference, card, cycle.tone_hz) + to_middle
        return began + cycle.pulse_delay

    def _play(self, sound: Sound, stream: Stream) -> int:
        """Returns the sound's first frame. The buffer holds all from there on."""
        duplex = self.duplex
        duplex.play(sound, self._due)
        while (began := duplex.began_at) is None:
            self._idle_until(duplex.buffer.end + 1, stream)
        self._idle_until(began - self._card.period_frames + 1, stream)
        return began

    def _idle_until(self, frame: int, stream: Stream) -> None:
        """A glitch here spoils no capture."""
        while self.duplex.buffer.end < frame:
            self.duplex.buffer.forget()
            with suppress(Glitch):
                self._receive(stream)

    def _take(self, first: int, frames: int, stream: Stream) -> np.ndarray:
        while self.duplex.buffer.end < first + frames:
            self._receive(stream)
        return self.duplex.buffer.cut(first, frames)

    def _receive(self, stream: Stream) -> None:
        """After a glitch the count is short, so it is resynchronised, unless that would turn time back."""
        try:
            self.duplex.receive(stream)
        except Glitch:
            # A hole in the tone, or the spoilt pulse, is still on its way.
            clear = self.duplex.buffer.end + self._delay + self._card.samples_in(2 * self._card.pulse_s)
            self._due = max(self._due, clear)
            if self._clock and self._clock.lag_s > -_FAR_AHEAD_S:
                self._clock = None
            raise
        if not self._clock:
            self._clock = SampleClock(stream, self._card.true_rate_hz)
            self._clock_zero = self.duplex.buffer.end
        delivered = self.duplex.buffer.end + self.duplex.waiting_frames - self._clock_zero
        self._clock.arrived(delivered - self._clock.count)


def _sound(card: SoundCard, cycle: CaptureCycle, length_s: float) -> Sound:
    """A sine whose edges rise and fall as a raised cosine."""
    outputs, tone_hz = [card.reference_output, card.speaker(cycle.select)], cycle.tone_hz
    taper_s = _TAPER_SHARE * length_s if length_s < math.inf else _TONE_RISE_S
    rate_hz = float(card.true_rate_hz)

    def fill(frames: np.ndarray, age: int) -> None:
        if -len(frames) < age < (length_s + taper_s) * rate_hz:
            time_s = (age + np.arange(len(frames))) / rate_hz
            risen = np.clip(np.minimum(time_s, length_s + taper_s - time_s) / taper_s, 0, 1)
            wave = np.sin(np.pi / 2 * risen) ** 2 * np.sin(2 * np.pi * tone_hz * time_s)
            frames[:, outputs] = np.rint(32767 * card.level * wave)[:, None]

    return fill
