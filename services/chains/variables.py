"""The names, units and CF meanings of the variables in products, and the labels of each product."""

import json
from dataclasses import dataclass
from enum import IntFlag
from functools import partial
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from daq.config.site import Site
from daq.product import Attributes, Product, Variable
from dsp.core.quality import PeakClass, Reason, Remark

_DECIBEL = "0.1 lg(re 1)"  # how UDUNITS, and so CF, spells dB
_RADIAL = "radial_velocity_of_scatterers_away_from_instrument"


def _quantity(long_name: str, units: str, standard_name: str = "", **more: str) -> Attributes:
    named = {"standard_name": standard_name} if standard_name else {}
    return {"long_name": long_name, "units": units, **named, **more}


def _flags(long_name: str, kind: type[IntFlag], standard_name: str) -> Attributes:
    return {
        "long_name": long_name,
        "standard_name": standard_name,
        "flag_masks": [flag.value for flag in kind],
        "flag_meanings": " ".join(str(flag.name).lower() for flag in kind),
    }


def _with_error_and_qc(
    name: str, long_name: str, units: str, references: str, standard_name: str = ""
) -> dict[str, Attributes]:
    of_error = f"{standard_name} standard_error" if standard_name else ""
    return {
        name: _quantity(
            long_name,
            units,
            standard_name,
            ancillary_variables=f"{name}_err {name}_qc",
            references=references,
        ),
        f"{name}_err": _quantity(f"standard error of the {long_name}", units, of_error),
        f"{name}_qc": _flags(
            f"0 for a good {name}, else the reasons for its rejection", Reason, "quality_flag"
        ),
    }


