"""The GPS stamps in a KiwiSDR's or BRAMS's WAV file, and the true rate, start and gaps that they show."""

import struct
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from daq.formats.wav import WavFile
from daq.time.utc import DAY_NS, SECOND_NS, parse_rfc3339

_WEEK_NS = 7 * DAY_NS
_GPS_EPOCH_NS = parse_rfc3339("1980-01-06T00:00:00Z")
_LAST_LEAP_NS = parse_rfc3339("2017-01-01T00:00:00Z")  # GPS has since been 18 s ahead of UTC
_NO_FIX = 254  # and above, as the age of a KiwiSDR's fix
_JITTER_NS = 2_000_000
_RATE_TOLERANCE = 1e-3
_STAMPS_AT_ONCE = 4096
_SIDE = 16  # stamps on each side of a place, whose mean shows a step that jitter hides


class GpsStamp(NamedTuple):
    frame: int
    time_ns: int


class Stretch(NamedTuple):
    """Stamps between which no sample was lost. The times of the first and the last are fitted to them all."""

    first: GpsStamp
    last: GpsStamp


def kiwi_stamps(file: WavFile, near_ns: int) -> Iterator[GpsStamp]:
    """They count from the start of the GPS week, so a time within three days is needed."""
    data_bytes = 0
    for chunk, fields in file.walk():
        if chunk.name == b"data":
            data_bytes += chunk.size
        elif chunk.name == b"kiwi" and len(fields) == 10:
            age, seconds, nanoseconds = struct.unpack("<BxII", fields)
            if age < _NO_FIX and (seconds or nanoseconds):
                leap_s = 18 if near_ns >= _LAST_LEAP_NS else 17
                time_ns = _GPS_EPOCH_NS + (seconds - leap_s) * SECOND_NS + nanoseconds
                near_ns = time_ns + round((near_ns - time_ns) / _WEEK_NS) * _WEEK_NS
                yield GpsStamp(data_bytes // file.frame_bytes, near_ns)


def brams_stamps(file: WavFile) -> Iterator[GpsStamp]:
    offset = 0
    while len(raw := file.contents(b"BRA2", offset, 16 * _STAMPS_AT_ONCE)) >= 16:
        offset += len(raw)
        for frame, time_us in struct.iter_unpack("<QQ", raw[: len(raw) // 16 * 16]):
            if time_us:
                yield GpsStamp(frame, time_us * 1000)


def fit_stamps(
    stamps: Iterable[GpsStamp], file: WavFile, stated_hz: float
) -> tuple[list[Stretch], Fraction | None]:
    """Also returns the rate, unless the stamps' jitter leaves it in doubt that the stated one is wrong."""
    kept: list[GpsStamp] = []
    for stamp in stamps:
        if stamp.frame < file.frames and not (kept and stamp.frame <= kept[-1].frame):
            kept.append(stamp)
    if len(kept) < 2 or max(each.time_ns for each in kept) >= 2**63:
        return [], None
    frames, times_ns = np.array(kept).T
    origin_ns, nominal_ns = int(np.median(times_ns)), frames * (SECOND_NS / stated_hz)
    late_ns = (times_ns - origin_ns) - nominal_ns
    if not (runs := _runs(nominal_ns, late_ns)):
        return [], None
    since_ns, residual_ns = (
        np.concatenate([each[run] - each[run].mean() for run in runs]) for each in (nominal_ns, late_ns)
    )
    slope = since_ns @ residual_ns / (since_ns @ since_ns)
    error = np.std(residual_ns - slope * since_ns) / np.sqrt(since_ns @ since_ns)
    slope *= abs(slope) > 3 * error

    def fitted(run: np.ndarray, index: int) -> GpsStamp:
        fit_ns = late_ns[run].mean() + slope * (nominal_ns[index] - nominal_ns[run].mean())
        return GpsStamp(int(frames[index]), origin_ns + round(nominal_ns[index] + fit_ns))

    rate_hz = Fraction(stated_hz / (1 + slope)).limit_denominator(10**6) if slope else None
    return [Stretch(fitted(run, run[0]), fitted(run, run[-1])) for run in runs], rate_hz


def _runs(nominal_ns: np.ndarray, late_ns: np.ndarray) -> list[np.ndarray]:
    """The stamps of each stretch. One that agrees with neither neighbour is stale, and is left out.

    Lost samples only ever make stamps later, so steps the other way show the jitter.
    """
    jitter_ns = max(-np.quantile(np.diff(late_ns), 0.1, method="higher"), 0)

    def agree(before: int, after: int) -> bool:
        allowed_ns = _JITTER_NS + 3 * jitter_ns + _RATE_TOLERANCE * (nominal_ns[after] - nominal_ns[before])
        return bool(abs(late_ns[after] - late_ns[before]) < allowed_ns)

    runs: list[list[int]] = []
    for index in range(1, len(late_ns)):
        if runs and agree(runs[-1][-1], index):
            runs[-1].append(index)
        elif agree(index - 1, index):
            runs.append([index - 1, index])
    return [part for run in runs for part in _cut_at_small_steps(np.array(run), nominal_ns, late_ns)]


def _cut_at_small_steps(run: np.ndarray, nominal_ns: np.ndarray, late_ns: np.ndarray) -> list[np.ndarray]:
    if len(run) < 4 * _SIDE:
        return [run]
    step_ns = np.convolve(late_ns[run], np.repeat([1, -1], _SIDE) / _SIDE, "valid")
    apart_ns = np.convolve(nominal_ns[run], np.repeat([1, -1], _SIDE) / _SIDE, "valid")
    step_ns = abs(step_ns - np.median(step_ns / apart_ns) * apart_ns)
    limit_ns = _JITTER_NS + 6 * np.std(np.diff(late_ns[run])) / np.sqrt(_SIDE)
    is_step = (step_ns > limit_ns) & (step_ns == ndimage.maximum_filter1d(step_ns, 2 * _SIDE + 1))
    return np.split(run, _SIDE + np.flatnonzero(is_step))
