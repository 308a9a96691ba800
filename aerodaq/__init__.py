"""Wind profiles and other products from radars, sodars and radios.

- `process` turns files, or a Dataset of voltages, spectra or radials, into Datasets of products.
- `open_products` reads any span of an archive as one Dataset, and `plot` draws a product.
- `Station` is a running station.
- `estimate_moments`, `solve_wind` and `Downconverter` are single steps, on numpy arrays.

Wrong input raises `InputError`, whose message names the cause and the cure.
"""

from daq import __version__
from daq.client import Station
from daq.errors import DeviceError, InputError, StationError
from daq.formats.archive import open_products
from dsp.downconvert import Downconverter
from dsp.moments import estimate_moments
from dsp.wind import solve_wind
from services.offline.in_memory import process
from services.ui.plots.datasets import plot

__all__ = [
    "DeviceError",
    "Downconverter",
    "InputError",
    "Station",
    "StationError",
    "__version__",
    "estimate_moments",
    "open_products",
    "plot",
    "process",
    "solve_wind",
]
