"""Which figures each product has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from services.plots import moments, spectra, wind


class Kind(NamedTuple):
    draw: Callable[[Figure, xr.Dataset, np.datetime64], None]
    needs: tuple[str, ...]
    shows_one_time: bool = False


_WIND = ("time_bounds", "height", "u", "v", "w", "u_err", "v_err", "w_err", "speed", "direction", "snr", "qc")
_DWELLS = ("time_bounds", "range", "azimuth", "zenith", "radial_velocity", "width", "qc")

# A product's first kind is its default.
KINDS: dict[str, dict[str, Kind]] = {
    "wind": {
        "overview": Kind(wind.overview, _WIND, shows_one_time=True),
        "barbs": Kind(wind.barbs, _WIND),
        "snr": Kind(wind.snr, _WIND),
        "profile": Kind(wind.profile, _WIND, shows_one_time=True),
    },
    "moments": {"moments": Kind(moments.by_beam, (*_DWELLS, "snr"))},
    "spectra": {
        "spectra": Kind(
            spectra.range_doppler, (*_DWELLS, "velocity", "spectrum", "noise"), shows_one_time=True
        )
    },
}
