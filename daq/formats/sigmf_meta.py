"""SigMF metadata, checked key by key and turned into block headers."""

import json
import math
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta

from daq.block import ClockQuality, Flag, Header, Settings
from daq.errors import InputError
from daq.formats.facts import NO_HINTS, Fact, Facts, Hints
from daq.formats.file_names import named_rate_hz, named_time
from daq.formats.spans import archive_of, locate, members
from daq.formats.text import read_text
from daq.time.utc import parse_rfc3339

EXTENSION_VERSION = "1.0.0"

_MAX_META_BYTES = 64 * 2**20
_REQUIRED: Any = object()
_Count = Annotated[int, Meta(ge=0, le=2**62)]
_Natural = Annotated[int, Meta(gt=0, le=2**62)]
_Positive = Annotated[float, Meta(gt=0, le=1e12)]

_NOT_SETTINGS = {
    *("instrument", "channels", "stream", "config", "rate_ratio", "series"),
    *("run_id", "flags", "clock", "capture_samples", "capture_offset"),
}
_SETTING_TYPES: dict[str, Any] = {
    "gates": _Natural,
    "first_range_m": float,
    "gate_spacing_m": _Positive,
    "row_interval_s": Annotated[float, Meta(gt=0, le=3600)],
    "pulse_s": _Positive,
    "air_temperature_c": float,
    "azimuth_deg": Annotated[float, Meta(ge=-360, le=360)],
    "zenith_deg": Annotated[float, Meta(ge=-90, le=90)],
}
_PULSED_KEYS = {"gates", "pulse_s", "geometry"}  # settings that only dwells and pings have


@dataclass(frozen=True, slots=True)
class SigmfCapture:
    header: Header  # its capture_samples is 0 unless the file states it
    position: int  # samples before it in the data file
    byte_offset: int
    pulsed: bool  # a dwell or a ping, which is of use only if whole


class _Keys:
    """One JSON object, with errors that name the file and the key."""

    def __init__(self, path: Path, place: str, table: Any) -> None:
        if not isinstance(table, dict):
            raise InputError(f"{path}: {place} is missing or not a JSON object; give a SigMF metadata file")
        self._path, self._place, self._table = path, place, table

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self._path}: {self._place}, {key}: {problem}")

    def get(self, key: str, kind: Any, default: Any = _REQUIRED) -> Any:
        value = self._table.get(key)
        if value is None:
            if default is _REQUIRED:
                raise self.error(key, "this key is missing; add it")
            return default
        if isinstance(value, float) and not math.isfinite(value):
            raise self.error(key, f"write a finite number, not {value}")
        if isinstance(value, float) and value.is_integer() and kind in (_Count, _Natural):
            value = int(value)  # JSON has one kind of number
        try:
            return msgspec.convert(value, kind)
        except msgspec.ValidationError as error:
            raise self.error(key, f"{value!r:.60} does not fit ({error}); correct it") from None

    def settings(self) -> Settings:
        found = {}
        for key, value in self._table.items():
            name = key.removeprefix("aerodaq:")
            if name == key or name in _NOT_SETTINGS:
                continue
            if name in _SETTING_TYPES or isinstance(value, int | float | str):
                found[name] = self.get(key, _SETTING_TYPES.get(name, Any))
        return found


