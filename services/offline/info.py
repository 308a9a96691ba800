"""`aerodaq info`: what a file is, and what our readers make of it."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from logging.handlers import BufferingHandler
from pathlib import Path

import numpy as np

from daq.block import Flag
from daq.errors import InputError
from daq.formats.archive import files_in, open_products
from daq.formats.arrays import open_arrays, read_arrays
from daq.formats.digital_rf import PROPERTIES
from daq.formats.facts import Hints
from daq.formats.identity import identify
from daq.formats.mrr import read_mrr
from daq.formats.recording import find_files, format_name, is_recording, open_recording
from daq.formats.setups import change_lines
from daq.formats.sheet.hints import SheetHints
from daq.time.utc import SECOND_NS
from services.offline.compare.readers import quantities_in, read_modes
from services.offline.compare.series import spell_time, typical_step
from services.offline.compare.side import ComparedFile
from services.offline.compare.sources import adjusted

_GAP_STEPS = 1.5
_MOST_LISTED = 12
_PLATFORMS = {"fixed": "", "balloon": "; a sonde", "significant levels": "; a sonde's significant levels"}

_Facts = Iterator[tuple[str, str]]


def describe(paths: Iterable[Path], hints: Hints, table_hints: SheetHints) -> _Facts:
    """Labels and texts. A file's name has no label."""
    for given in paths:
        for path, is_named in (find_files([given]) or {given: True}).items():
            yield "", str(path)
            with _warnings() as records:
                try:
                    if is_recording(path) or (is_named and hints.datatype):
                        yield from _recording(path, hints)
                    else:
                        yield from _other(path, table_hints)
                except (InputError, OSError) as error:
                    cause = getattr(error, "strerror", None) or str(error)
                    yield "Problem" if is_named or is_recording(path) else "Not read", _without(path, cause)
                yield from (
                    ("Note", each)
                    for each in dict.fromkeys(_without(path, one.getMessage()) for one in records)
                )


def _without(path: Path, message: str) -> str:
    return message.removeprefix(str(path)).lstrip(":, ")


@contextmanager
def _warnings() -> Iterator[list[logging.LogRecord]]:
    logger, handler = logging.getLogger("daq.formats"), BufferingHandler(10_000)
    logger.addHandler(handler)
    logger.propagate = False
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
        logger.propagate = True


def _recording(path: Path, hints: Hints) -> _Facts:
    yield "Format", format_name(path)
    recording = open_recording(path, hints)
    first = (headers := recording.headers())[0]
    yield "Times", _span(recording.start_ns / SECOND_NS, recording.end_ns / SECOND_NS)
    yield (
        "Samples",
        f"{recording.total_samples:,} at {float(first.rate_hz):.10g} Hz, in {len(headers):,} capture(s)",
    )
    yield "Chain", recording.chain or "it does not say; `process` needs --as"
    if first.settings:
        yield "Settings", ", ".join(f"{key} = {value}" for key, value in first.settings.items())
    if path.name == PROPERTIES:  # its filling shows only in the samples
        headers = [block.header for block in recording.blocks()]
    gaps = sum(bool(each.flags & Flag.GAP_BEFORE) for each in headers)
    steps = sum(bool(each.flags & Flag.CLOCK_STEP) for each in headers)
    yield "Gaps", f"{gaps or 'none'}" + f", and {steps} step(s) of the clock" * bool(steps)
    for name, (value, source) in recording.origins.items():
        yield "Note", f"{name} {value}" + f" from {source}" * bool(source)


def _other(path: Path, hints: SheetHints) -> _Facts:
    if path.is_dir():
        raise InputError("the folder holds no file, or cannot be listed")
    if path.suffix == ".toml":
        yield "Format", "TOML; `aerodaq check` reads a station's file"
        return
    found = identify(path)
    yield "Format", found.name
    if found.kind == "product":
        yield from _product(path)
    elif found.kind == "arrays":
        with open_arrays(path) as dataset:
            yield "Variables", _listed(map(str, dataset.data_vars))
            arrays = read_arrays(dataset)
            yield "Holds", f"{arrays.level}, for `aerodaq process`"
            yield from _times(*(each / SECOND_NS for each in arrays.bounds_ns()))
            yield arrays.gate.title() + "s", _levels(arrays.gate_m)
    elif found.kind == "mrr":
        start_s, end_s, lowest_m, highest_m = np.transpose(
            [
                (each.start_ns / SECOND_NS, each.end_ns / SECOND_NS, *each.range_m[[0, -1]])
                for each in read_mrr(path)
            ]
        )
        yield from _times(start_s, end_s)
        yield "Ranges", f"{lowest_m.min():g} to {highest_m.max():g} m"
        yield "Variables", "Doppler spectra, for `aerodaq process`"
        yield "Note", "a time is taken to start an integration of 10 s"
    else:
        yield from _profiles(ComparedFile(path, hints))


