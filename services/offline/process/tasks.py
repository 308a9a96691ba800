"""Cuts a sequence into tasks that can run anywhere, and together give what one chain would.

A task feeds a new chain with enough history, and keeps what the chain gives between the task's two cuts.
"""

import hashlib
import logging
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import msgspec

from daq.block import Block
from daq.errors import InputError
from daq.product import Product
from daq.time.utc import MINUTE_NS
from services.chains.base import build_chain, storable
from services.chains.breaks import within
from services.offline.process.segments import RecordingSegment
from services.offline.process.sequences import Recipe, Sequence

_HOUR_NS = 60 * MINUTE_NS
_LENGTH_IN_HISTORIES = 4  # keeps the work that is done twice to a quarter


@dataclass(frozen=True)
class Task:
    recipe: Recipe
    segments: list[RecordingSegment]
    start_ns: int | None  # None at the ends of the sequence
    end_ns: int | None
    changes_ns: tuple[int | None, int | None] = (None, None)  # of the settings, before and after the sequence

    @cached_property
    def key(self) -> bytes:
        inputs = msgspec.json.encode((self.segments, self.start_ns, self.end_ns))
        inputs += msgspec.json.encode(self.changes_ns) * any(self.changes_ns)
        return hashlib.sha256(self.recipe.key + inputs).digest()[:16]


@dataclass
class Outcome:
    products: list[Product] = field(default_factory=list)
    closed: int | None = None  # how many of them did not wait for the end of the data
    samples: Counter[str] = field(default_factory=Counter)  # "read" and "lost"
    problems: dict[str, str] = field(default_factory=dict)  # the first of each file
    alarms: dict[str, str] = field(default_factory=dict)  # the first text of each that stood at some time


class _Cut(NamedTuple):
    time_ns: int
    is_end: bool


class _Unreadable(NamedTuple):
    segment: RecordingSegment
    message: str


_Item = tuple[RecordingSegment, Block] | _Cut | _Unreadable


def plan_tasks(sequence: Sequence) -> Iterator[Task]:
    """Cuts fall on the hour, or as soon after it as little history is needed. Later data never moves one."""
    recipe, segments, changes_ns = sequence.recipe, sequence.segments, (sequence.since_ns, sequence.until_ns)
    chain = build_chain(recipe.processing, recipe.site)
    start_ns, since_ns, first, last = None, segments[0].start_ns, 0, 0
    cut_ns = since_ns - since_ns % _HOUR_NS + _HOUR_NS
    while last < len(segments):
        if segments[last].last_start_ns < cut_ns:
            last += 1
            continue
        cut_ns = max(cut_ns, min(segments[last].start_ns, segments[last].last_start_ns))  # over a gap
        history_ns = chain.history_start(cut_ns)
        if _LENGTH_IN_HISTORIES * (cut_ns - history_ns) > cut_ns - since_ns:
            cut_ns += MINUTE_NS - cut_ns % MINUTE_NS
            continue
        yield Task(recipe, segments[first : last + 1], start_ns, cut_ns, (sequence.since_ns, None))
        while first < last and segments[first].end_ns <= history_ns:
            first += 1
        start_ns = since_ns = cut_ns
        cut_ns += _HOUR_NS - cut_ns % _HOUR_NS
    yield Task(recipe, segments[first:], start_ns, None, changes_ns)


def run_task(task: Task) -> Outcome:
    chain, outcome = build_chain(task.recipe.processing, task.recipe.site), Outcome()
    items = _read(task.segments, None if task.start_ns is None else chain.history_start(task.start_ns))
    for time_ns, is_end in (task.start_ns, False), (task.end_ns, True):
        if time_ns is not None:
            items = _with_cut(items, _Cut(time_ns, is_end))
    keeping, next_sample = task.start_ns is None, None

    def refuse(reason: str) -> None:
        outcome.problems.setdefault(task.segments[0].path, f"{task.segments[0].path}: {reason}")

    def keep(products: list[Product], until_ns: int | None = None) -> None:
        if keeping:
            outcome.products += within(storable(products, refuse), task.changes_ns[0], until_ns)
            for name, text in chain.alarms().items():
                outcome.alarms.setdefault(f"{task.recipe.processing.name}: alarm {name}", text)

    with _without_reader_warnings():
        for item in items:
            if isinstance(item, _Unreadable):
                outcome.problems.setdefault(item.segment.path, item.message)
            elif isinstance(item, _Cut):
                keep(chain.advance(item.time_ns))
                if item.is_end:
                    return outcome
                keeping = True
            else:
                segment, block = item
                first_sample = block.header.first_sample
                try:
                    keep(chain.push(block))
                except InputError as error:
                    outcome.problems.setdefault(
                        segment.path, f"{segment.path}, sample {first_sample}: {error}"
                    )
                if keeping and task.recipe.counts_samples:
                    lost = 0 if next_sample is None else max(first_sample - next_sample, 0)
                    outcome.samples.update(read=len(block.samples), lost=lost)
                next_sample = block.end_sample
    keeping, outcome.closed = True, len(outcome.products)
    keep(chain.flush(), task.changes_ns[1])
    return outcome


def _read(segments: list[RecordingSegment], start_ns: int | None) -> Iterator[_Item]:
    for segment in segments:
        try:
            for block in segment.blocks(start_ns):
                yield segment, block
        except (InputError, OSError) as error:
            yield _Unreadable(segment, str(error))


def _with_cut(items: Iterator[_Item], cut: _Cut) -> Iterator[_Item]:
    """Puts the cut where both of its tasks find it: one sample into the first data that starts after it.

    That sample makes the chain give up an unfinished dwell, which would hold a window open.
    """
    for item in items:
        if isinstance(item, _Unreadable) and item.segment.last_start_ns >= cut.time_ns:
            yield from (item, cut)
            break
        if isinstance(item, _Cut | _Unreadable) or (index := _first_after(item[1], cut.time_ns)) is None:
            yield item
            continue
        segment, block = item
        yield segment, Block(block.header, block.samples[: index + 1])
        yield cut._replace(time_ns=block.header.advanced(index).time_ns)
        if len(rest := block.samples[index + 1 :]):
            yield segment, Block(block.header.advanced(index + 1), rest)
        break
    yield from items


def _first_after(block: Block, time_ns: int) -> int | None:
    header, count = block.header, len(block.samples)
    if header.capture_samples:
        return 0 if header.time_ns >= time_ns and not header.capture_offset else None
    index = bisect_left(range(count), time_ns, key=lambda each: header.advanced(each).time_ns)
    return index if index < count else None


@contextmanager
def _without_reader_warnings() -> Iterator[None]:
    """They were given when the archive was surveyed."""
    log = logging.getLogger("daq.formats")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)
