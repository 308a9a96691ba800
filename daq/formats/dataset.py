"""Products as an xarray dataset, with no file in between."""

import io
from collections.abc import Sequence

import xarray as xr

from daq.formats.netcdf_layout import Layouts
from daq.product import Product


def to_dataset(products: Sequence[Product]) -> xr.Dataset:
    """What xarray would read from the products' file. They may span days, but must be alike."""
    if not products:
        raise ValueError("a dataset needs at least one product")
    ordered = sorted(products, key=lambda product: product.time_ns)
    layouts = Layouts()
    layout = layouts.of(ordered[0])
    if any(layouts.of(product, layout.midnight_ns).head != layout.head for product in ordered):
        raise ValueError("these products differ in instrument, kind, coordinates or settings")
    records = dict.fromkeys(map(layout.record, ordered))
    return xr.load_dataset(io.BytesIO(layout.head_for(len(records)) + b"".join(records)), engine="scipy")