def _product(path: Path) -> _Facts:
    dataset = open_products(path)
    count = len(files_in(path))
    parts = f", in {count} parts" * (count > 1)
    yield "Holds", f"{dataset.attrs['product']} of {dataset.attrs.get('instrument')}{parts}"
    times = (
        dataset["time_bounds"].values.T
        if "time_bounds" in dataset
        else np.tile(dataset["time"].values, (2, 1))
    )
    start_s, end_s = (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    yield from _times(start_s, end_s, are_events="event" in dataset.dims)
    for axis in {"height", "range"} & set(dataset.dims):
        yield axis.title() + "s", _levels(dataset[axis].values)
    yield "Variables", ", ".join(map(str, dataset.data_vars))
    for flag in ["qc"] if "qc" in dataset else [str(each) for each in dataset if str(each).endswith("_qc")]:
        share = f"{int((dataset[flag] == 0).sum()):,} of {dataset[flag].size:,} values"
        yield "Good", share + f" of {flag.removesuffix('_qc')}" * (flag != "qc")
    yield from (("Note", line) for line in change_lines(dataset))


def _profiles(side: ComparedFile) -> _Facts:
    notes: dict[str, None] = {}
    for measured in quantities_in(side) or ["wind"]:
        read = read_modes(side, measured)[None]
        series = adjusted(read, side, measured)
        if not notes:
            yield from _times(series.start_s, series.end_s, are_events=series.platform != "fixed")
            level = "above sea level" if series.above_sea else "above the instrument"
            yield "Heights", f"{_levels(series.height_m)} {level}{_PLATFORMS[series.platform or 'fixed']}"
            if np.isfinite(series.altitude_m):
                yield "Altitude", f"{series.altitude_m:g} m"
        good = f"{series.good.sum():,} of {len(read.good):,} good"
        yield "Variables", f"{measured.replace('_', ' ')}, {good}, from {_listed(series.variables, 4)}"
        notes |= dict.fromkeys([*series.notes, ""])
        if series.stamp_unknown and series.platform == "fixed":
            notes["a time is taken as an instant (--stamp)"] = None
    yield from (("Note", note) for note in notes if note)


def _times(start_s: np.ndarray, end_s: np.ndarray, are_events: bool = False) -> _Facts:
    starts_s, step_s, period_s = np.unique(start_s), typical_step(start_s), float(np.median(end_s - start_s))
    pace = f", every {step_s:.4g} s" * (len(starts_s) > 1) + f", each of {period_s:.4g} s" * (period_s > 0)
    yield "Times", f"{_span(starts_s[0], end_s.max())}; {len(starts_s):,} time(s){pace * (not are_events)}"
    if are_events:
        return
    gaps = [pair for pair in pairwise(starts_s) if pair[1] - pair[0] > _GAP_STEPS * max(step_s, period_s)]
    longest = max(gaps, key=lambda pair: pair[1] - pair[0], default=None)
    yield (
        "Gaps",
        f"{len(gaps)}; the longest is {_span(longest[0] + period_s, longest[1])}" if longest else "none",
    )


def _span(start_s: float, end_s: float) -> str:
    return f"{spell_time(start_s)} to {spell_time(end_s)} UTC"


def _levels(distance_m: np.ndarray) -> str:
    levels_m = np.unique(distance_m)
    if len(levels_m) <= _MOST_LISTED:
        return f"{', '.join(f'{each:g}' for each in levels_m)} m"
    return f"{len(levels_m):,} from {levels_m[0]:g} to {levels_m[-1]:g} m"


def _listed(names: Iterable[str], most: int = _MOST_LISTED) -> str:
    first, rest = (names := list(names))[:most], len(names) - most
    return ", ".join(first) + f" and {rest} more" * (rest > 0)