class Metadata:
    """What a .sigmf-meta file says, before any look at the samples."""

    def __init__(self, path: Path, hints: Hints, content: dict[str, Any] | None = None) -> None:
        """`content` stands in for a file that is yet to be written."""
        self.path, self._hints, facts = path, hints, Facts(path, hints)
        document = _Keys(path, "the top level", content or _load_json(path))
        self._global = keys = _Keys(path, "global", document.get("global", Any, None))
        _check_extension(keys)
        channels = keys.get("core:num_channels", Annotated[int, Meta(ge=1, le=1024)], 1)
        self.chain: str | None = keys.get("aerodaq:instrument", str, None)
        self.stream: str = keys.get("aerodaq:stream", str, None) or self.chain or "recording"
        self.config: dict[str, Any] = keys.get("aerodaq:config", dict, {})
        self.series: str = keys.get("aerodaq:series", str, "")
        if (one := sample_type(name := keys.get("core:datatype", str))) is None:
            raise keys.error("core:datatype", f"{name!r:.40} is no SigMF type; write one like ci16_le or cu8")
        self.sample_type = np.dtype((one.base, (channels, *one.shape))) if channels > 1 else one
        self.trailing_bytes: int = keys.get("core:trailing_bytes", _Count, 0)
        dataset = keys.get("core:dataset", str, path.with_suffix(".sigmf-data").name)
        if Path(dataset).name != dataset or "\0" in dataset:
            raise keys.error("core:dataset", "name a file in the same folder, with no path")
        self.data_path = path.parent / dataset
        if not ((stated_hz := _rate_hz(keys)) or hints.rate_hz or named_rate_hz(path)):
            raise keys.error("core:sample_rate", "this key is missing; add it, or give --rate")
        self._rate_ratio = facts.rate_hz(Fact(stated_hz, "core:sample_rate")).as_integer_ratio()
        self._settings = keys.settings() | ({"channels": channels} if channels > 1 else {})
        listed = document.get("captures", list) or [{"core:sample_start": 0}]  # as the standard implies
        first = _Keys(path, "captures[0]", listed[0])
        tuned = Fact(first.get("core:frequency", float, None), "core:frequency")
        frequency_hz = facts.frequency_hz(tuned, iq=name.startswith("c") and not self.chain)
        self._frequency_hz = frequency_hz if tuned.value is None or hints.frequency_hz is not None else None
        stated_ns = _time_ns(first)
        if stated_ns is None and hints.start_ns is None and not named_time(path):
            raise first.error("core:datetime", "this key is missing; add it, or give --start")
        self._start_ns = facts.start_ns(Fact(stated_ns, "core:datetime"))
        self._shift_ns = 0 if stated_ns is None else self._start_ns - stated_ns
        self._offset = keys.get("core:offset", _Count, 0)
        # Writers disagree on whether sample_start includes the offset.
        self._included = self._offset if first.get("core:sample_start", _Count) >= self._offset else 0
        self.captures: list[SigmfCapture] = []
        self._header_bytes = 0
        self.extend(listed)
        self.origins = {} if self.chain and stated_ns and hints == NO_HINTS else facts.origins

    def extend(self, listed: list[Any]) -> None:
        """Adds captures."""
        captures, offset, included = self.captures, self._offset, self._included
        for table in listed:
            keys = _Keys(self.path, f"captures[{len(captures)}]", table)
            before = captures[-1] if captures else None
            position = keys.get("core:sample_start", _Count) - included
            if before and position < before.position:
                raise keys.error("core:sample_start", "it lies before the last capture's; sort the captures")
            self._header_bytes += keys.get("core:header_bytes", _Count, 0)
            settings = self._capture_settings(keys)
            stated = keys.get("aerodaq:capture_samples", _Count, None)
            pulsed = not _PULSED_KEYS.isdisjoint(settings) if stated is None else stated > 0
            first_sample = keys.get("core:global_index", _Count, position + offset)
            flags = keys.get("aerodaq:flags", _Count, 0)
            if before and first_sample - before.header.first_sample != position - before.position:
                flags |= int(Flag.GAP_BEFORE)
            header = Header(
                stream=self.stream,
                run_id=keys.get("aerodaq:run_id", str, before.header.run_id if before else self.path.stem),
                first_sample=first_sample,
                rate_ratio=self._rate_ratio,
                time_ns=self._capture_time_ns(keys, first_sample, before, pulsed),
                settings=settings,
                clock=keys.get("aerodaq:clock", ClockQuality, ClockQuality()),
                flags=flags,
                capture_offset=keys.get("aerodaq:capture_offset", _Count, 0),
                capture_samples=stated or 0,
            )
            captures.append(
                SigmfCapture(
                    header, position, self._header_bytes + position * self.sample_type.itemsize, pulsed
                )
            )

    def _capture_time_ns(
        self, keys: _Keys, first_sample: int, before: SigmfCapture | None, pulsed: bool
    ) -> int:
        """Only a capture that continues an unbroken clock may go without a time."""
        if before is None:
            return self._start_ns
        if (time_ns := _time_ns(keys)) is not None:
            return time_ns + self._shift_ns
        if pulsed:
            raise keys.error("core:datetime", "this key is missing; add it")
        return before.header.advanced(first_sample - before.header.first_sample).time_ns

    def _capture_settings(self, keys: _Keys) -> Settings:
        settings = self._settings | keys.settings()
        if self._hints.frequency_hz is not None:
            settings["frequency_hz"] = self._hints.frequency_hz
        elif (frequency_hz := keys.get("core:frequency", float, self._frequency_hz)) is not None:
            settings["frequency_hz"] = frequency_hz
        if "row_interval_s" in settings and "gates" not in settings:
            raise keys.error("aerodaq:gates", "this key is missing; add it here or in global")
        return settings