_CATALOGUE: dict[str, Attributes] = {
    **_with_error_and_qc(
        "dissipation_rate",
        "dissipation rate of turbulent kinetic energy",
        "m2 s-3",
        "White and others (1999), J. Atmos. Oceanic Technol. 16, 1967; Hocking (1985), Radio Sci. 20, 1403",
    ),
    **_with_error_and_qc(
        "reflectivity",
        "volume reflectivity of the clear air",
        "m-1",
        "Probert-Jones (1962), Q. J. R. Meteorol. Soc. 88, 485",
    ),
    # UDUNITS has no fractional powers.
    **_with_error_and_qc(
        "cn2",
        "structure constant of the refractive index, in m^(-2/3)",
        "1",
        "Ottersten (1969), Radio Sci. 4, 1179",
    ),
    **_with_error_and_qc(
        "tropopause_height",
        "height of the tropopause above the instrument",
        "m",
        "Gage and Green (1979), Science 203, 1238",
    ),
    **_with_error_and_qc(
        "mixed_layer_height",
        "height of the mixed layer's top",
        "m",
        "Angevine and others (1994), Boundary-Layer Meteorol. 68, 375",
        "atmosphere_boundary_layer_thickness",
    ),
    **_with_error_and_qc(
        "melting_layer_height",
        "height of the bright band above the instrument",
        "m",
        "White and others (2002), J. Atmos. Oceanic Technol. 19, 687",
    ),
    "shear_qc": _flags("0 for a good shear, else the reasons why it is missing", Reason, "quality_flag"),
    "radio_frequency": _quantity("frequency at which the instrument listens", "Hz"),
    "beam_width": _quantity("stated width of the beam, one way, between the half-power points", "degree"),
    "height": _quantity("height above the instrument", "m", "height", axis="Z", positive="up"),
    "range": _quantity("distance along the beam to the gate's centre", "m"),
    "azimuth": _quantity("beam azimuth, clockwise from true north", "degree"),
    "zenith": _quantity("beam angle from the vertical", "degree"),
    "u": _quantity("wind towards the east", "m s-1", "eastward_wind", ancillary_variables="u_err qc"),
    "v": _quantity("wind towards the north", "m s-1", "northward_wind", ancillary_variables="v_err qc"),
    "w": _quantity("upward wind", "m s-1", "upward_air_velocity", ancillary_variables="w_err qc"),
    "u_err": _quantity("standard error of u", "m s-1", "eastward_wind standard_error"),
    "v_err": _quantity("standard error of v", "m s-1", "northward_wind standard_error"),
    "w_err": _quantity("standard error of w", "m s-1", "upward_air_velocity standard_error"),
    "speed": _quantity("horizontal wind speed", "m s-1", "wind_speed", ancillary_variables="qc"),
    "direction": _quantity(
        "where the wind comes from", "degree", "wind_from_direction", ancillary_variables="qc"
    ),
    "shear": _quantity("length of the horizontal wind vector's change with height", "s-1"),
    "shear_err": _quantity("RMS error of the shear vector", "s-1"),
    "sigma_w": _quantity("standard deviation of the upward wind", "m s-1"),
    "layer_strength": _quantity("how far a layer's backscatter stands out, in dB", _DECIBEL),
    "inversion_height": _quantity("height of the lowest layer of strong backscatter", "m"),
    "virtual_temperature": _quantity(
        "virtual temperature",
        "K",
        "virtual_temperature",
        units_metadata="temperature: on_scale",
        ancillary_variables="virtual_temperature_err qc",
    ),
    "virtual_temperature_err": _quantity(
        "standard error of the virtual temperature, with that of any unmeasured w",
        "K",
        "virtual_temperature standard_error",
        units_metadata="temperature: difference",
    ),
    "temperature": _quantity(
        "air temperature, at the configured humidity",
        "K",
        "air_temperature",
        units_metadata="temperature: on_scale",
        ancillary_variables="qc",
    ),
    "acoustic_velocity": _quantity("speed of sound plus the upward wind", "m s-1"),
    "beta": _quantity("root of the echo's steady over its fluctuating power", "1"),
    "beta_err": _quantity("standard error of beta", "1"),
    "turbulence_class": {
        "long_name": "turbulence, from beta",
        "flag_values": [0, 1, 2, 3],
        "flag_meanings": "unknown weak moderate strong",
    },
    "tone": _quantity("frequency of the sound that was sent", "Hz"),
    "pings": _quantity("pings that went into the value", "1"),
    "receiver": _quantity("number of the receiver, counted from 1 in the config's order", "1"),
    "volume_height": _quantity("height above the transmitter at which the receiver is aimed", "m"),
    "bearing": _quantity("where the receiver stands from the transmitter, clockwise from north", "degree"),
    "leakage": _quantity("power of the cancelled direct sound, in dB of squared input units", _DECIBEL),
    "turns": _quantity("turns whose spectra were averaged", "1"),
    "coverage": _quantity("share of the window's time for which there are samples", "1"),
    "count": _quantity("radial velocities that went into the wind", "1"),
    "noise": _quantity("mean noise power in one spectral bin, in squared input units", "1"),
    "power": _quantity("echo power, in squared input units", "1"),
    "snr": _quantity("signal-to-noise ratio over the Nyquist band, in dB", _DECIBEL),
    "radial_velocity": _quantity(
        "radial velocity, positive away", "m s-1", _RADIAL, ancillary_variables="qc"
    ),
    "radial_velocity_err": _quantity(
        "standard error of the radial velocity", "m s-1", f"{_RADIAL} standard_error"
    ),
    "width": _quantity("standard deviation of the echo's Doppler spectrum", "m s-1"),
    "width_err": _quantity("standard error of the width", "m s-1"),
    "corrected_width": _quantity("width without the broadening by wind across the beam", "m s-1"),
    "range_corrected_power": _quantity("echo power times the square of the range in km, in dB", _DECIBEL),
    "rain_velocity": _quantity("radial velocity of precipitation, positive away", "m s-1"),
    "velocity": _quantity("radial velocity of the spectral bin, positive away", "m s-1"),
    "spectrum": _quantity(
        "power in the bin, from the cleaned time series, in dB of squared input units", _DECIBEL
    ),
    "fit": _quantity("the noise and the fitted peaks, in dB of squared input units", _DECIBEL),
    "raw_spectrum": _quantity("power in the bin before cleaning, in dB of squared input units", _DECIBEL),
    "raw_power": _quantity("mean power of the gate before cleaning, in squared input units", "1"),
    "raw_i": _quantity("I of the dwell's first integrated pulses, in input units", "1"),
    "raw_q": _quantity("Q of the dwell's first integrated pulses, in input units", "1"),
    "qc": _flags("0 for a good value, else the reasons for its rejection", Reason, "quality_flag"),
    "w_qc": _flags("0 for a good w, else the reasons why it is missing", Reason, "quality_flag"),
    "confidence": _quantity("probability that the horizontal wind is right to within max_error_m_s", "1"),
    "radial_confidence": _quantity("how sure it is that the echo is the air's, and rightly unfolded", "1"),
    "peak": _quantity("number of the peak in its spectrum", "1"),
    "peak_velocity": _quantity("radial velocity of the peak in its spectrum, not unfolded", "m s-1"),
    "peak_class": {
        "long_name": "what the peak was taken for",
        "flag_values": [each.value for each in PeakClass],
        "flag_meanings": " ".join(each.name.lower() for each in PeakClass),
    },
    "remarks": _flags("what was seen or removed; none of it rejects the value", Remark, "status_flag"),
    "latitude": _quantity("latitude of the instrument", "degrees_north", "latitude"),
    "longitude": _quantity("longitude of the instrument", "degrees_east", "longitude"),
    "altitude": _quantity("altitude of the instrument", "m", "surface_altitude"),
}


