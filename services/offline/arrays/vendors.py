"""Other instruments' records as Datasets, with the settings that suit them."""

from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import Any

import numpy as np
import xarray as xr

from daq.formats.mrr import MrrSpectra
from daq.formats.psl import SUSPECT_CODE, PslBlock
from daq.time.utc import window_of
from services.chains.quality import Remark

# An MRR is there to see what falls, so that is its echo. It has one beam, and no clutter but in its spoilt bins.
MRR_SETTINGS: dict[str, Any] = dict.fromkeys(
    ("separate_rain", "unfold", "remove_clutter", "remove_carriers", "remove_fliers", "keep_spectra"), False
)
# By trial: its neighbouring gates share their noise, and fall speeds change more between them than winds do.
MRR_SETTINGS |= {"false_alarm": 0.001, "agreement_m_s": 1.5}
# The vendor has edited its winds.
PSL_SETTINGS: dict[str, Any] = {"edit_profiles": False, "max_error_m_s": 5.0}
_RECORDS_AT_ONCE = 360
_NEGLIGIBLE_W_M_S = 0.5  # at 15° from the zenith it costs under 2 m/s


def mrr_spectra(records: Iterable[MrrSpectra], average_s: float | None) -> Iterator[xr.Dataset]:
    """A spectrum for each record, or the mean of each window."""

    def period_of(record: MrrSpectra) -> tuple[int, int]:
        own = record.start_ns, record.end_ns
        return window_of(sum(own) // 2, average_s) if average_s else own

    for _, alike in groupby(records, lambda record: record.range_m.tobytes()):
        periods = ((period, list(group)) for period, group in groupby(alike, period_of))
        while batch := dict(islice(periods, _RECORDS_AT_ONCE)):
            groups, first = batch.values(), next(iter(batch.values()))[0]
            means = [
                np.average([each.power for each in group], 0, [each.averages for each in group])
                for group in groups
            ]
            yield xr.Dataset(
                {
                    "spectrum": (("time", "range", "velocity"), np.where(first.spoilt, np.nan, means)),
                    "averages": ("time", [sum(each.averages for each in group) for group in groups]),
                    "azimuth": 0.0,
                    "zenith": 0.0,
                },
                _times(list(batch)) | {"range": first.range_m, "velocity": first.velocity_m_s},
                {"source": "METEK MRR raw spectra"},
            )


def psl_radials(block: PslBlock) -> xr.Dataset:
    cells, beams = ("time", "height"), len(block.azimuth_deg)
    is_thin = np.isfinite(block.radial_velocity) & (block.counts < block.min_counts[:, None])
    return xr.Dataset(
        {
            "radial_velocity": (cells, block.radial_velocity),
            "snr": (cells, block.snr_db),
            "qc": (cells, is_thin | (block.wind_qc >= SUSPECT_CODE)),
            "remarks": (cells, np.tile((block.wind_qc > 0) * int(Remark.FLAGGED_BY_SOURCE), (beams, 1))),
            "azimuth": ("time", block.azimuth_deg),
            "zenith": ("time", block.zenith_deg),
        },
        _times([(block.start_ns, block.end_ns)] * beams) | {"height": block.height_m},
        {"source": "NOAA PSL wind profiler radials", "vertical_correction": _corrected_gates(block, is_thin)},
    )


def _corrected_gates(block: PslBlock, is_thin: np.ndarray) -> bool | np.ndarray:
    """Where its vertical beam had no consensus, a vendor may give the wind without the correction.

    So do we, unless the gates around show rain or a draught.
    """
    if not (block.vertical_correction and (is_vertical := block.zenith_deg == 0).any()):
        return block.vertical_correction
    w_m_s = np.where(is_thin, np.nan, block.radial_velocity)[is_vertical][0]
    known = np.isfinite(w_m_s)
    around_m_s = np.interp(block.height_m, block.height_m[known], abs(w_m_s[known])) if known.any() else 0
    return known | np.isnan(block.speed_m_s) | (around_m_s > _NEGLIGIBLE_W_M_S)


def _times(periods_ns: list[tuple[int, int]]) -> dict[str, Any]:
    bounds = np.array(periods_ns)
    return {
        "time": (bounds.sum(axis=1) // 2).astype("M8[ns]"),
        "time_bounds": (("time", "bounds"), bounds.astype("M8[ns]")),
    }
