"""Reads a SigMF recording as the blocks that a driver would have given."""

import gc
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from msgspec import structs

from daq.errors import InputError
from daq.formats.facts import NO_HINTS, Hints
from daq.formats.segments import Segment, SegmentedRecording
from daq.formats.sigmf_meta import Metadata, SigmfCapture
from daq.formats.spans import locate

_log = logging.getLogger(__name__)


class SigmfRecording(SegmentedRecording):
    """Opens by the metadata file, the data file or their common stem. `path` is the metadata file."""

    def __init__(self, path: Path | str, hints: Hints = NO_HINTS) -> None:
        stem = str(path).removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
        self.path = Path(f"{stem}.sigmf-meta")
        with _collector_paused():
            self._open(hints)

    def _open(self, hints: Hints) -> None:
        self._meta = meta = Metadata(self.path, hints)
        self.chain, self.stream, self.config = meta.chain, meta.stream, meta.config
        self.series = meta.series
        self._data = locate(meta.data_path, f"keep it beside {self.path.name}")
        if not (segments := self._whole_segments()):
            raise InputError(f"{meta.data_path}: holds not one whole capture; copy it again")
        super().__init__(self.path, segments, meta.origins)

    def _read(self, segment: Segment, first: int, count: int) -> np.ndarray:
        kind = self._meta.sample_type
        return self._data.read(segment.position + first * kind.itemsize, count, kind)

    def _whole_segments(self) -> list[Segment]:
        captures, sample_bytes = self._meta.captures, self._meta.sample_type.itemsize
        size = self._data.size - self._meta.trailing_bytes
        if captures[0].position:
            _log.warning("%s: skipped %d samples before the first capture", self.path, captures[0].position)
        segments: list[Segment] = []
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

    def _segment(self, index: int, samples: int) -> list[Segment]:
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
        return [Segment(header, capture.byte_offset, samples)]


def _usable_samples(capture: SigmfCapture, present: int, listed: int | None, earlier: list[Segment]) -> int:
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


@contextmanager
def _collector_paused() -> Iterator[None]:
    """It would look through the captures again and again as they grow, and find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