_METEORS: dict[str, Attributes] = {
    "duration": _quantity("time for which the echo was heard", "s"),
    "snr": _quantity("the echo's peak power over the noise in the band that detects it, in dB", _DECIBEL),
    "doppler": _quantity("Doppler shift of the echo, positive for a shortening path", "Hz"),
    "range": _quantity("distance to the trail", "m"),
    "speed": _quantity("speed of the meteoroid", "m s-1", ancillary_variables="speed_err qc"),
    "speed_err": _quantity("standard error of the speed", "m s-1"),
    "decay_time": _quantity("time in which the echo's amplitude falls to 1/e", "s"),
    "decay_time_err": _quantity("standard error of the decay time", "s"),
    "azimuth": _quantity("azimuth of the trail, clockwise from true north", "degree"),
    "zenith": _quantity("angle of the trail from the vertical", "degree"),
    "direction_err": _quantity("standard error of the trail's direction", "degree"),
    "line_angle": _quantity("angle of the trail from a line of antennas, first towards last", "degree"),
    "height": _quantity("height of the trail above the instrument, over the curved Earth", "m"),
    "direction_qc": _flags(
        "0 for a good direction, else the reasons for its rejection", Reason, "status_flag"
    ),
    "offset": _quantity("frequency in the receiver's output", "Hz"),
    "frequency": _quantity("the echo's radio frequency", "Hz"),
    "bandwidth": _quantity("width of a wide-band echo; none for a line", "Hz"),
    "spectrum": _quantity("power, in dB of squared input units", _DECIBEL),
    "i": _quantity("in-phase samples, with the echo at 0 Hz", "1"),
    "q": _quantity("quadrature samples", "1"),
    "scale": _quantity("input units in one count of i and q", "1"),
    "sample_rate": _quantity("rate of i and q", "Hz"),
    "lead": _quantity("time from the first sample to the event's start", "s"),
    "echoes": _quantity("good echoes that began in the window", "1"),
    "hourly_rate": _quantity("echoes per observed hour", "h-1"),
    "observed_time": _quantity("time that was searched for echoes", "s"),
    "open_share": _quantity("share of the observed time with a good echo", "1"),
    "set_aside": _quantity("events that were rejected", "1"),
}


_RADIO: dict[str, Attributes] = {
    "channel": _quantity("number of the channel, counted from 0", "1"),
    "frequency": _quantity("frequency", "Hz"),
    "centre_frequency": _quantity("radio frequency at the channel's 0 Hz", "Hz"),
    "offset": _quantity("frequency from the receiver's 0 Hz", "Hz"),
    "shift": _quantity("frequency above the carrier's nominal one", "Hz"),
    "spectrum": _quantity("power in the bin, in dB of squared input units", _DECIBEL),
    "total_power": _quantity("power in all bins, in squared input units", "1"),
    "doppler": _quantity("Doppler shift, positive when the frequency rises", "Hz", ancillary_variables="qc"),
    "doppler_err": _quantity("standard error of the Doppler shift", "Hz"),
    "width": _quantity("standard deviation of the carrier's spectrum", "Hz"),
    "power": _quantity("power of the carrier, in squared input units", "1"),
    "level": _quantity("amplitude of the carrier, in dB of input units", _DECIBEL),
    "snr": _quantity("signal-to-noise ratio over the Nyquist band after tuning, in dB", _DECIBEL),
    "mode": _quantity("rank of the mode, 1 being the strongest", "1"),
    "modes": _quantity("modes that are resolved", "1"),
    "mode_doppler": _quantity("Doppler shift of the mode", "Hz"),
    "mode_width": _quantity("standard deviation of the mode's spectrum", "Hz"),
    "mode_power": _quantity("power of the mode, in squared input units", "1"),
    "mode_separation": _quantity("distance between the two strongest modes", "Hz"),
    "beat_frequency": _quantity("frequency of the strongest periodic fading", "Hz"),
    "electron_density_rate": _quantity("size of the rate of change of electron density", "m-3 s-1"),
    "correlation_dimension": _quantity("correlation dimension of the envelope", "1"),
    "fading_frequency": _quantity("frequency of the fading", "Hz"),
    "fading_spectrum": _quantity("variance in the bin of the power over its mean, in dB", _DECIBEL),
}


