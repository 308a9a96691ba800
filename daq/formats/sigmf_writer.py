"""Writes blocks as SigMF, so that whatever stops the writer, the samples on disk can be recovered.

An open recording lies in a hidden folder, as its data and a journal: one line of JSON for the global
object, and one for each capture. Sealing and recovery are the same step.
"""

import io
import json
import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from daq import __version__
from daq.block import Block, Header
from daq.formats.durable import make_folder, sync_folder, write_whole
from daq.formats.sigmf_meta import EXTENSION_VERSION, sample_type
from daq.time.utc import format_rfc3339, to_datetime

OPEN_FOLDER = ".open"
_CAPTURE_KEYS = {
    "frequency_hz": "core:frequency",
    "azimuth_deg": "aerodaq:azimuth_deg",
    "zenith_deg": "aerodaq:zenith_deg",
    "select": "aerodaq:select",
}


def global_object(block: Block, instrument: str | None, config: dict[str, Any]) -> dict[str, Any]:
    """Blocks for which this is equal can share a file."""
    header, samples = block.header, block.samples
    keys = {
        "core:datatype": _datatype(samples[:, 0] if "channels" in header.settings else samples),
        "core:version": "1.2.0",
        "core:sample_rate": float(header.rate_hz),
        "core:recorder": f"aerodaq {__version__}",
        "core:extensions": [{"name": "aerodaq", "version": EXTENSION_VERSION, "optional": False}],
        "aerodaq:stream": header.stream,
        "aerodaq:rate_ratio": header.rate_ratio,
        "aerodaq:config": config,
    }
    keys |= {"aerodaq:instrument": instrument} if instrument else {}
    return keys | {
        "core:num_channels" if key == "channels" else f"aerodaq:{key}": value
        for key, value in header.settings.items()
        if key not in _CAPTURE_KEYS
    }


def name_of(first: Header) -> str:
    return f"{first.stream}_{to_datetime(first.time_ns):%Y%m%dT%H%M%S%f}Z_{first.run_id}-{first.first_sample}"


def sealed_path(folder: Path, name: str) -> Path:
    """Of the metadata."""
    return folder / name.split("_")[1][:8] / f"{name}.sigmf-meta"


class OpenRecording:
    """Becomes `folder/YYYYMMDD/STREAM_TIME.sigmf-meta` and its data when `seal_all` is called."""

    def __init__(self, folder: Path, first: Header, keys: dict[str, Any]) -> None:
        self.keys, self.start_ns, self.size_bytes = keys, first.time_ns, 0
        self.path = folder / OPEN_FOLDER / f"{name_of(first)}.data"
        make_folder(self.path.parent)
        with ExitStack() as files:
            self._journal = files.enter_context(self.path.with_suffix(".journal").open("wb", buffering=0))
            self._data = files.enter_context(self.path.open("wb", buffering=0))
            self._journal_bytes = _write_line(self._journal, keys, 0)
            files.pop_all()
        self._samples = 0
        self._expected: Header | None = None

    def append(self, block: Block) -> None:
        """After an OSError, either give the same block again or close."""
        header, noted = block.header, 0
        if header != self._expected:  # a new dwell, a gap, a retune or a resynchronisation
            noted = _write_line(self._journal, _capture(header, self._samples), self._journal_bytes)
        samples = np.ascontiguousarray(block.samples, block.samples.dtype.newbyteorder("<"))
        _write(self._data, samples.reshape(-1).view(np.uint8).data, self.size_bytes)
        self._samples, self._journal_bytes = self._samples + len(samples), self._journal_bytes + noted
        self.size_bytes += samples.nbytes
        self._expected = header.advanced(len(samples))

    def sync(self) -> None:
        sync_open(self.path.parents[1], self.path.stem)

    def close(self) -> None:
        self._journal.close()
        self._data.close()


