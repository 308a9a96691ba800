"""Events, counts, snippets and live spectra as products."""

import math
from dataclasses import replace

import numpy as np

from daq.config.site import Site
from daq.product import LIVE, Product, Variable
from daq.utc import SECOND_NS
from dsp.decibels import decibels_or_nan
from services.chains.labels import Labels
from services.chains.meteor_scatter.counts import Tally, Window
from services.chains.meteor_scatter.echo import Echo, Snippet
from services.chains.meteor_scatter.settings import MeteorScatterSettings
from services.chains.meteor_scatter.spectrogram import Spectrogram
from services.chains.quality import Remark, from_block_flags
from services.chains.variables import meteor_variables

_LIVE_POINTS = 512
_FULL_COVERAGE = 0.95
_INT16_PEAK = 32_000


def _described(values: object, long_name: str, units: str, *dimensions: str, dtype: str = "f4") -> Variable:
    return Variable(dimensions, np.asarray(values, dtype), {"long_name": long_name, "units": units})


def _tuning(echo: Echo, zero_hz: float) -> dict[str, Variable]:
    return {
        "offset": _described(echo.offset_hz, "the echo's frequency in the receiver's output", "Hz"),
        "frequency": _described(zero_hz + echo.offset_hz, "the echo's radio frequency", "Hz", dtype="f8"),
    }


class Products:
    def __init__(self, name: str, settings: MeteorScatterSettings, site: Site) -> None:
        self._labels = Labels(name, "meteor forward scatter receiver", site, settings)

    def event(self, echo: Echo, doppler_hz: float, zero_hz: float) -> Product:
        values = meteor_variables(
            duration=(echo.end_ns - echo.start_ns) / SECOND_NS,
            snr=echo.snr_db,
            doppler=doppler_hz,
            qc=int(echo.reasons),
            remarks=int(from_block_flags(echo.flags)[1]),
        )
        values["bandwidth"] = _described(echo.width_hz, "width of a wide-band echo; none for a line", "Hz")
        return self._event("meteors", echo, values, zero_hz)

    def snippet(self, echo: Echo, snippet: Snippet, zero_hz: float) -> Product:
        scale = float(np.abs(snippet.samples).max()) / _INT16_PEAK or 1.0
        counts = np.rint(snippet.samples / scale)
        lead_s = (echo.start_ns - snippet.start_ns) / SECOND_NS
        values = {
            "i": _described(
                counts.real, "in-phase samples, with the echo at 0 Hz", "1", "sample", dtype="i2"
            ),
            "q": _described(counts.imag, "quadrature samples", "1", "sample", dtype="i2"),
            "scale": _described(scale, "input units in one count of i and q", "1"),
            "sample_rate": _described(snippet.rate_hz, "rate of i and q", "Hz", dtype="f8"),
            "lead": _described(lead_s, "time from the first sample to the event's start", "s"),
        }
        return self._event("snippets", echo, values, zero_hz)

    def counts(self, window: Window, tally: Tally) -> Product:
        observed_s, coverage = tally.observed_ns / SECOND_NS, tally.observed_ns / (window[1] - window[0])
        reasons, remarks = from_block_flags(tally.flags)
        remarks |= Remark.PARTIAL_WINDOW if coverage < _FULL_COVERAGE else 0
        open_share = min(tally.open_ns / tally.observed_ns, 1)
        values = {
            "echoes": _described(tally.echoes, "good echoes that began in the window", "1", dtype="i4"),
            "hourly_rate": _described(3600 * tally.echoes / observed_s, "echoes per observed hour", "h-1"),
            "observed_time": _described(observed_s, "time that was searched for echoes", "s"),
            "open_share": _described(open_share, "share of the observed time with a good echo", "1"),
            "set_aside": _described(tally.set_aside, "events that were rejected", "1", dtype="i4"),
        }
        values |= meteor_variables(coverage=min(coverage, 1.0), qc=int(reasons), remarks=int(remarks))
        return self._labels.product("counts", *window, values)

    def live(self, held: Spectrogram, start_row: int) -> Product:
        """Each point is the strongest of its bins, so that a line keeps its height."""
        power = held.power(start_row, held.end_row).mean(axis=0)
        group = math.ceil(len(power) / _LIVE_POINTS)
        power, offset_hz = (
            each[: len(each) // group * group].reshape(-1, group)
            for each in (power, held.frequency_hz + held.band.offset_hz[0])
        )
        values = meteor_variables(noise=float(np.median(power)))
        level_db = decibels_or_nan(power.max(axis=1))
        values["spectrum"] = _described(
            level_db, "power, in dB of squared input units", "0.1 lg(re 1)", "offset"
        )
        axis = _described(
            offset_hz.mean(axis=1), "frequency in the receiver's output", "Hz", "offset", dtype="f8"
        )
        product = self._labels.product(LIVE, held.time_ns(start_row), held.time_ns(held.end_row), values)
        return replace(product, fixed=product.fixed | {"offset": axis})

    def _event(self, kind: str, echo: Echo, values: dict[str, Variable], zero_hz: float) -> Product:
        product = self._labels.product(kind, echo.start_ns, echo.end_ns, values | _tuning(echo, zero_hz))
        return replace(product, is_event=True)