_ON_SCALE, _DIFFERENCE = "temperature: on_scale", "temperature: difference"
_RADIOMETER: dict[str, Attributes] = {
    "power": _quantity("power in the band, in squared input units", "1", ancillary_variables="power_err qc"),
    "power_err": _quantity("standard error of the power, by the radiometer equation", "1"),
    "total_power": _quantity(
        "power in all bands, without interference, in squared input units",
        "1",
        ancillary_variables="total_power_err total_qc",
    ),
    "total_power_err": _quantity("standard error of the total power", "1"),
    "total_qc": _flags("0 for a good total, else the reasons for its rejection", Reason, "quality_flag"),
    "temperature": _quantity(
        "system temperature in the band",
        "K",
        units_metadata=_ON_SCALE,
        ancillary_variables="temperature_err qc",
    ),
    "temperature_err": _quantity("standard error of the system temperature", "K", units_metadata=_DIFFERENCE),
    "total_temperature": _quantity(
        "system temperature over all bands",
        "K",
        units_metadata=_ON_SCALE,
        ancillary_variables="total_temperature_err total_qc",
    ),
    "total_temperature_err": _quantity("standard error of that temperature", "K", units_metadata=_DIFFERENCE),
    **{
        f"stokes_{name}": _quantity(
            f"{formula}, in squared input units", "1", ancillary_variables="stokes_err pair_qc"
        )
        for name, formula in zip("iquv", ("XX* + YY*", "XX* - YY*", "2 Re XY*", "2 Im XY*"), strict=True)
    },
    "stokes_err": _quantity("standard error of each Stokes parameter, for weak polarisation", "1"),
    "visibility": _quantity(
        "magnitude of XY* / sqrt(XX* YY*)", "1", ancillary_variables="visibility_err pair_qc"
    ),
    "visibility_err": _quantity("standard error of the visibility", "1"),
    "fringe_phase": _quantity(
        "phase by which the first channel leads", "degree", ancillary_variables="fringe_phase_err pair_qc"
    ),
    "fringe_phase_err": _quantity("standard error of the fringe phase", "degree"),
    "pair_qc": _flags("0 where both channels are good, else the reasons", Reason, "quality_flag"),
}


def _variables(
    meanings: dict[str, Attributes], *dimensions: str, dtype: Any = None, **values: ArrayLike
) -> dict[str, Variable]:
    """Measurements in single precision, and flags and counts as integers, unless `dtype` is given."""
    made = {}
    for name, each in values.items():
        usual = np.float32 if np.asarray(each).dtype.kind == "f" else np.int32
        made[name] = Variable(dimensions, np.asarray(each).astype(dtype or usual), meanings[name])
    return made


MEANINGS = {"Profiles": _CATALOGUE, "Meteors": _METEORS, "Radio": _RADIO, "Radiometer": _RADIOMETER}
variables = partial(_variables, _CATALOGUE)
meteor_variables = partial(_variables, _CATALOGUE | _METEORS)  # some names mean something else there
radio_variables = partial(_variables, _CATALOGUE | _RADIO)
radiometer_variables = partial(_variables, _CATALOGUE | _RADIOMETER)
radio_axes = partial(radio_variables, dtype=float)  # a radio frequency needs double precision


def coordinates(site: Site, **axes: ArrayLike) -> dict[str, Variable]:
    """The axes, and as much of the site's position as is known."""
    position = {"latitude": site.latitude_deg, "longitude": site.longitude_deg, "altitude": site.altitude_m}
    fixed = {
        name: Variable((name,), np.asarray(axis, float), _CATALOGUE[name]) for name, axis in axes.items()
    }
    return fixed | variables(
        dtype=float, **{name: each for name, each in position.items() if each is not None}
    )


def provenance(source: str, site: Site, settings: Any) -> Attributes:
    """Without the settings that touch no value, so that a change of one does not split the day's file."""
    table = msgspec.to_builtins(settings)
    table = {key: table[key] for key in table if not key.startswith("alarm_") and key != "keep_spectra"}
    return {"source": source, "site": site.name, "settings": json.dumps(table)}


@dataclass(frozen=True)
class Labels:
    """Makes one chain's products, each labelled with its instrument, site and settings."""

    instrument: str
    source: str
    site: Site
    settings: Any

    def product(
        self, kind: str, start_ns: int, end_ns: int, values: dict[str, Variable], **axes: ArrayLike
    ) -> Product:
        fixed, attributes = coordinates(self.site, **axes), provenance(self.source, self.site, self.settings)
        return Product(self.instrument, kind, start_ns, end_ns, values, fixed, attributes)
