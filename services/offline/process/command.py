"""`aerodaq process`: finds out what each input is, runs what is not yet done, and stores the products."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from itertools import chain, islice
from pathlib import Path

from daq.errors import InputError
from daq.formats.arrays import NoLayout
from daq.formats.netcdf import ProductStore, outbox_of
from daq.formats.recording import find_files, is_recording
from daq.product import Product
from services.offline.arrays.files import KNOWN, file_products
from services.offline.choices import Choices
from services.offline.process.advice import advice
from services.offline.process.cluster import dask_cluster
from services.offline.process.journal import Journal, open_journal
from services.offline.process.pool import Runner, local_pool
from services.offline.process.sequences import Sequence, find_sequences
from services.offline.process.summary import Summary, Totals
from services.offline.process.tasks import Outcome, Task, plan_tasks

_BATCH_PRODUCTS = 200
_POOL_SAMPLES = 3_000_000  # fewer are done sooner than workers start


def process(
    inputs: tuple[Path, ...],
    out: Path,
    choices: Choices,
    progress: Callable[[float], None],
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Summary:
    """`progress` is given the share that is done. Bad files are listed in the summary's `problems`."""
    began_s, summary = time.monotonic(), Summary(out)
    files, recordings = sort_inputs(inputs, choices)
    before = _file_states(out)
    if sequences := find_sequences(recordings, choices, summary.report, summary.note):
        with open_journal(ProductStore(out)) as journal:
            _process_sequences(sequences, journal, summary, progress, jobs, scheduler)
    _process_files({path: named for path, named in files.items() if path not in recordings}, choices, summary)
    if summary.other_files == len(files):
        raise InputError(f"{', '.join(map(str, inputs))}: holds nothing to process; {KNOWN}")
    summary.unchanged = {name for name, _ in before & _file_states(out)} & summary.new.files
    summary.advice = list(advice(sequences, summary))
    if (totals := summary.totals()).alarms and not totals.products and not summary.problems:
        summary.report(inputs[0], f"{inputs[0]}: gave no product: {'; '.join(totals.alarms.values())}")
    summary.elapsed_s = time.monotonic() - began_s
    return summary


def sort_inputs(inputs: Iterable[Path], choices: Choices) -> tuple[dict[Path, bool], dict[Path, None]]:
    """Every file and whether it was named, and those among them that are recordings."""
    files = find_files(inputs)
    bare = choices.hints.datatype is not None  # which any file that is named may then be
    recordings = dict.fromkeys(
        path for path, named in files.items() if is_recording(path) or (named and bare)
    )
    choices.check_start(len(recordings))
    return files, recordings


def _file_states(out: Path) -> set[tuple[str, tuple[int, ...]]]:
    paths = [*out.glob("*.nc"), *out.glob("part*/*.nc")]
    states = {str(path.relative_to(out)): path.lstat() for path in paths}
    return {(name, (each.st_ino, each.st_size, each.st_mtime_ns)) for name, each in states.items()}


def _process_sequences(
    sequences: list[Sequence],
    journal: Journal,
    summary: Summary,
    progress: Callable[[float], None],
    jobs: int | None,
    scheduler: str | None,
) -> None:
    plans = [list(plan_tasks(sequence)) for sequence in sequences]
    planned, pending = {task.key for plan in plans for task in plan}, {}
    for task in (task for plan in plans for task in plan):
        if totals := journal.finished(task):
            summary.earlier.add(totals)
        else:
            pending[task.key] = task
    summary.tasks, summary.skipped_tasks = len(planned), len(planned) - len(pending)

    is_stations = any(summary.out.glob(outbox_of(summary.out, "*").name))
    with _runner(list(pending.values()), jobs, scheduler) as run:
        outcomes, done = run(pending.values()), 0
        for sequence, plan in zip(sequences, plans, strict=True):
            outdated = journal.outdated(sequence, planned)
            for task in plan:
                outcome = next(outcomes) if task.key in pending else None
                # Old products go only when those that replace them are at hand.
                while outdated and (task.end_ns is None or outdated[0][0] < task.end_ns):
                    journal.forget(outdated.pop(0)[1])
                if outcome:
                    if is_stations:
                        _leave_to_station(sequence, outcome, summary)
                    _store_outcome(task, outcome, journal, summary)
                    progress((done := done + 1) / len(pending))


def _leave_to_station(sequence: Sequence, outcome: Outcome, summary: Summary) -> None:
    """A station's own archive is only filled in. Its worker finishes the windows that are still open."""
    made = len(outcome.products)
    closed = outcome.products[: outcome.closed if sequence.may_go_on else None]
    outcome.products = ProductStore(summary.out).unrivalled(closed)
    summary.left_to_station += made - len(outcome.products)


def _runner(tasks: list[Task], jobs: int | None, scheduler: str | None) -> AbstractContextManager[Runner]:
    if scheduler is not None:
        return dask_cluster(scheduler)
    if jobs is None:
        small = sum(segment.samples for task in tasks for segment in task.segments) < _POOL_SAMPLES
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        jobs = 1 if small else cores
    return local_pool(min(jobs, len(tasks)))


def _store_outcome(task: Task, outcome: Outcome, journal: Journal, summary: Summary) -> None:
    journal.begin(task, outcome.products, whole=not outcome.problems)
    totals = _store(iter(outcome.products), summary.out)
    totals.samples_read, totals.samples_lost = outcome.samples["read"], outcome.samples["lost"]
    totals.alarms = outcome.alarms
    summary.new.add(totals)
    for path, message in outcome.problems.items():
        summary.report(path, message)
    if not outcome.problems:  # or else the next run would keep quiet about them
        journal.finish(task, totals)


def _process_files(files: dict[Path, bool], choices: Choices, summary: Summary) -> None:
    def report(path: Path, error: InputError) -> None:
        if files[path] or not isinstance(error, NoLayout):
            summary.report(path, str(error))
        else:
            summary.other_files += 1

    if first := next(products := file_products(files, choices, summary.new.alarms, report), None):
        summary.new.add(_store(chain([first], products), summary.out))


def _store(products: Iterator[Product], out: Path) -> Totals:
    totals = Totals()
    store = ProductStore(out, lambda path, why: totals.diverted.update({str(path.relative_to(out)): why}))
    while batch := list(islice(products, _BATCH_PRODUCTS)):
        totals.files |= {str(path.relative_to(out)) for path in store.add_all(batch)}
        totals.count(batch)
    return totals