def sync_open(folder: Path, name: str) -> None:
    """Any thread or process may do it. A recording that has been sealed meanwhile is on the disk already."""
    with suppress(FileNotFoundError):
        for suffix in (".journal", ".data"):
            with (folder / OPEN_FOLDER / f"{name}{suffix}").open("rb") as file:
                os.fsync(file.fileno())
        sync_folder(folder / OPEN_FOLDER)


def seal_all(folder: Path, is_in_use: Callable[[str], bool] = lambda _: False) -> list[Path]:
    """Publishes every recording that was left open in a stream's folder. It may itself be cut short, and repeated."""
    journals = sorted((folder / OPEN_FOLDER).glob("*.journal"))
    sealed = [_seal(journal) for journal in journals if not is_in_use(journal.stem)]
    return [path for path in sealed if path]


def _seal(journal: Path) -> Path | None:
    meta = sealed_path(journal.parents[1], journal.stem)
    data, hidden = meta.with_suffix(".sigmf-data"), journal.with_suffix(".data")
    lines: list[dict[str, Any]] = []
    with suppress(ValueError):  # a torn last line
        lines.extend(map(json.loads, journal.read_bytes().splitlines()))
    source = hidden if hidden.exists() else data
    sample_bytes = _sample_bytes(lines[0]) if lines else 1
    captures, samples = _whole_captures(
        lines[1:], source.stat().st_size // sample_bytes if source.exists() else 0
    )
    if captures:
        with source.open("r+b") as file:
            file.truncate(samples * sample_bytes)
            os.fsync(file.fileno())
        make_folder(data.parent)
        source.replace(data)
        document = {"global": lines[0], "captures": captures, "annotations": []}
        write_whole(meta, [json.dumps(document, indent=1).encode()])
        if not data.exists():  # a full disk has cost it meanwhile
            meta.unlink(missing_ok=True)
    hidden.unlink(missing_ok=True)
    journal.unlink()
    return meta if captures else None


def _whole_captures(captures: list[dict[str, Any]], samples: int) -> tuple[list[dict[str, Any]], int]:
    captures = [capture for capture in captures if capture["core:sample_start"] < samples]
    if captures and (length := captures[-1]["aerodaq:capture_samples"]):
        start = captures[-1]["core:sample_start"]
        end = start + length - captures[-1].get("aerodaq:capture_offset", 0)
        return (captures, end) if end <= samples else (captures[:-1], start)
    return captures, samples


def _capture(header: Header, position: int) -> dict[str, Any]:
    keys = {
        "core:sample_start": position,
        "core:global_index": header.first_sample,
        "core:datetime": format_rfc3339(header.time_ns),
        "aerodaq:run_id": header.run_id,
        "aerodaq:flags": header.flags,
        "aerodaq:clock": msgspec.to_builtins(header.clock),
        "aerodaq:capture_samples": header.capture_samples,
    }
    keys |= {"aerodaq:capture_offset": header.capture_offset} if header.capture_offset else {}
    return keys | {
        key: header.settings[name] for name, key in _CAPTURE_KEYS.items() if name in header.settings
    }


def _datatype(samples: np.ndarray) -> str:
    kind, bits = samples.dtype.kind, 8 * samples.dtype.itemsize
    if kind == "c":
        return f"cf{bits // 2}_le"
    return f"{'c' if samples.ndim == 2 else 'r'}{kind}{bits}{'_le' * (bits > 8)}"


def _sample_bytes(keys: dict[str, Any]) -> int:
    kind = sample_type(keys["core:datatype"])
    assert kind is not None
    return kind.itemsize * keys.get("core:num_channels", 1)


def _write_line(file: io.FileIO, line: dict[str, Any], offset: int) -> int:
    _write(file, memoryview(content := json.dumps(line).encode() + b"\n"), offset)
    return len(content)


def _write(file: io.FileIO, content: memoryview, offset: int) -> None:
    """A filling disk takes a part first, and only then refuses."""
    while content:
        written = os.pwrite(file.fileno(), content, offset)
        content, offset = content[written:], offset + written
