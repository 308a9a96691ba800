"""Products as an xarray dataset, with no file in between."""

import io
import threading
from collections import defaultdict
from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

from daq.block import Block
from daq.formats.netcdf_layout import NetcdfLayout, NetcdfLayouts
from daq.product import Product
from daq.time.utc import DAY_NS

_layouts, _forms_lock = NetcdfLayouts(), threading.Lock()
_forms: WeakKeyDictionary[NetcdfLayout, xr.Dataset] = WeakKeyDictionary()


def to_dataset(products: Sequence[Product]) -> xr.Dataset:
    """What xarray would read from the products' file. They may span days, but must be alike."""
    if not products:
        raise ValueError("a dataset needs at least one product")
    ordered = sorted(products, key=lambda product: product.time_ns)
    layouts = NetcdfLayouts()
    layout = layouts.of(ordered[0])
    if any(layouts.of(product, layout.midnight_ns).head != layout.head for product in ordered):
        raise ValueError("these products differ in instrument, kind, coordinates or settings")
    records = dict.fromkeys(map(layout.record, ordered))
    return xr.load_dataset(io.BytesIO(layout.head_for(len(records)) + b"".join(records)), engine="scipy")


def to_datasets(products: Sequence[Product]) -> list[xr.Dataset]:
    """One for each set of products that are alike."""
    layouts, alike = NetcdfLayouts(), defaultdict(list)
    midnight_ns = min(product.time_ns for product in products) // DAY_NS * DAY_NS
    for product in products:
        alike[layouts.of(product, midnight_ns).head].append(product)
    return [to_dataset(each) for each in alike.values()]


def to_record(product: Product) -> xr.Dataset:
    """One product, with its time as a scalar. Decoding is slow, so its values go into an earlier one's form."""
    first = {"event" if product.is_event else "time": 0}
    with _forms_lock:
        layout = _layouts.of(product)
        if layout not in _forms:
            _forms[layout] = to_dataset([product]).isel(first)
        record = _forms[layout].copy(deep=True)
    if any(record.variables[name].dtype != each.values.dtype for name, each in product.variables.items()):
        return to_dataset([product]).isel(first)  # xarray has masked it, or made times of it
    for name, each in product.variables.items():
        record.variables[name].values = each.values.copy()
    record.variables["time"].values = np.array(product.time_ns, "M8[ns]")
    record.variables["time_bounds"].values = np.array([product.start_ns, product.end_ns], "M8[ns]")
    return record


def to_array(block: Block) -> xr.DataArray:
    """Along `time`, `range` if they are gated, and `channel` if there are several. I/Q pairs become complex."""
    header, samples, settings = block.header, block.samples, block.header.settings
    if block.are_pairs:  # as `dsp.core.samples` does, which this layer may not import
        middle = np.iinfo(samples.dtype).max / 2 if samples.dtype.kind == "u" else 0
        samples = (samples.astype(np.float32) - np.float32(middle)).view(np.complex64)[..., 0]
    gates, step_s = int(settings.get("gates", 0)), float(1 / header.rate_hz)
    coordinates: dict[str, Any] = {}
    if gates and not (len(samples) % gates or header.capture_offset % gates):
        samples, step_s = samples.reshape(-1, gates, *samples.shape[1:]), float(settings["row_interval_s"])
        range_m = float(settings["first_range_m"]) + float(settings["gate_spacing_m"]) * np.arange(gates)
        coordinates["range"] = ("range", range_m, {"units": "m"})
    time = (header.time_ns + np.rint(np.arange(len(samples)) * step_s * 1e9).astype(np.int64)).astype(
        "M8[ns]"
    )
    attributes = {
        "first_sample": header.first_sample,
        "sample_rate_hz": float(header.rate_hz),
        "flags": header.flags,
    }
    dimensions = ("time", *coordinates, "channel")[: samples.ndim]
    return xr.DataArray(
        samples, {"time": time, **coordinates}, dimensions, header.stream, settings | attributes
    )
