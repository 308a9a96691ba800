"""The little that is remembered of each recording, so that an archive's metadata need not fit in memory."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from hashlib import sha256
from itertools import pairwise
from pathlib import Path

from daq.block import MAX_BLOCK_BYTES, Block, Header
from daq.errors import InputError
from daq.formats.facts import NO_HINTS, Hints
from daq.formats.recording import Recording, files_of
from daq.time.utc import SECOND_NS
from services.chains.breaks import JITTER_NS, last_start_ns
from services.offline.sodar_wav import SodarSetup, open_with

MOST_OVERLAPS = 20  # each takes a folder for its products
_LEAP_NS = 3600 * SECOND_NS


@dataclass(frozen=True, slots=True)
class RecordingSegment:
    """A recording, or a part of one between jumps of the clock."""

    path: str
    stamp: str  # a digest of the sizes and modification times of its files
    whole_file: bool
    run_id: str
    first_sample: int
    end_sample: int
    samples: int
    start_ns: int
    last_start_ns: int  # of its last capture; data that continues the segment starts later than this
    end_ns: int
    setup: Hints | SodarSetup = NO_HINTS  # that it was opened with

    def blocks(self, start_ns: int | None) -> Iterator[Block]:
        """Of a dwell that no chain could hold, it gives just the first block, which the chain refuses."""
        recording, from_ns = _opened(self.path, self.setup, self.stamp), start_ns
        end_ns = None if self.whole_file else self.end_ns + JITTER_NS
        if not self.whole_file:
            from_ns = max(start_ns or 0, self.start_ns - JITTER_NS)
        blocks = recording.blocks(from_ns, end_ns)
        while block := next(blocks, None):
            header = block.header
            if self.whole_file or self.first_sample <= header.first_sample < self.end_sample:
                yield block
            if (
                "gates" in header.settings
                and header.capture_samples * block.samples[:1].nbytes > MAX_BLOCK_BYTES
            ):
                after_ns = header.advanced(header.capture_samples - header.capture_offset).time_ns
                blocks = recording.blocks(max(after_ns, block.end_ns), end_ns)


# The last recording that was opened. A long file serves many tasks in a row, and its metadata is slow to read.
_last: dict[tuple[str, Hints | SodarSetup, str], Recording] = {}


def _opened(path: str, setup: Hints | SodarSetup, stamp: str, at_hand: Recording | None = None) -> Recording:
    recording = at_hand or _last.get((path, setup, stamp)) or open_with(Path(path), setup)
    _last.clear()
    _last[path, setup, stamp] = recording
    return recording


def segments_of(recording: Recording, setup: Hints | SodarSetup) -> list[RecordingSegment]:
    segments = [replace(each, setup=setup) for each in _segments_of(recording)]
    _opened(segments[0].path, setup, segments[0].stamp, recording)
    return segments


def _segments_of(recording: Recording) -> list[RecordingSegment]:
    path, headers = str(recording.path.parent.resolve() / recording.path.name), recording.headers()
    states = [file.stat() for file in files_of(recording.path)]
    stamp = sha256(repr([(state.st_size, state.st_mtime_ns) for state in states]).encode()).hexdigest()[:32]
    if jumps := [pair for pair in pairwise(headers) if _jumps(*pair)]:
        _check_overlaps(recording, jumps)
        return _between_jumps(recording, path, stamp)
    first, last = headers[0], headers[-1]
    if last.capture_samples:
        last_samples = last.capture_samples - last.capture_offset
    else:
        last_samples = round((recording.end_ns - last.time_ns) * last.rate_hz / SECOND_NS)
    samples = first.first_sample, last.first_sample + last_samples, recording.total_samples
    times = recording.start_ns, _last_start_ns(last, recording.end_ns), recording.end_ns
    return [RecordingSegment(path, stamp, True, first.run_id, *samples, *times)]


def _check_overlaps(recording: Recording, jumps: list[tuple[Header, Header]]) -> None:
    back = [(before, after) for before, after in jumps if after.time_ns - before.time_ns < _LEAP_NS]
    if len(back) > MOST_OVERLAPS:
        before, after = back[0]
        fault = "share a time stamp with" if before.time_ns == after.time_ns else "start before the end of"
        raise InputError(
            f"{recording.path}: {len(back)} captures {fault} the one before, first at sample {after.first_sample}, "
            f"and the limit is {MOST_OVERLAPS}; give each its own core:datetime, with decimals if need be"
        )


def _between_jumps(recording: Recording, path: str, stamp: str) -> list[RecordingSegment]:
    """Reads the samples, since headers do not tell where a capture ends. Few files need this."""
    segments: list[RecordingSegment] = []
    before = None
    for block in recording.blocks():
        header = block.header
        if segments and header.first_sample < segments[-1].end_sample:
            raise InputError(
                f"{recording.path}, sample {header.first_sample}: the clock jumps and the sample index runs "
                "backward; correct core:global_index, or split the recording there"
            )
        if before is None or _jumps(before, header):
            first, start_ns = header.first_sample, header.time_ns
            segments.append(
                RecordingSegment(
                    path, stamp, False, header.run_id, first, first, 0, start_ns, start_ns, start_ns
                )
            )
        segments[-1] = replace(
            segments[-1],
            end_sample=block.end_sample,
            samples=segments[-1].samples + len(block.samples),
            last_start_ns=_last_start_ns(header, block.end_ns),
            end_ns=block.end_ns,
        )
        before = header
    return segments


def _jumps(before: Header, header: Header) -> bool:
    """Whether time goes back, or leaps so far ahead that whole tasks would be empty."""
    if not before.capture_samples:
        expected = before.advanced(max(header.first_sample - before.first_sample, 0))
        return not -JITTER_NS < header.time_ns - expected.time_ns < _LEAP_NS
    step_ns = header.time_ns - last_start_ns(before, 0)
    return not header.capture_offset and not 0 < step_ns < _LEAP_NS


def _last_start_ns(last: Header, end_ns: int) -> int:
    return max(last_start_ns(last, end_ns), 0 if last.capture_samples else last.time_ns)
