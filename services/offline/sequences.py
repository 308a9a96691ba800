"""Sorts an archive into sequences: pieces of one stream that one chain can take one after another."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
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
from services.offline.pieces import Piece, pieces_of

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
        return msgspec.json.encode((__version__, settings, self.hints), order="sorted")


class Sequence(NamedTuple):
    recipe: Recipe
    pieces: list[Piece]


def find_sequences(
    paths: Iterable[Path],
    choices: Choices,
    report: Callable[[Path, str], None],
    note: Callable[[Recording], None] = lambda _: None,
) -> list[Sequence]:
    """Files that cannot be used are reported and left out. The others are noted."""
    streams: defaultdict[str, list[Piece]] = defaultdict(list)
    known: dict[tuple[bytes, bool], Recipe] = {}
    recipes: defaultdict[str, dict[str, Recipe]] = defaultdict(dict)  # by stream, then by file
    for path in paths:
        try:
            recording, setup = choices.open(path)
            chains, site = choices.for_recording(recording)
            pieces = [replace(piece, setup=setup) for piece in pieces_of(recording)]
        except (InputError, OSError) as error:
            report(path, str(error))
            continue
        note(recording)
        for each in chains:
            recipe = Recipe(each, site, repr(recording.config.get("site")), choices.hints, each is chains[0])
            streams[each.name] += pieces
            recipes[each.name][pieces[0].path] = known.setdefault((recipe.key, recipe.counts_samples), recipe)
    return [
        sequence
        for stream in sorted(streams)
        for lane in _lanes(streams[stream], recipes[stream])
        for sequence in _by_recipe(lane, recipes[stream])
    ]


def _by_recipe(lane: list[Piece], recipes: dict[str, Recipe]) -> list[Sequence]:
    return [
        Sequence(recipe, list(alike)) for recipe, alike in groupby(lane, lambda piece: recipes[piece.path])
    ]


def _lanes(pieces: list[Piece], recipes: dict[str, Recipe]) -> list[list[Piece]]:
    """Joins what surely belongs together first, so that a stranger cannot slip in between."""
    lanes: list[list[Piece]] = []
    for strand in _join_by_index(_join_by_run(pieces)):
        first = strand[0]
        free = [lane for lane in lanes if _may_follow(lane[-1], first)]
        ranks = [
            (last.run_id == first.run_id, recipes[last.path] is recipes[first.path], last.end_ns)
            for last in (lane[-1] for lane in free)
        ]
        if free:
            free[ranks.index(max(ranks))].extend(strand)
        else:
            lanes.append(strand)
    # After a clock was set back, what was recorded first is stored first, as it was at the station.
    began_ns: dict[str, int] = {}
    for lane in lanes:
        began_ns.setdefault(lane[0].run_id, lane[0].start_ns)
    return sorted(lanes, key=lambda lane: (began_ns[lane[0].run_id], lane[0].first_sample))


def _join_by_run(pieces: list[Piece]) -> list[list[Piece]]:
    strands: list[list[Piece]] = []
    for piece in sorted(pieces, key=lambda each: (each.run_id, each.first_sample, each.start_ns, each.path)):
        if strands and strands[-1][-1].run_id == piece.run_id and _continues(strands[-1][-1], piece):
            strands[-1].append(piece)
        else:
            strands.append([piece])
    return strands


def _join_by_index(strands: list[list[Piece]]) -> list[list[Piece]]:
    """For files that name no run. The result is in order of time."""
    joined: list[list[Piece]] = []
    by_end: dict[int, list[Piece]] = {}
    for strand in sorted(strands, key=lambda each: (each[0].start_ns, each[0].path)):
        before = by_end.get(strand[0].first_sample)
        if before and _continues(before[-1], strand[0]):
            del by_end[strand[0].first_sample]
            before += strand
        else:
            joined.append(before := strand)
        by_end[before[-1].end_sample] = before
    return joined


def _continues(before: Piece, piece: Piece) -> bool:
    rising = piece.first_sample >= before.first_sample + before.samples
    return rising and piece.start_ns > before.last_start_ns


def _may_follow(before: Piece, piece: Piece) -> bool:
    recorded_earlier = piece.run_id == before.run_id and piece.first_sample < before.first_sample
    return piece.start_ns >= before.end_ns - _ROUNDING_NS and not recorded_earlier
