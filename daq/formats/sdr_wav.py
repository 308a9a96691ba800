"""A WAV file from a radio receiver, of sound or of I and Q, as continuous blocks."""

import re
import struct
from collections.abc import Iterable
from datetime import datetime
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec import structs

from daq.block import Flag, Header
from daq.errors import InputError
from daq.formats.facts import Fact, Facts, Hints
from daq.formats.file_names import named_iq, named_time
from daq.formats.segments import Segment, SegmentedRecording, tuning
from daq.formats.wav import WavFile
from daq.formats.wav_stamps import GpsStamp, brams_stamps, fit_stamps, kiwi_stamps
from daq.time.utc import SECOND_NS, from_datetime

_STAMPS = "its GPS stamps"
_LATEST_NS = from_datetime(datetime(2200, 1, 1))


class _Stated(NamedTuple):
    """What a program's own chunk says."""

    source: str = ""
    rate_hz: float | None = None
    frequency_hz: float | None = None
    start_ns: int | None = None


class SdrWav(SegmentedRecording):
    def __init__(self, path: Path, hints: Hints) -> None:
        self._file = file = WavFile(path)
        facts, stated = Facts(path, hints), _brams(file) or _auxi(file) or _wsjtx(file) or _Stated()
        self._iq, source = _holds_iq(file, hints)
        facts.origins["samples"] = Fact("I/Q" if self._iq else "audio", source)
        stretches, measured_hz = fit_stamps(_stamps(file, hints), file, stated.rate_hz or file.rate_hz)
        rate_hz = facts.rate_hz(
            Fact(measured_hz, _STAMPS), Fact(stated.rate_hz, stated.source), Fact(file.rate_hz, "its header")
        )
        frequency_hz = facts.frequency_hz(Fact(stated.frequency_hz or None, stated.source), iq=self._iq)
        stamps = [stretch.first for stretch in stretches]
        stamped_ns = stamps[0].time_ns - round(stamps[0].frame * SECOND_NS / rate_hz) if stamps else None
        start_ns = facts.start_ns(
            Fact(_if_plausible(stamped_ns), _STAMPS), Fact(_if_plausible(stated.start_ns), stated.source)
        )
        settings = tuning([frequency_hz] * (file.channels // 2 if self._iq else file.channels))
        header = Header(self.stream, path.name, 0, rate_hz.as_integer_ratio(), start_ns, settings)
        segments = [Segment(header, 0, file.frames)]
        for before, stretch in pairwise(stretches):
            time_ns = stretch.first.time_ns + start_ns - (stamped_ns or 0)
            segments[-1:] = _broken(segments[-1], before.last, stretch.first, time_ns)
        super().__init__(path, segments, facts.origins)

    def _read(self, segment: Segment, first: int, count: int) -> np.ndarray:
        samples = self._file.read(segment.position + first, count)
        if self._iq and samples.dtype.kind == "f":
            samples = samples.view(f"c{2 * samples.itemsize}")
        elif self._iq:
            samples = samples.reshape(count, -1, 2)
        return samples[:, 0] if samples.shape[1] == 1 else samples


def _broken(segment: Segment, before: GpsStamp, after: GpsStamp, time_ns: int) -> list[Segment]:
    """Splits a segment where two stamps disagree: samples were lost, or the clock went back."""
    header, kept = segment.header, after.frame - segment.position
    due = round(Fraction(after.time_ns - before.time_ns, SECOND_NS) * header.rate_hz)
    lost = max(due - (after.frame - before.frame), 0)
    flag = Flag.GAP_BEFORE if lost else Flag.CLOCK_STEP
    rest = structs.replace(
        header, first_sample=header.first_sample + kept + lost, time_ns=time_ns, flags=int(flag)
    )
    return [segment._replace(samples=kept), Segment(rest, after.frame, segment.samples - kept)]


def _holds_iq(file: WavFile, hints: Hints) -> Fact:
    if file.channels % 2:
        if hints.iq:
            raise InputError(
                f"{file.path}: I and Q need two channels, and it has {file.channels}; leave out --iq"
            )
        return Fact(False, "its header")
    if hints.iq is not None:
        return Fact(hints.iq, "--iq" if hints.iq else "--audio")
    if (named := named_iq(file.path)) is not None:
        return Fact(named, "its name")
    for name in b"kiwi", b"auxi":
        if name in file.chunks:
            return Fact(True, f"its {name.decode()} chunk")
    raise InputError(f"{file.path}: it does not say whether its channels are I and Q; add --iq or --audio")


def _stamps(file: WavFile, hints: Hints) -> Iterable[GpsStamp]:
    if b"kiwi" not in file.chunks:
        return brams_stamps(file)
    named = named_time(file.path)
    near_ns = named.time_ns if named else hints.start_ns
    return [] if near_ns is None else kiwi_stamps(file, near_ns)


def _if_plausible(time_ns: int | None) -> int | None:
    return time_ns if time_ns and 0 < time_ns < _LATEST_NS else None


def _brams(file: WavFile) -> _Stated | None:
    if len(raw := file.contents(b"BRA1")) < 26:
        return None
    rate_hz, frequency_hz, start_us = struct.unpack_from("<2xddQ", raw)
    if not (abs(rate_hz / file.rate_hz - 1) < 0.01 and 0 <= frequency_hz < 1e12):
        raise InputError(f"{file.path}: its BRA1 chunk is damaged, or contradicts its header; copy it again")
    return _Stated("its BRA1 chunk", rate_hz, frequency_hz, start_us * 1000)


def _auxi(file: WavFile) -> _Stated | None:
    raw, source = file.contents(b"auxi"), "its auxi chunk"
    if b"<?xml" in (text := raw.replace(b"\0", b"")):  # SDR Console's, in UTF-8 or UTF-16
        numbers = {key: int(value) for key, value in re.findall(rb' (\w{1,32})="(\d{1,12})"', text)}
        return _Stated(
            source, None, numbers.get(b"RadioCenterFreq"), numbers.get(b"UTCSeconds", 0) * SECOND_NS
        )
    if len(raw) < 36:
        return None
    year, month, day, hour, minute, second, millisecond, frequency_hz = struct.unpack_from("<HH2x5H16xI", raw)
    try:
        start_ns = from_datetime(datetime(year, month, day, hour, minute, second, millisecond * 1000))
    except ValueError:
        start_ns = None
    return _Stated(source, None, frequency_hz, start_ns)


def _wsjtx(file: WavFile) -> _Stated | None:
    """It listens to the upper sideband, so its dial frequency is that of 0 Hz."""
    found = re.search(rb"Mode=[^\0]{1,60}Freq=(\d{1,6}\.\d{1,9})", file.contents(b"LIST"))
    return _Stated("WSJT-X's comment", None, float(Fraction(found[1].decode()) * 10**6)) if found else None
