"""Any span of an archive of product files, as one Dataset."""

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from daq.errors import InputError
from daq.formats.netcdf import part_folders
from daq.time.utc import parse_rfc3339

if TYPE_CHECKING:
    import xarray as xr

_LIMITS = np.datetime64("1970"), np.datetime64("2262")  # beyond which nanoseconds wrap
_NAME = re.compile(r"([^_]+|.+?)_([^_]+)_(\d{4})(\d\d)(\d\d)\.nc")
Moment = str | datetime | np.datetime64
Place = str | os.PathLike[str]


class TimeSpan(NamedTuple):
    """From `first` to just before `last`."""

    first: np.datetime64
    last: np.datetime64

    @classmethod
    def of(cls, start: Moment | None = None, end: Moment | None = None, flag: str = "") -> Self:
        """`flag` comes before an option's name in a message."""
        span = cls(_time(start, f"{flag}start", _LIMITS[0]), _time(end, f"{flag}end", _LIMITS[1]))
        if span.last <= span.first:
            raise InputError(f"{flag}end: it must be later than {flag}start")
        return span

    def touches(self, day: str) -> bool:
        """Takes YYYYMMDD, with or without hyphens."""
        first, last = (str(each)[:10].replace("-", "") for each in self)
        return first <= day.replace("-", "") <= last


class ProductFile(NamedTuple):
    path: Path
    product: str  # STREAM_KIND
    day: str


def open_products(
    folder: Place | Iterable[Place],
    stream: str | None = None,
    kind: str | None = None,
    start: Moment | None = None,
    end: Moment | None = None,
) -> "xr.Dataset":
    """Reads one stream's products of one kind, such as `open_products("data", "radar", "wind", "2026-05-27")`.

    Args:
        folder: A station's data folder, its `products`, or the output folder of `aerodaq process`; or a
            product file; or a list of any of these. A day's file brings its namesakes in `partN` folders along;
            one in such a folder comes alone.
        stream: The instrument's name, with which the files' names begin. Needed only if there are several.
        kind: The product, such as "wind" or "moments". Likewise.
        start: The first time to take, in UTC unless it has a zone. Without it, from the beginning.
        end: The first time to leave out. Without it, to the end.

    Returns:
        The records, in memory and in order of time. Where gates or settings changed, the coordinate `setup`
        numbers them, and the attribute `changes` says in JSON what changed when. Of two records for one time,
        the first that was stored is kept, with a warning. A damaged file is left out, likewise.

    Raises:
        InputError: There is no such product in the span, or a file that was named is damaged.
    """
    places = [folder] if isinstance(folder, str | os.PathLike) else list(folder)
    return read_span(list(map(Path, places)), stream, kind, TimeSpan.of(start, end))


def read_span(
    places: Sequence[Path],
    stream: str | None,
    kind: str | None,
    span: TimeSpan,
    flag: str = "",
    usual: Sequence[str] = (),
) -> "xr.Dataset":
    """Of several kinds in a folder, the first `usual` one is taken."""
    if not places:
        raise InputError("folder: the list is empty; give a folder or files")
    where = f"{places[0]}{' and the rest' * (len(places) > 1)}"
    held_files = {each.path.resolve(): each for place in places for each in files_in(place)}
    files = _chosen(list(held_files.values()), stream, kind, usual)
    products = sorted({each.product for each in files} - {""})
    if len(products) > 1:
        streams, kinds = map(set, zip(*(each.rsplit("_", 1) for each in products), strict=True))
        options = [f"{flag}stream"] * (len(streams) > 1) + ["--product" if flag else "kind"] * (
            len(kinds) > 1
        )
        raise InputError(f"{where}: holds {_listed(products)}; choose one with {' and '.join(options)}")
    if not files:
        held = _listed(sorted({each.product for each in held_files.values()} - {""}))
        wanted = f"{kind or 'product'}{f' of {stream}' if stream else ''}"
        raise InputError(f"{where}: holds no {wanted}; it has {held or 'no product files'}")
    datasets = _readable([each.path for each in files if not each.day or span.touches(each.day)], places)
    if len({(each.attrs.get("instrument"), each.attrs["product"]) for each in datasets}) > 1:
        raise InputError(f"{where}: these files are of different instruments or products; give those of one")
    if (whole := whole_span(datasets, span, where)) is None:
        times = [str(time)[:19] for each in datasets for time in each["time"].values[[0, -1]]]
        times += [each.day for each in files if each.day and not span.touches(each.day)]
        asked = (
            f"{word} {str(each)[:19]}"
            for word, each, limit in zip(("from", "before"), span, _LIMITS, strict=True)
            if each != limit
        )
        raise InputError(f"{where}: has nothing {' and '.join(asked)}; it holds {min(times)} to {max(times)}")
    return whole


