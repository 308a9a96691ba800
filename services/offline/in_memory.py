"""`aerodaq.process`: the command's work in this process, with Datasets in place of files."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from daq.config import station
from daq.config.section import convert
from daq.errors import InputError
from daq.formats.arrays import NoLayout
from daq.formats.dataset import to_datasets
from daq.formats.facts import NO_HINTS, Hints
from daq.formats.setups import joined
from daq.product import Product
from services.offline.arrays.files import KNOWN, dataset_products, file_products
from services.offline.choices import Choices, parse_start
from services.offline.process.command import sort_inputs
from services.offline.process.sequences import find_sequences
from services.offline.process.tasks import plan_tasks, run_task

AnyPath = str | os.PathLike[str]
_KEYWORDS = {
    "--as": "chain=",
    "--average": "average_s=",
    "--channel": "channel=",
    "--config": "config=",
    "--datatype": "datatype=",
    "--frequency": "frequency_hz=",
    "--rate": "rate_hz=",
    "--start": "start=",
    "--iq": "iq=True",
    "--audio": "iq=False",
}


def process(
    source: AnyPath | Iterable[AnyPath] | xr.Dataset,
    config: AnyPath | Mapping[str, Any] | None = None,
    *,
    chain: str | None = None,
    rate_hz: float | None = None,
    frequency_hz: float | None = None,
    start: str | datetime | np.datetime64 | None = None,
    datatype: str | None = None,
    iq: bool | None = None,
    channel: int | None = None,
    **settings: Any,
) -> dict[str, xr.Dataset]:
    """Turns recordings or arrays into products, such as `process("night.sigmf-meta")["wind"]`.

    It writes no product to disk and starts no process. An alarm of the chain comes as a warning.

    Args:
        source: A file or folder that `aerodaq process` takes, several of them, or a Dataset. A Dataset has
            `time` (the middle of each dwell), `range` (m), `azimuth(time)` and `zenith(time)` (degrees), and one of:

            - `voltage(time, pulse, range)`, complex, with the attributes `frequency_hz` and `pulse_interval_s`;
            - `spectrum(time, range, velocity)`, linear power, with the attribute `averages`;
            - `radial_velocity(time, range)`, in m/s and positive away, with NaN where it is missing.
        config: A TOML file, or a dictionary with the same tables: `processing`, `pulses` and `site`.
        chain: The chain to run, such as "radar", in place of the recorded one.
        rate_hz: A recording's samples a second, in place of what it says.
        frequency_hz: Likewise the radio frequency at its 0 Hz.
        start: Likewise the time of its first sample, in UTC.
        datatype: Of bare samples: "cu8", "cs16", "cf32", or any SigMF datatype.
        iq: Whether the two channels of a WAV file are I and Q.
        channel: Just this channel of a recording, counted from 0.
        **settings: Keys of the chain, such as `average_s=600`. They outweigh the config's.

    Returns:
        A Dataset for each kind of product, such as "wind" and "moments". A value is good where `qc` is 0. Where
        several streams give one kind, the first has the plain name, and the others "STREAM/KIND".

    Raises:
        InputError: Something given is wrong, or it gives no product. The message names the cause and the cure.
    """
    alarms: dict[str, str] = {}
    hints = {
        "rate_hz": rate_hz,
        "frequency_hz": frequency_hz,
        "datatype": datatype,
        "iq": iq,
        "channel": channel,
    }
    try:
        hints["start_ns"] = None if start is None else parse_start(_time_text(start))
        choices = Choices(chain, *_tables(config, chain), _plain(settings), convert(_plain(hints), Hints, ""))
        products = list(_products(source, choices, alarms))
        if not products:
            raise InputError(
                f"the source gave no product: {'; '.join(alarms.values()) or 'it holds too little'}"
            )
    except InputError as error:
        raise InputError(_with_keywords(str(error))) from None
    for name, text in alarms.items():
        warnings.warn(_with_keywords(f"{name}: {text}"), stacklevel=2)
    streams = defaultdict(list)
    for product in products:
        streams[product.instrument, product.kind].append(product)
    results: dict[str, xr.Dataset] = {}
    for (stream, kind), own in streams.items():
        results[f"{stream}/{kind}" if kind in results else kind] = joined(to_datasets(own))
    return results


def _products(source: Any, choices: Choices, alarms: dict[str, str]) -> Iterator[Product]:
    if isinstance(source, xr.Dataset):
        if choices.hints != NO_HINTS:
            raise InputError(
                "a Dataset says in its attrs and coordinates how it was taken; leave the recording's facts out"
            )
        yield from dataset_products([source], choices, alarms)
        return
    paths = _paths(source)
    files, recordings = sort_inputs(paths, choices)

    def refuse(_: Path | str, message: str) -> None:
        raise InputError(message)

    for sequence in find_sequences(recordings, choices, refuse):
        for outcome in map(run_task, plan_tasks(sequence)):
            for problem in outcome.problems.items():
                refuse(*problem)
            alarms |= outcome.alarms | alarms
            yield from outcome.products
    others: list[Path] = []

    def pass_over(path: Path, error: InputError) -> None:
        if files[path] or not isinstance(error, NoLayout):
            raise error
        others.append(path)

    yield from file_products(
        {path: files[path] for path in files if path not in recordings}, choices, alarms, pass_over
    )
    if len(others) == len(files):
        raise InputError(f"{', '.join(map(str, paths))}: holds nothing to process; {KNOWN}")


def _paths(source: Any) -> list[Path]:
    if isinstance(source, str | os.PathLike):
        return [Path(source)]
    is_listing = isinstance(source, Iterable) and not isinstance(source, np.ndarray | xr.DataArray | Mapping)
    if (
        is_listing
        and (listed := list(source))
        and all(isinstance(each, str | os.PathLike) for each in listed)
    ):
        return list(map(Path, listed))
    raise InputError(
        f"source: give a path, a list of paths or one xarray.Dataset, not {type(source).__name__}; "
        "help(aerodaq.process) says how to lay an array out"
    )


def _tables(config: Any, chain: str | None) -> station.ProcessingConfig:
    if isinstance(config, Mapping):
        tables = _plain(config)
        if "instruments" not in tables and (stray := tables.keys() - {"processing", "pulses", "site"}):
            raise InputError(
                f"config: {min(map(str, stray))} is no table; put it under processing, pulses or site"
            )
        if isinstance(tables.get("processing"), dict):
            tables["processing"].setdefault("chain", chain or "radar")
        return station.build_processing(tables, Path("config"))
    if isinstance(config, str | os.PathLike):
        return station.load_processing(Path(config))
    if config is not None:
        raise InputError(f"config: give a path or a dictionary, not {type(config).__name__}")
    return station.ProcessingConfig()


def _plain(value: Any) -> Any:
    """As TOML would give it."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _time_text(start: Any) -> str:
    return np.datetime_as_string(start, "ns") if isinstance(start, np.datetime64) else str(start)


def _with_keywords(message: str) -> str:
    """The readers' messages name the command's flags."""
    for flag, keyword in _KEYWORDS.items():
        message = message.replace(flag, keyword)
    return message
