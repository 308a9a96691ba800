"""Which figures each product has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from services.ui.plots import (
    air,
    echogram,
    meteors,
    moments,
    peaks,
    radio,
    radiometer,
    receivers,
    spectra,
    temperature,
    trails,
    wind,
)


class FigureKind(NamedTuple):
    draw: Callable[[Figure, xr.Dataset, np.datetime64], None]
    needs: str  # the names of variables, with spaces between
    shows_one_time: bool = False


_WIND = "time_bounds height u v w u_err v_err w_err speed direction snr qc"
_RASS = "time_bounds height virtual_temperature beta qc"
_DWELLS = "time_bounds range azimuth zenith radial_velocity width qc"

# A product's default is the first kind for which the file has the variables.
KINDS: dict[str, dict[str, FigureKind]] = {
    "wind": {
        "overview": FigureKind(wind.overview, _WIND, shows_one_time=True),
        "barbs": FigureKind(wind.barbs, _WIND),
        "w": FigureKind(wind.upward, _WIND),
        "snr": FigureKind(wind.snr, _WIND),
        "profile": FigureKind(wind.profile, _WIND, shows_one_time=True),
        "turbulence": FigureKind(echogram.turbulence, f"{_WIND} sigma_w shear"),
    },
    "turbulence": {"turbulence": FigureKind(air.turbulence, "time_bounds height dissipation_rate shear")},
    "layers": {"layers": FigureKind(air.layers, "time_bounds")},
    "radiometer": {"radiometer": FigureKind(radiometer.overview, "time_bounds power total_power qc")},
    "temperature": {
        "overview": FigureKind(temperature.overview, _RASS, shows_one_time=True),
        "profile": FigureKind(temperature.profile, _RASS, shows_one_time=True),
    },
    "meteors": {
        "meteors": FigureKind(meteors.events, "time_bounds duration snr doppler qc"),
        "sky": FigureKind(trails.sky, "azimuth zenith height range decay_time direction_qc qc"),
    },
    "counts": {"counts": FigureKind(meteors.counts, "time_bounds hourly_rate open_share coverage qc")},
    "snippets": {"snippet": FigureKind(meteors.snippet, "i q scale sample_rate lead", shows_one_time=True)},
    "echogram": {
        "echogram": FigureKind(
            echogram.echogram, "time_bounds height range_corrected_power layer_strength qc"
        )
    },
    "moments": {
        "moments": FigureKind(moments.by_beam, f"{_DWELLS} snr"),
        "receivers": FigureKind(
            receivers.by_height, "time_bounds volume_height bearing snr radial_velocity width qc"
        ),
    },
    "peaks": {
        "peaks": FigureKind(
            peaks.classes, "time_bounds range azimuth zenith peak_velocity peak_class", shows_one_time=True
        )
    },
    "spectrum": {
        "waterfall": FigureKind(radio.waterfall, "time_bounds spectrum"),
        "spectrum": FigureKind(radio.one_spectrum, "time_bounds spectrum", shows_one_time=True),
    },
    "carrier": {"carrier": FigureKind(radio.carriers, "time_bounds doppler level modes mode_doppler qc")},
    "dopplergram": {"dopplergram": FigureKind(radio.waterfall, "time_bounds spectrum")},
    "fading": {"fading": FigureKind(radio.waterfall, "time_bounds fading_spectrum")},
    "spectra": {
        "spectra": FigureKind(
            spectra.range_doppler, f"{_DWELLS} velocity spectrum noise", shows_one_time=True
        )
    },
}