def _readable(paths: list[Path], named: Sequence[Path]) -> list["xr.Dataset"]:
    """A station steps round a damaged file, and so does this, unless the user named it or has no other."""
    from daq.formats.product_file import open_product

    datasets = []
    for path in paths:
        try:
            datasets.append(open_product(path))
        except InputError as error:
            if path in named or (path == paths[-1] and not datasets):
                raise
            warnings.warn(f"{error} (its records are left out)", stacklevel=4)
    return datasets


def whole_span(datasets: Sequence["xr.Dataset"], span: TimeSpan, where: str) -> "xr.Dataset | None":
    """One record for each time. None if there is none."""
    from daq.formats.setups import joined

    parts, seen, repeats = [], set[int](), 0
    for dataset in datasets:
        times = dataset["time"].values
        is_kept = np.atleast_1d((times >= span.first) & (times < span.last))
        if "time" in dataset.dims:
            times_us = (times.astype("M8[ns]").astype(np.int64) + 500) // 1000
            is_repeat = is_kept & np.array([each in seen for each in times_us.tolist()])
            repeats, is_kept = repeats + int(is_repeat.sum()), is_kept & ~is_repeat
            seen.update(times_us.tolist())
        if is_kept.any():
            parts.append(dataset if is_kept.all() else dataset.isel({dataset["time"].dims[0]: is_kept}))
    if repeats:
        warnings.warn(
            f"{where}: {repeats} later record(s) for the same times are left out; see its partN folders",
            stacklevel=4,
        )
    return joined(parts) if parts else None


def files_in(place: Path) -> list[ProductFile]:
    """In the order in which a day's parts were begun."""
    if place.is_dir():
        root = place / "products" if (place / "products").is_dir() else place
        paths = [path for folder in (root, *part_folders(root)) for path in sorted(folder.glob("*.nc"))]
        return [each for each in map(_named, paths) if each.product]
    namesakes = (part / place.name for part in part_folders(place.parent))
    return [_named(each) for each in (place, *filter(Path.exists, namesakes))]


def _named(path: Path) -> ProductFile:
    name = _NAME.fullmatch(path.name)
    return (
        ProductFile(path, f"{name[1]}_{name[2]}", "-".join(name.groups()[2:]))
        if name
        else ProductFile(path, "", "")
    )


def _chosen(
    files: list[ProductFile], stream: str | None, kind: str | None, usual: Sequence[str]
) -> list[ProductFile]:
    def of_kind(kind: str | None) -> list[ProductFile]:
        pattern = f"{re.escape(stream) if stream else '.+'}_{re.escape(kind) if kind else '.+'}"
        return [each for each in files if not each.product or re.fullmatch(pattern, each.product)]

    return next(filter(None, map(of_kind, [kind] if kind else [*usual, None])), [])


def _listed(products: list[str]) -> str:
    return ", ".join(" ".join(each.rsplit("_", 1)) for each in products)


def _time(moment: Moment | None, name: str, default: np.datetime64) -> np.datetime64:
    if moment is None or isinstance(moment, np.datetime64):
        return np.clip(default if moment is None else moment, *_LIMITS).astype("M8[ns]")
    try:
        return np.datetime64(parse_rfc3339(str(moment)), "ns")
    except (ValueError, OverflowError):
        raise InputError(f'{name}: write a time such as "2026-05-27T21:00", not {moment!r:.60}') from None
