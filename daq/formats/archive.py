"""Any span of a folder of product files, as one Dataset."""

import os
import re
import warnings
from datetime import datetime
from pathlib import Path

import numpy as np
import xarray as xr

from daq.errors import InputError
from daq.formats.dataset import joined
from daq.formats.product_file import open_product
from daq.time.utc import parse_rfc3339

_SPAN = np.datetime64("1970"), np.datetime64("2262")  # beyond which nanoseconds wrap
Moment = str | datetime | np.datetime64


def open_products(
    folder: str | os.PathLike[str],
    stream: str,
    kind: str,
    start: Moment | None = None,
    end: Moment | None = None,
) -> xr.Dataset:
    """Reads one stream's products of one kind, such as `open_products("data", "radar", "wind", "2026-05-27")`.

    Args:
        folder: A station's data folder, its `products`, or the output folder of `aerodaq process`.
        stream: The instrument's name, with which the files' names begin.
        kind: The product, such as "wind" or "moments".
        start: The first time to take, in UTC unless it has a zone. Without it, from the beginning.
        end: The first time to leave out. Without it, to the end.

    Returns:
        The records of all the days and their `partN` folders, in memory and in order of time. Of two records for
        one time, the first that was stored is kept, with a warning.

    Raises:
        InputError: There is no such product in the span, or a file is damaged.
    """
    root = Path(folder) / "products" if (Path(folder) / "products").is_dir() else Path(folder)
    first, last = _time(start, "start", "1970"), _time(end, "end", "2262")
    parts = sorted(root.glob("part[0-9]*"), key=lambda each: (len(each.name), each.name))
    named = [
        (path, re.fullmatch(r"(.+)_(\d{4})(\d\d)(\d\d)", path.stem))
        for each in (root, *parts)
        for path in sorted(each.glob("*.nc"))
    ]
    days = {
        path: "-".join(name.groups()[1:]) for path, name in named if name and name[1] == f"{stream}_{kind}"
    }
    if not days:
        held = sorted({name[1].replace("_", " ") for _, name in named if name})
        raise InputError(
            f"{root}: holds no {kind} of {stream}; it has {', '.join(held) or 'no product files'}"
        )
    datasets = [open_product(path) for path, day in days.items() if str(first)[:10] <= day <= str(last)[:10]]
    spans = [
        each.isel({each["time"].dims[0]: ((each["time"] >= first) & (each["time"] < last)).values})
        for each in datasets
    ]
    if not (spans := [each for each in spans if each["time"].size]):
        held_days = f"{min(days.values())} to {max(days.values())}"
        raise InputError(
            f"{root}: {stream} has no {kind} from start to just before end; its files are of {held_days}"
        )
    whole = joined(spans)
    if "time" in whole.dims and (repeats := int(whole.indexes["time"].duplicated().sum())):
        warnings.warn(
            f"{root}: {repeats} later record(s) for the same times are left out; see its partN folders",
            stacklevel=2,
        )
        return whole.drop_duplicates("time")
    return whole


def _time(moment: Moment | None, name: str, default: str) -> np.datetime64:
    if moment is None or isinstance(moment, np.datetime64):
        return np.datetime64(default, "ns") if moment is None else np.clip(moment, *_SPAN).astype("M8[ns]")
    try:
        return np.datetime64(parse_rfc3339(str(moment)), "ns")
    except (ValueError, OverflowError):
        raise InputError(f'{name}: write a time such as "2026-05-27T21:00", not {moment!r:.60}') from None
