"""An acoustic sounder on any converter: cycling through beams, finding the pulse, and cutting captures."""

import math
from collections.abc import Callable

import numpy as np

from daq.block import Block, Flag, Settings
from daq.config.acoustic import AcousticSounder
from daq.errors import DeviceError, InputError
from daq.time.clock import Stamp
from daq.time.stream import Stream
from drivers.trial import Deliveries, Trial

_FULL_SCALE = 32767
_FAINTEST_COUNTS = 0.01 * _FULL_SCALE
_EDGE_SHARE = 0.1  # of the pulse's amplitude
_LENGTH_TOLERANCE = 0.25
_SODAR_TONE_TOLERANCE = 5e-4  # 0.09 m/s of radial velocity; its blocks carry no reference to correct by
_TONE_TOLERANCE = 0.1


class CaptureCycle:
    """Which beam or group of receivers comes next, and with which tone."""

    def __init__(self, sounder: AcousticSounder, nearest_tone_hz: Callable[[float], float] = float) -> None:
        self._sounder, self._nearest_tone_hz = sounder, nearest_tone_hz
        self._index = 0
        self.tone_hz = sounder.frequency_hz
        self.pulse_delay = 0  # in samples, from the order for the latest pulse to its start

    @property
    def select(self) -> int:
        return self._sounder.selects[self._index]

    def steer(self, settings: Settings) -> None:
        """A RASS takes the tone from these block settings, a sodar the beam, and a bistatic one the group."""
        if self._sounder.mode == "rass":
            tone_hz = settings.get("frequency_hz")
            if not isinstance(tone_hz, int | float) or not 0 < tone_hz < math.inf:
                raise InputError(f"frequency_hz: a RASS is steered by a tone above 0 Hz, not {tone_hz!r}")
            self.tone_hz = self._nearest_tone_hz(tone_hz)
            return
        sodar, selects = self._sounder.mode == "sodar", self._sounder.selects
        wanted = {key: settings.get(key) for key in (("azimuth_deg", "zenith_deg") if sodar else ("select",))}
        for step in range(len(selects)):
            index = (self._index + step) % len(selects)
            if wanted.items() <= self._sounder.block_settings(selects[index], self.tone_hz).items():
                self._index = index
                return
        named = " and ".join(f"{key} {value}" for key, value in wanted.items())
        raise InputError(f"{'beams' if sodar else 'receivers'}: none has {named}; add it")

    def finish(self, stream: Stream, first_sample: int, stamp: Stamp, counts: np.ndarray) -> Block:
        """Makes this dwell's block from int16 columns in the order of `inputs(select)`, and moves on."""
        sounder = self._sounder
        settings = sounder.block_settings(self.select, self.tone_hz)
        samples = np.ascontiguousarray(counts[:, 1] if sounder.mode == "sodar" else counts)
        clipped = max(int(samples.max()), -int(samples.min())) >= _FULL_SCALE
        self._index = (self._index + 1) % len(sounder.selects)
        return stream.block(
            first_sample, samples, sounder.true_rate_hz, stamp, settings, clipped=clipped, whole_capture=True
        )


class SampleBuffer:
    """The latest rows of an unbroken stream, addressed by their count since it began."""

    def __init__(self) -> None:
        self.end = 0
        self._parts: list[np.ndarray] = []

    def append(self, rows: np.ndarray) -> None:
        self._parts.append(rows)
        self.end += len(rows)

    def forget(self) -> None:
        """Drops the rows so far. The count goes on."""
        self._parts.clear()

    def cut(self, first: int, count: int) -> np.ndarray:
        rows = np.concatenate(self._parts)
        self._parts = [rows]
        start = first - (self.end - len(rows))
        if start < 0 or first + count > self.end:
            raise IndexError(f"rows {first} to {first + count} are not in the buffer")
        return rows[start : start + count]


def sounder_trial(
    identity: str, sounder: AcousticSounder, inputs: list[int], heard: np.ndarray, deliveries: Deliveries
) -> Trial:
    names = [f"input {number}" for number in inputs]
    return Trial(identity, heard, names, _FULL_SCALE, sounder.true_rate_hz, deliveries.rate_hz())


