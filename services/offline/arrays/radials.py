"""Winds from a Dataset of radials: the radar chain, entered at the inversion."""

from collections.abc import Iterator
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

_FASTEST_M_S = 500.0


def radial_winds(
    arrays: BeamArrays, name: str, source: str, settings: RadarSettings, site: Site
) -> Iterator[Product]:
    dwells, labels = list(_dwells(arrays)), Labels(name, source, site, settings)
    if len({each.geometry.pointing for each in dwells if not each.geometry.pointing.is_vertical}) < 2:
        raise InputError(
            "azimuth, zenith: a wind needs two tilted beams or more; check that zenith is 90 - elevation"
        )
    heights = arrays.gate_m if arrays.gate == "height" else wind_heights([each.geometry for each in dwells])
    in_file = bool(arrays.dataset.attrs.get("vertical_correction", True))
    corrected = {"as_file": in_file, "on": True, "off": False}[settings.vertical_correction]

    def finish(window: Window[GivenDwell]) -> list[Product]:
        assert heights is not None
        profile = wind_of(window.items, heights, parameters(settings, ProfilerParameters), corrected)
        return [wind_product(labels, window, profile, confidence=profile.confidence, w_qc=profile.w_qc)]

    profiles = [list(group) for _, group in groupby(dwells, lambda each: each.geometry.time_ns)]
    if len(profiles) <= len(dwells) / 2:  # beams that share their time were averaged together already
        for group in profiles:
            first = group[0].geometry
            yield from finish(
                Window(first.start_ns, first.end_ns, group, observed_ns=np.nan, running_ns=np.nan)
            )
        return
    averager = Averager(settings.average_s, finish)
    for dwell in dwells:
        start_ns, end_ns = dwell.geometry.start_ns, dwell.geometry.end_ns
        yield from averager.add(dwell, Observation(start_ns, end_ns, None, 0, end_ns - start_ns))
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
