"""`aerodaq process`: finds out what each input is, runs its chain, and stores the products."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from daq.errors import InputError
from daq.formats.mrr import is_mrr, read_mrr
from daq.formats.netcdf import ProductStore
from daq.formats.psl import is_psl, read_psl_winds
from daq.formats.sigmf import SigmfRecording
from daq.formats.text import read_lines
from daq.product import Product
from services.chains.base import build_chain
from services.offline.choices import Choices
from services.offline.mrr import mrr_moments
from services.offline.psl import psl_wind
from services.wisdom import keep_wisdom

_BATCH_PRODUCTS = 200
_KNOWN = "give a SigMF recording, METEK MRR raw spectra or NOAA PSL winds"


@dataclass
class Tally:
    records: int = 0
    values: int = 0
    good: int = 0


@dataclass
class Summary:
    products: dict[tuple[str, str], Tally] = field(default_factory=lambda: defaultdict(Tally))
    files: set[Path] = field(default_factory=set)
    samples: Counter[str] = field(default_factory=Counter)


def process(
    inputs: Sequence[Path], out: Path, choices: Choices, progress: Callable[[float], None]
) -> Summary:
    """`progress` is given the share that is done."""
    keep_wisdom()
    recordings = [SigmfRecording(path) for path in inputs if _is_sigmf(path)]
    sources = [_text_products(path, choices) for path in inputs if not _is_sigmf(path)]
    streams = defaultdict(list)
    for recording in sorted(recordings, key=lambda each: each.start_ns):
        streams[recording.stream].append(recording)
    summary, total = Summary(), sum(recording.total_samples for recording in recordings)

    def count(samples: int) -> None:
        summary.samples["read"] += samples
        progress(summary.samples["read"] / total)

    sources += [_stream_products(group, choices, count) for group in streams.values()]
    with closing(ProductStore(out)) as store:
        for source in sources:
            while batch := list(islice(source, _BATCH_PRODUCTS)):
                summary.files |= store.add_all(batch)
                for product in batch:
                    tally = summary.products[product.instrument, product.kind]
                    tally.records += 1
                    if "qc" in product.variables:
                        tally.values += product["qc"].size
                        tally.good += int((product["qc"] == 0).sum())
    return summary


def _is_sigmf(path: Path) -> bool:
    return path.suffix.startswith(".sigmf") or Path(f"{path}.sigmf-meta").exists()


def _stream_products(
    recordings: list[SigmfRecording], choices: Choices, count: Callable[[int], None]
) -> Iterator[Product]:
    chain = build_chain(*choices.for_recording(recordings[0]))
    for recording in recordings:
        for block in recording.blocks():
            try:
                yield from chain.push(block)
            except InputError as error:
                raise InputError(f"{recording.path}, sample {block.header.first_sample}: {error}") from None
            count(len(block.samples))
    yield from chain.flush()


def _text_products(path: Path, choices: Choices) -> Iterator[Product]:
    try:
        with closing(read_lines(path)) as lines:
            head = list(islice(lines, 300))
    except InputError as error:
        raise InputError(f"{error} ({_KNOWN})") from None
    if not (is_mrr(head) or is_psl(head)):
        raise InputError(f"{path}: not a kind of file that aerodaq can process; {_KNOWN}")
    settings, site = choices.for_radar_file(path)
    if is_mrr(head):
        return mrr_moments(read_mrr(path), site, settings.false_alarm, choices.overrides.get("average_s"))
    if choices.overrides.get("average_s"):
        raise InputError(f"{path}: PSL radials are averaged already; leave out --average")
    return (psl_wind(block, settings.vertical_correction) for block in read_psl_winds(path))