def collection_members(path: Path) -> list[Path]:
    """The metadata files that a .sigmf-collection lists, in its order."""
    document = _Keys(path, "the top level", _load_json(path))
    keys = _Keys(path, "collection", document.get("collection", Any, None))
    found = []
    for stream in keys.get("core:streams", Annotated[list[dict | list], Meta(min_length=1, max_length=1024)]):
        name = stream.get("name") if isinstance(stream, dict) else next(iter(stream), None)
        if not isinstance(name, str) or "\0" in name or name.startswith("/") or ".." in Path(name).parts:
            raise keys.error("core:streams", "name recordings in the collection's own folder")
        member = path.parent / f"{name.removesuffix('.sigmf-meta')}.sigmf-meta"
        nested = path.parent / name / member.name  # an archive gives each recording a folder
        archive = archive_of(path)
        found.append(nested if archive and nested in members(archive) else member)
    return found


def _load_json(path: Path) -> Any:
    text: str | bytes
    if not archive_of(path):
        text = read_text(path, _MAX_META_BYTES)
    elif (span := locate(path)).size <= _MAX_META_BYTES:
        text = span.read(0, span.size, np.dtype("u1")).tobytes()
    else:
        raise InputError(f"{path}: larger than {_MAX_META_BYTES} bytes; is it the right file?")
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}); give a whole SigMF metadata file") from None


def _check_extension(keys: _Keys) -> None:
    for extension in keys.get("core:extensions", list[dict], []):
        if extension.get("name") != "aerodaq":
            continue
        version = extension.get("version")
        major = re.match(r"v?(\d{1,9})", str(version))
        if not major:
            raise keys.error("core:extensions", f'give aerodaq a version, such as "{EXTENSION_VERSION}"')
        if int(major[1]) > int(EXTENSION_VERSION.partition(".")[0]):
            raise keys.error(
                "core:extensions", f"version {version} is newer than {EXTENSION_VERSION}; upgrade aerodaq"
            )


def sample_type(name: str) -> np.dtype | None:
    """One sample of a SigMF datatype as stored; an integer pair of I and Q is a subarray."""
    parts = re.fullmatch(r"([rc])(?:(f32|f64|[iu]32|[iu]16)_([lb])e|([iu]8)(?:_[lb]e)?)", name)
    if not parts:
        return None
    number = parts[2] or parts[4]
    order, kind, size = ">" if parts[3] == "b" else "<", number[0], int(number[1:]) // 8
    if parts[1] == "r":
        return np.dtype(f"{order}{kind}{size}")
    return np.dtype(f"{order}c{2 * size}") if kind == "f" else np.dtype((f"{order}{kind}{size}", (2,)))


def _rate_hz(keys: _Keys) -> Fraction | None:
    if ratio := keys.get("aerodaq:rate_ratio", tuple[_Natural, _Natural], None):
        exact = Fraction(*ratio)
        if not math.isclose(keys.get("core:sample_rate", _Positive, exact), exact, rel_tol=1e-6):
            raise keys.error("aerodaq:rate_ratio", "it contradicts core:sample_rate; correct one of them")
        return exact
    rate_hz = keys.get("core:sample_rate", Annotated[float, Meta(ge=1e-3, le=1e12)], None)
    return rate_hz and Fraction(rate_hz).limit_denominator(10**6)


def _time_ns(keys: _Keys) -> int | None:
    if (text := keys.get("core:datetime", str, None)) is None:
        return None
    try:
        time_ns = parse_rfc3339(text.upper())
    except ValueError:
        time_ns = -1
    if not 0 <= time_ns < 2**63:
        raise keys.error("core:datetime", f"write a time like 2026-05-27T21:00:00Z, not {text!r:.60}")
    return time_ns