def note_captures(trial: Trial, sounder: AcousticSounder, captures: list[Block], pulse_delay: int) -> None:
    """Adds what two captures in a row show."""
    first, second = captures
    trial.was_clipped = bool((first.header.flags | second.header.flags) & Flag.CLIPPED)
    if sounder.mode != "bistatic":
        trial.findings["Pulse"] = (
            f"{1000 * float(pulse_delay / sounder.true_rate_hz):.1f} ms after it was ordered"
        )
    dead_s = (second.header.time_ns - first.end_ns) / 1e9
    trial.findings["Dead time"] = f"{dead_s:.2f} s after a capture of {sounder.capture_s:g} s"


def find_pulse(reference: np.ndarray, sounder: AcousticSounder, tone_hz: float) -> int:
    """The index at which the pulse starts, in counts that hold all of it and some silence before it."""
    rate_hz = float(sounder.true_rate_hz)
    length, cycle = max(round(sounder.pulse_s * rate_hz), 3), rate_hz / tone_hz
    energy = np.cumsum((reference - np.median(reference)) ** 2)
    loudest = int(np.argmax(energy[length:] - energy[:-length])) + 1
    offset, amplitude = _offset_and_amplitude(reference[loudest : loudest + length])
    if amplitude < _FAINTEST_COUNTS:
        raise _bad_reference(sounder, "no pulse above 1 % of full scale")
    loud = np.flatnonzero(np.abs(reference - offset) > _EDGE_SHARE * amplitude)
    burst = max(np.split(loud, np.flatnonzero(np.diff(loud) > cycle + 1) + 1), key=len)
    rise = math.ceil(math.asin(_EDGE_SHARE) / math.tau * cycle)  # a sine is below the edge for so long
    start, end = int(burst[0]) - rise, int(burst[-1]) + 1
    if start < 0 or end == len(reference):
        raise _bad_reference(sounder, "no pulse with silence before and after it")
    if abs((end - start) / length - 1) > _LENGTH_TOLERANCE:
        found_s = (end - start) / rate_hz
        raise _bad_reference(sounder, f"a pulse of {found_s:.3g} s, while pulse_s is {sounder.pulse_s:g}")
    check_tone(reference[start + rise : end], sounder, tone_hz)
    return start


def check_tone(reference: np.ndarray, sounder: AcousticSounder, tone_hz: float) -> None:
    """Raises unless these counts are the tone from end to end."""
    offset, amplitude = _offset_and_amplitude(reference)
    wave = reference - offset
    rising = np.flatnonzero((wave[:-1] < 0) & (wave[1:] >= 0))
    if amplitude < _FAINTEST_COUNTS or len(rising) < 2:
        raise _bad_reference(sounder, "no tone above 1 % of full scale")
    crossings = rising + wave[rising] / (wave[rising] - wave[rising + 1])
    cycles = np.arange(len(crossings)) - (len(crossings) - 1) / 2
    found_hz = float(sounder.true_rate_hz) * np.sum(cycles**2) / np.sum(cycles * crossings)
    tolerance = _SODAR_TONE_TOLERANCE if sounder.mode == "sodar" else _TONE_TOLERANCE
    if abs(found_hz / tone_hz - 1) > max(tolerance, 0.3 / len(wave)):  # a short pulse tells no better
        raise _bad_reference(sounder, f"{found_hz:.1f} Hz, while the tone should be {tone_hz:g} Hz")


def _offset_and_amplitude(counts: np.ndarray) -> tuple[float, float]:
    weights = np.hanning(len(counts) + 2)[1:-1]
    offset = float(np.average(counts, weights=weights))
    return offset, math.sqrt(2 * np.average((counts - offset) ** 2, weights=weights))


def _bad_reference(sounder: AcousticSounder, found: str) -> DeviceError:
    return DeviceError(
        f"reference_input {sounder.reference_input} has {found}; "
        "check the source of the tone, its settings, and its cable to that input"
    )
