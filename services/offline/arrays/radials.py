"""Winds from a Dataset of radials: the radar chain, entered at the inversion."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from daq.config.site import Site
from daq.errors import InputError
from daq.formats.arrays import BeamArrays
from daq.product import Product
from dsp.profiler.dwell import BeamGeometry, Pointing, ProfilerParameters
from dsp.profiler.given_radials import GivenDwell, wind_of
from dsp.profiler.inversion import wind_heights
from services.chains.averaging import Averager, Observation, Window
from services.chains.base import parameters
from services.chains.profiler.products import wind_product
from services.chains.quality import Reason
from services.chains.radar.settings import RadarSettings
from services.chains.variables import Labels

_FASTEST_M_S = 95.0  # under the least of the usual marks for a missing value


def radial_winds(
    parts: Iterable[BeamArrays], name: str, source: str, settings: RadarSettings, site: Site
) -> Iterator[Product]:
    labels, tilted = Labels(name, source, site, settings), set[Pointing]()

    def finish(window: Window[GivenDwell]) -> list[Product]:
        geometries = [each.geometry for each in window.items]
        if (heights := wind_heights(geometries)) is None:
            return []
        if arrays.gate == "height":
            heights = geometries[0].height_m.round(6)
        in_file = np.asarray(arrays.dataset.attrs.get("vertical_correction", True), bool)
        corrected = (
            in_file if settings.vertical_correction == "as_file" else settings.vertical_correction == "on"
        )
        profile = wind_of(window.items, heights, parameters(settings, ProfilerParameters), corrected)
        return [wind_product(labels, window, profile, confidence=profile.confidence, w_qc=profile.w_qc)]

    averager = Averager(settings.average_s, finish)
    try:
        for arrays in parts:
            dwells = list(_dwells(arrays))
            tilted |= {each.geometry.pointing for each in dwells if not each.geometry.pointing.is_vertical}
            if len({(each.geometry.time_ns, each.geometry.pointing) for each in dwells}) < len(dwells):
                raise InputError(
                    'time: a beam comes twice at one time; use drop_duplicates("time"), or give each its own'
                )
            profiles = [list(group) for _, group in groupby(dwells, lambda each: each.geometry.time_ns)]
            if len(profiles) <= len(dwells) / 2:  # beams that share their time were averaged together already
                for group in profiles:
                    first = group[0].geometry
                    yield from finish(
                        Window(first.start_ns, first.end_ns, group, observed_ns=np.nan, running_ns=np.nan)
                    )
                continue
            for dwell in dwells:
                start_ns, end_ns = dwell.geometry.start_ns, dwell.geometry.end_ns
                yield from averager.add(
                    dwell, Observation(start_ns, end_ns, arrays.gate_m.tobytes(), 0, end_ns - start_ns)
                )
    except InputError:
        yield from averager.restart()  # which holds the good files that came before
        raise
    if len(tilted) < 2:
        raise InputError(
            "azimuth, zenith: a wind needs two tilted beams or more; check that zenith is 90 - elevation"
        )
    yield from averager.restart()


def _dwells(arrays: BeamArrays) -> Iterator[GivenDwell]:
    velocity, width, snr_db = (
        arrays.speeds("radial_velocity"),
        arrays.speeds("width"),
        arrays.optional("snr", np.nan),
    )
    if np.iscomplexobj(velocity) or np.any(np.abs(velocity) > _FASTEST_M_S):
        raise InputError(
            f"radial_velocity: it must be real and within ±{_FASTEST_M_S:g} m/s; mark missing values with NaN"
        )
    qc = (arrays.optional("qc", 0) != 0) * int(Reason.REJECTED_BY_SOURCE)
    remarks = np.nan_to_num(arrays.optional("remarks", 0)).astype(int)
    pointings = _pointings(arrays)
    for dwell, (start_ns, end_ns) in enumerate(np.transpose(arrays.bounds_ns()).tolist()):
        geometry = BeamGeometry(start_ns, end_ns, pointings[dwell], arrays.gate_m, None)
        if arrays.gate == "height":
            geometry = replace(
                geometry, range_m=arrays.gate_m / np.cos(np.radians(pointings[dwell].zenith_deg))
            )
        measured = (each[dwell].astype(float) for each in (velocity, snr_db, width))
        yield GivenDwell(geometry, *measured, qc[dwell], remarks[dwell])  # type: ignore[call-arg]


def _pointings(arrays: BeamArrays) -> list[Pointing]:
    """A scanner never comes back to quite the same angles, so they are rounded."""
    angles = zip(arrays.azimuth_deg.round(1).tolist(), arrays.zenith_deg.round(1).tolist(), strict=True)
    return [Pointing.of(*each) for each in angles]
