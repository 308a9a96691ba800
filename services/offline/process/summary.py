"""What `aerodaq process` did, and how it tells the user."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from msgspec import Struct

from daq.formats.recording import Recording
from daq.product import Product

_MAX_FILES_LISTED = 12
_MAX_ALIKE_PROBLEMS = 5
_CAUSES = {"same time": "recordings overlap, a clock was set back, or other data was processed here before"}


class _ProductTally(Struct):
    records: int = 0
    values: int = 0
    good: int = 0


class Totals(Struct):
    """Of one task, or of many. Files are named relative to the output folder."""

    products: dict[str, _ProductTally] = {}
    files: set[str] = set()
    diverted: dict[str, str] = {}  # files in partN folders, and what ails their namesakes
    samples_read: int = 0
    samples_lost: int = 0
    alarms: dict[str, str] = {}

    def count(self, products: Iterable[Product]) -> None:
        for product in products:
            tally = self.products.setdefault(f"{product.instrument} {product.kind}", _ProductTally())
            tally.records += 1
            if "qc" in product.variables:
                tally.values += product["qc"].size
                tally.good += int((product["qc"] == 0).sum())

    def add(self, other: "Totals") -> None:
        for name, more in other.products.items():
            tally = self.products.setdefault(name, _ProductTally())
            tally.records += more.records
            tally.values += more.values
            tally.good += more.good
        self.files |= other.files
        self.diverted |= other.diverted
        self.alarms |= other.alarms | self.alarms
        self.samples_read += other.samples_read
        self.samples_lost += other.samples_lost


@dataclass
class Summary:
    out: Path
    new: Totals = field(default_factory=Totals)
    earlier: Totals = field(default_factory=Totals)  # of the tasks that were skipped
    tasks: int = 0
    skipped_tasks: int = 0
    other_files: int = 0
    left_to_station: int = 0  # records
    elapsed_s: float = 0.0
    problems: dict[str, str] = field(default_factory=dict)  # the first of each file
    unchanged: set[str] = field(default_factory=set)  # files that held their products already
    advice: list[str] = field(default_factory=list)
    _origins: dict[tuple[str, ...], tuple[str, int]] = field(default_factory=dict)

    def note(self, recording: Recording) -> None:
        """Of files whose facts come from the same places, the first is shown."""
        if recording.origins:
            sources = tuple(fact.source for fact in recording.origins.values())
            text, count = self._origins.get(sources, (origins_text(recording), 0))
            self._origins[sources] = text, count + 1

    def totals(self) -> Totals:
        both = Totals()
        both.add(self.earlier)
        both.add(self.new)
        return both

    def report(self, path: Path | str, message: str) -> None:
        self.problems.setdefault(str(path), message)

    def lines(self) -> Iterator[str]:
        both, written = self.totals(), self.new.files - self.unchanged
        for text, count in self._origins.values():
            yield text + (f" (and {_several(count - 1, 'more file')} in the same way)" if count > 1 else "")
        for name, tally in both.products.items():
            good = f", {tally.good} of {tally.values} values good" if tally.values else ""
            yield f"{name}: {_several(tally.records, 'record')}{good}"
        yield from (f"{name}: {text}" for name, text in sorted(both.alarms.items()))
        yield from self.advice
        if both.samples_read:
            yield f"Samples: {both.samples_read:,} read, {both.samples_lost:,} lost in gaps"
        if self.skipped_tasks:
            yield f"Skipped {self.skipped_tasks} of {_several(self.tasks, 'task')}, done in an earlier run"
        if self.new.samples_read:
            rate = self.new.samples_read / self.elapsed_s / 1e6
            yield f"Speed: {rate:.3g} million samples/s, for {self.elapsed_s:.1f} s"
        if self.left_to_station:
            yield f"Left {_several(self.left_to_station, 'record')} to the station, which has or will make its own"
        if self.other_files:
            yield f"Passed over {_several(self.other_files, 'file')} of other kinds"
        if len(written) > _MAX_FILES_LISTED:
            yield f"Wrote {len(written)} files in {self.out}"
        else:
            yield from (f"Wrote {self.out / name}" for name in sorted(written))
        if self.unchanged:
            yield f"Left {_several(len(self.unchanged), 'file')} unchanged, as the products were there already"
        for name, reason in sorted(both.diverted.items()):
            cause = "".join(f" ({cause})" for words, cause in _CAUSES.items() if words in reason)
            yield f"Some products went to {self.out / name}, because {Path(name).name} {reason}{cause}"

    def errors(self) -> Iterator[str]:
        """A fault that thousands of files share is told for a few of them."""
        alike = defaultdict(list)
        for path, message in self.problems.items():
            alike[re.sub(r"^, sample \d+", "", message.removeprefix(path))].append(message)
        for messages in alike.values():
            yield from messages[:_MAX_ALIKE_PROBLEMS]
            if more := len(messages[_MAX_ALIKE_PROBLEMS:]):
                yield f"the same in {_several(more, 'more file')}"


def origins_text(recording: Recording) -> str:
    facts = recording.origins.items()
    parts = (f"{name} {value}" + (f" from {source}" if source else "") for name, (value, source) in facts)
    return f"{recording.path}: {'; '.join(parts)}"


def _several(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
