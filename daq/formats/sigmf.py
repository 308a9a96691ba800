"""Reads a SigMF recording as the blocks that a driver would have given."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from msgspec import structs

from daq.block import Block, Header
from daq.errors import InputError
from daq.formats.sigmf_meta import Capture, Metadata
from daq.utc import SECOND_NS

_log = logging.getLogger(__name__)


class _Segment(NamedTuple):
    """The part of a capture that the data file really holds."""

    header: Header
    byte_offset: int
    samples: int

    @property
    def end_ns(self) -> int:
        return self.header.advanced(self.samples).time_ns

    def samples_before(self, time_ns: int) -> int:
        exact = (time_ns - self.header.time_ns) * self.header.rate_hz / SECOND_NS
        return min(max(math.ceil(exact), 0), self.samples)


class SigmfRecording:
    """Opens by the metadata file, the data file or their common stem. `path` is the metadata file."""

    def __init__(self, path: Path | str) -> None:
        stem = str(path).removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
        self.path = Path(f"{stem}.sigmf-meta")
        self._meta = meta = Metadata(self.path)
        self.chain, self.stream, self.config = meta.chain, meta.stream, meta.config
        self._segments = self._whole_segments()
        if not self._segments:
            raise InputError(f"{meta.data_path}: holds not one whole capture; copy it again")
        self.total_samples = sum(segment.samples for segment in self._segments)
        self.start_ns = min(segment.header.time_ns for segment in self._segments)
        self.end_ns = max(segment.end_ns for segment in self._segments)

    def headers(self) -> list[Header]:
        return [segment.header for segment in self._segments]

    def blocks(
        self, start_ns: int | None = None, end_ns: int | None = None, max_samples: int = 2**20
    ) -> Iterator[Block]:
        """Dwells and pings that overlap the span come whole; continuous data is cut to it."""
        with self._open_data() as file:
            for segment in self._segments:
                if start_ns is not None and segment.end_ns <= start_ns:
                    continue
                if end_ns is not None and segment.header.time_ns >= end_ns:
                    continue
                first, stop = 0, segment.samples
                if not segment.header.capture_samples and "gates" not in segment.header.settings:
                    first = first if start_ns is None else segment.samples_before(start_ns)
                    stop = stop if end_ns is None else segment.samples_before(end_ns)
                file.seek(segment.byte_offset + first * self._meta.sample_type.itemsize)
                for start in range(first, stop, max_samples):
                    samples = self._read(file, min(max_samples, stop - start))
                    yield Block(segment.header.advanced(start), samples)

    def _open_data(self) -> BinaryIO:
        try:
            return self._meta.data_path.open("rb")
        except OSError as error:
            raise InputError(
                f"{self._meta.data_path}: cannot be read ({error.strerror}); keep it beside {self.path.name}"
            ) from None

    def _read(self, file: BinaryIO, count: int) -> np.ndarray:
        samples = np.fromfile(file, self._meta.sample_type, count)
        if len(samples) < count:
            raise InputError(f"{self._meta.data_path}: it shrank while being read; try again")
        return samples.astype(samples.dtype.newbyteorder("="), copy=False)

    def _whole_segments(self) -> list[_Segment]:
        captures, sample_bytes = self._meta.captures, self._meta.sample_type.itemsize
        with self._open_data() as file:
            size = file.seek(0, 2) - self._meta.trailing_bytes
        if captures[0].position:
            _log.warning("%s: skipped %d samples before the first capture", self.path, captures[0].position)
        segments: list[_Segment] = []
        for index, capture in enumerate(captures):
            present, stray_bytes = divmod(max(size - capture.byte_offset, 0), sample_bytes)
            listed = captures[index + 1].position - capture.position if index + 1 < len(captures) else None
            if listed is not None and listed <= present:
                segments += self._segment(index, listed)
                continue
            kept = _usable_samples(capture, present, listed, segments)
            segments += self._segment(index, kept)
            if listed is not None or stray_bytes or kept < present or not kept:
                _log.warning(
                    "%s: truncated in capture %d of %d; kept %d samples and dropped the last %d",
                    *(self._meta.data_path, index + 1, len(captures)),
                    *(sum(segment.samples for segment in segments), present - kept),
                )
            break
        return segments

    def _segment(self, index: int, samples: int) -> list[_Segment]:
        capture = self._meta.captures[index]
        header = capture.header
        length = header.capture_offset + samples
        if not samples:
            return []
        if capture.pulsed and not header.capture_samples:
            header = structs.replace(header, capture_samples=length)
        if header.capture_samples % int(header.settings.get("gates", 1)):
            raise InputError(
                f"{self.path}: captures[{index}]: {header.capture_samples} samples are not whole rows of "
                f"{header.settings['gates']} gates; correct aerodaq:gates or core:sample_start"
            )
        if capture.pulsed and length > header.capture_samples:
            raise InputError(f"{self.path}: captures[{index}]: longer than its capture_samples; correct that")
        return [_Segment(header, capture.byte_offset, samples)]


def _usable_samples(capture: Capture, present: int, listed: int | None, earlier: list[_Segment]) -> int:
    """How much to keep of the capture in which the data file ends."""
    header = capture.header
    if not capture.pulsed:
        return present
    if header.capture_samples:
        wanted = header.capture_samples - header.capture_offset
        return wanted if present >= wanted > 0 else 0
    if listed is not None:
        return 0
    alike = [segment for segment in earlier if segment.header.settings == header.settings] or earlier
    length = header.capture_offset + present
    if length < min((segment.header.capture_samples for segment in alike), default=0):
        return 0
    return max(present - length % int(header.settings.get("gates", 1)), 0)
