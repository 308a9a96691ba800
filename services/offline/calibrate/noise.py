"""Each beam's noise against time, from a radar's or a radiometer's products, or from a logged table."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from daq.config.site import Site
from daq.errors import InputError
from daq.formats.archive import TimeSpan, read_span
from daq.formats.arrays import is_netcdf
from daq.formats.setups import by_setup
from daq.formats.sheet.hints import SheetHints
from daq.formats.sheet.noise_log import read_noise_log
from dsp.core.quality import Reason
from dsp.profiler.dwell import Pointing
from dsp.sky.noise_source import kelvin_per_unit
from dsp.sky.transit import Measured

_UNUSABLE = int(Reason.RECEIVER_FAULT | Reason.CLOCK_IMPLAUSIBLE)


@dataclass(frozen=True)
class BeamNoise:
    pointing: Pointing | None
    time_s: np.ndarray
    power: np.ndarray
    setup: np.ndarray  # a number that changes when the power's scale may have
    site: Site
    frequency_hz: float | None = None
    width_deg: float | None = None  # as stated
    kelvin_per_unit: Measured | None = None
    notes: list[str] = field(default_factory=list)


def read_noise(
    paths: Sequence[Path], stream: str | None, span: TimeSpan, hints: SheetHints
) -> list[BeamNoise]:
    are_products = [path.is_dir() or is_netcdf(path) for path in paths]
    if not any(are_products):
        return [_logged(paths, span, hints)]
    if not all(are_products):
        raise InputError(f"{paths[are_products.index(False)]}: give either products or logs, not both")
    dataset = read_span(paths, stream, None, span, "--", ("moments", "radiometer"))
    if (
        not {"noise", "azimuth", "range"} <= set(dataset.variables)
        and dataset.attrs["product"] != "radiometer"
    ):
        raise InputError(
            f"{paths[0]}: holds no noise of the sky; give a radar's moments, or a radiometer's product"
        )
    return list(_of_products(dataset))


def _logged(paths: Sequence[Path], span: TimeSpan, hints: SheetHints) -> BeamNoise:
    logs = [read_noise_log(path, hints) for path in paths]
    rows = np.hstack([log[:3] for log in logs])
    first_s, last_s = (each.astype(np.int64) / 1e9 for each in span)
    rows = rows[:, (rows[0] >= first_s) & (rows[0] < last_s)]
    time_s, power, source_k = rows[:, np.argsort(rows[0], kind="stable")]
    notes, is_off = list(dict.fromkeys(note for log in logs for note in log.notes)), source_k == 0
    if not is_off.any():
        raise InputError(f"{paths[0]}: holds no power of the sky; check the file, and --start and --end")
    if (scale := kelvin_per_unit(time_s, power, source_k)) is None and not is_off.all():
        notes.append("the noise source's steps do not stand out, so they give no scale")
    if source_k.max() == 1:
        raise InputError(
            f"{paths[0]}: the noise source's column must hold the kelvins that it adds, not 1 for on"
        )
    return BeamNoise(
        None, time_s[is_off], power[is_off], 0 * time_s[is_off], Site(), None, None, scale, notes
    )


def _of_products(dataset: xr.Dataset) -> Iterator[BeamNoise]:
    columns = []
    in_kelvin = (
        all("total_temperature" in part for part in by_setup(dataset)) and "total_temperature" in dataset
    )
    for setup, part in enumerate(by_setup(dataset)):
        if "range" in part.dims:  # the far gates hold the least echo and clutter
            far = part.isel(range=slice(part.sizes["range"] // 2, None))
            power = far["noise"].median("range").where(~(far["qc"] & _UNUSABLE).any("range"))
        else:
            total = part["total_temperature" if in_kelvin else "total_power"].where(part["total_qc"] == 0)
            power = total.mean("channel", skipna=False) if "channel" in total.dims else total
        time_s = (part["time"].values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        columns.append(np.broadcast_arrays(time_s, power, setup, part["azimuth"], part["zenith"]))
    rows = np.hstack(columns)
    time_s, power, setups, *angles = rows[:, rows[1] > 0]
    site = Site(latitude_deg=_last(part, "latitude"), longitude_deg=_last(part, "longitude"))
    facts = (
        site,
        _last(part, "radio_frequency"),
        _last(part, "beam_width"),
        Measured(1, 0) if in_kelvin else None,
    )
    if not len(time_s):
        raise InputError("the products hold no usable noise; see their qc")
    pointings, beam = np.unique(np.round(angles, 2).T, axis=0, return_inverse=True)
    for index in np.lexsort((pointings[:, 0], pointings[:, 1] > 0)):
        own = beam.ravel() == index
        yield BeamNoise(Pointing(*pointings[index].tolist()), time_s[own], power[own], setups[own], *facts)


def _last(dataset: xr.Dataset, name: str) -> float | None:
    value = float(dataset[name].values.ravel()[-1]) if name in dataset else np.nan
    return value if np.isfinite(value) else None
