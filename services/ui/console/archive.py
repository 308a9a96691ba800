"""An archived day, turned back into products."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from daq.product import Attributes, Product, Variable

if TYPE_CHECKING:
    import xarray as xr


def archived_products(stream: str, kind: str, files: list[bytes]) -> list[Product]:
    if not files:
        return []
    # These load xarray, which is slow, and which most consoles never need.
    from daq.formats.archive import TimeSpan, whole_span
    from daq.formats.product_file import read_product
    from daq.formats.setups import by_setup

    with warnings.catch_warnings(action="ignore"):
        day = whole_span([read_product(each, f"{stream} {kind}") for each in files], TimeSpan.of(), stream)
    return [] if day is None else [each for part in by_setup(day) for each in _products(stream, kind, part)]


def _products(stream: str, kind: str, dataset: "xr.Dataset") -> list[Product]:
    bounds_ns = dataset["time_bounds"].values.astype("M8[ns]").astype(np.int64).tolist()
    stored = {
        str(name): Variable(tuple(map(str, each.dims)), each.values, _plain(each.attrs))
        for name, each in dataset.drop_vars(["time", "time_bounds"]).variables.items()
    }
    (records,) = dataset["time"].dims
    fixed = {name: each for name, each in stored.items() if records not in each.dimensions}
    changing = [(name, each.dimensions[1:], each) for name, each in stored.items() if name not in fixed]
    attributes = _plain(dataset.attrs)
    return [
        Product(
            stream,
            kind,
            start_ns,
            end_ns,
            {name: Variable(axes, each.values[index, ...], each.attributes) for name, axes, each in changing},
            fixed,
            attributes,
            is_event=records == "event",
        )
        for index, (start_ns, end_ns) in enumerate(bounds_ns)
    ]


def _plain(attributes: dict[Any, Any]) -> Attributes:
    return {
        key: np.atleast_1d(value).tolist() if key == "flag_masks" else np.asarray(value).tolist()
        for key, value in attributes.items()
    }
