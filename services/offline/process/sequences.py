"""Sorts an archive into sequences: segments of one stream that one chain can take one after another."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import msgspec

from daq import __version__
from daq.config.site import Site
from daq.config.station import Processing, processing_table
from daq.errors import InputError
from daq.formats.facts import Hints
from daq.formats.recording import Recording
from services.offline.choices import Choices
from services.offline.process.segments import MOST_OVERLAPS, RecordingSegment, segments_of

_ROUNDING_NS = 1_000_000  # times may be written to the millisecond


@dataclass(frozen=True)
class Recipe:
    """Everything but the samples that decides the products."""

    processing: Processing
    site: Site
    recorded_site: str  # keeps two stations apart, even where --config gives both one site
    hints: Hints
    counts_samples: bool  # only one of a recording's chains does

    @cached_property
    def key(self) -> bytes:
        settings = self.processing.name, processing_table(self.processing), self.site, self.recorded_site
        pulses = [self.processing.pulses] if self.processing.pulses else []
        return msgspec.json.encode((__version__, settings, self.hints, *pulses), order="sorted")


class Sequence(NamedTuple):
    recipe: Recipe
    segments: list[RecordingSegment]
    since_ns: int | None = None  # where other settings gave way to these
    until_ns: int | None = None  # and where these give way to others
    may_go_on: bool = False  # whether it ends a station's series


def find_sequences(
    paths: Iterable[Path],
    choices: Choices,
    report: Callable[[Path, str], None],
    note: Callable[[Recording], None] = lambda _: None,
) -> list[Sequence]:
    """Files that cannot be used are reported and left out. The others are noted."""
    streams: defaultdict[str, list[RecordingSegment]] = defaultdict(list)
    known: dict[tuple[bytes, bool], Recipe] = {}
    recipes: defaultdict[str, dict[str, Recipe]] = defaultdict(dict)  # by stream, then by file
    series: dict[str, str] = {}  # by file
    for path in paths:
        try:
            recording, setup = choices.open(path)
            chains, site = choices.for_recording(recording)
            segments = segments_of(recording, setup)
        except (InputError, OSError) as error:
            report(path, str(error))
            continue
        note(recording)
        series[segments[0].path] = getattr(recording, "series", "")
        for each in chains:
            recipe = Recipe(each, site, repr(recording.config.get("site")), choices.hints, each is chains[0])
            streams[each.name] += segments
            recipes[each.name][segments[0].path] = known.setdefault(
                (recipe.key, recipe.counts_samples), recipe
            )
    sequences: list[Sequence] = []
    for stream in sorted(streams):
        ordered, others = _in_series(streams[stream], series)
        for segments in _in_sequences(others, recipes[stream], report):
            sequences += _by_recipe(segments, recipes[stream])
        for runs in ordered:
            sequences += [each for run in runs for each in _by_recipe(run, recipes[stream])]
            sequences[-1] = sequences[-1]._replace(may_go_on=True)
    return sequences


def _by_recipe(sequence: list[RecordingSegment], recipes: dict[str, Recipe]) -> list[Sequence]:
    groups = [(recipe, list(alike)) for recipe, alike in groupby(sequence, lambda each: recipes[each.path])]
    changes_ns = [None, *(segments[0].start_ns for _, segments in groups[1:]), None]
    return [Sequence(*group, *span) for group, span in zip(groups, pairwise(changes_ns), strict=True)]


def _in_series(
    segments: list[RecordingSegment], series: dict[str, str]
) -> tuple[list[list[list[RecordingSegment]]], list[RecordingSegment]]:
    """A station's series is taken as its worker took it: in order, and cut where the clock went back.

    Also returns the other segments. A series that is given twice over is among those.
    """
    named = defaultdict(list)
    for segment in sorted(segments, key=lambda each: each.first_sample):
        named[series[segment.path]].append(segment)
    ordered, others = [], []
    for name, members in named.items():
        if not name or len({each.first_sample for each in members}) < len(members):
            others += members
            continue
        runs = [members[:1]]
        for before, segment in pairwise(members):
            runs += [] if _continues(before, segment) else [[]]
            runs[-1].append(segment)
        ordered.append(runs)
    return ordered, others


def _in_sequences(
    segments: list[RecordingSegment], recipes: dict[str, Recipe], report: Callable[[Path, str], None]
) -> list[list[RecordingSegment]]:
    """Joins what surely belongs together first, so that a stranger cannot slip in between."""
    sequences: list[list[RecordingSegment]] = []
    for run in _join_by_index(_join_by_run(segments)):
        first = run[0]
        free = [sequence for sequence in sequences if _may_follow(sequence[-1], first)]
        ranks = [
            (last.run_id == first.run_id, recipes[last.path] is recipes[first.path], last.end_ns)
            for last in (sequence[-1] for sequence in free)
        ]
        if free:
            free[ranks.index(max(ranks))].extend(run)
        elif len(sequences) <= MOST_OVERLAPS:
            sequences.append(run)
        else:
            cause = f"over {MOST_OVERLAPS} other recordings of this stream hold the same time; correct their times"
            for segment in run:
                report(Path(segment.path), f"{segment.path}: {cause}")
    # After a clock was set back, what was recorded first is stored first, as it was at the station.
    began_ns: dict[str, int] = {}
    for sequence in sequences:
        began_ns.setdefault(sequence[0].run_id, sequence[0].start_ns)
    return sorted(sequences, key=lambda sequence: (began_ns[sequence[0].run_id], sequence[0].first_sample))


def _join_by_run(segments: list[RecordingSegment]) -> list[list[RecordingSegment]]:
    runs: list[list[RecordingSegment]] = []
    for segment in sorted(
        segments, key=lambda each: (each.run_id, each.first_sample, each.start_ns, each.path)
    ):
        if runs and runs[-1][-1].run_id == segment.run_id and _continues(runs[-1][-1], segment):
            runs[-1].append(segment)
        else:
            runs.append([segment])
    return runs


def _join_by_index(runs: list[list[RecordingSegment]]) -> list[list[RecordingSegment]]:
    """For files that name no run. The result is in order of time."""
    joined: list[list[RecordingSegment]] = []
    by_end: dict[int, list[RecordingSegment]] = {}
    for run in sorted(runs, key=lambda each: (each[0].start_ns, each[0].path)):
        before = by_end.get(run[0].first_sample)
        if before and _continues(before[-1], run[0]):
            del by_end[run[0].first_sample]
            before += run
        else:
            joined.append(before := run)
        by_end[before[-1].end_sample] = before
    return joined


def _continues(before: RecordingSegment, segment: RecordingSegment) -> bool:
    rising = segment.first_sample >= before.first_sample + before.samples
    return rising and segment.start_ns > before.last_start_ns


def _may_follow(before: RecordingSegment, segment: RecordingSegment) -> bool:
    recorded_earlier = segment.run_id == before.run_id and segment.first_sample < before.first_sample
    return segment.start_ns >= before.end_ns - _ROUNDING_NS and not recorded_earlier
