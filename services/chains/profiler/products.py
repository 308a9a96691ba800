"""The `moments` and `wind` products."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from daq.config.site import Site
from daq.product import Product, Variable
from services.chains.profiler.dwell import Radials
from services.chains.profiler.inversion import Profile
from services.chains.variables import coordinates, provenance, variables


@dataclass(frozen=True)
class Labels:
    """What every product of one chain says of its origin."""

    instrument: str
    source: str
    site: Site
    settings: Any

    def product(
        self, kind: str, start_ns: int, end_ns: int, values: dict[str, Variable], **axes: ArrayLike
    ) -> Product:
        attributes = provenance(self.source, self.site, self.settings)
        return Product(
            self.instrument, kind, start_ns, end_ns, values, coordinates(self.site, **axes), attributes
        )


def moments_product(labels: Labels, radials: Radials) -> Product:
    dwell = radials.dwell
    values = variables(azimuth=dwell.pointing.azimuth_deg, zenith=dwell.pointing.zenith_deg) | variables(
        "range",
        noise=dwell.peaks.noise,
        power=radials.power,
        snr=radials.snr_db,
        radial_velocity=radials.velocity,
        radial_velocity_err=radials.velocity_err,
        width=radials.width,
        width_err=radials.width_err,
        qc=radials.qc,
        remarks=radials.remarks,
    )
    return labels.product("moments", dwell.start_ns, dwell.end_ns, values, range=dwell.range_m)


def wind_product(labels: Labels, start_ns: int, end_ns: int, profile: Profile) -> Product:
    wind = profile.wind
    values = variables(coverage=float(profile.coverage)) | variables(
        "height",
        u=wind.u,
        v=wind.v,
        w=wind.w,
        speed=wind.speed,
        direction=wind.direction,
        u_err=wind.u_err,
        v_err=wind.v_err,
        w_err=wind.w_err,
        snr=profile.snr_db,
        count=profile.count,
        qc=profile.qc,
        remarks=profile.remarks,
    )
    return labels.product("wind", start_ns, end_ns, values, height=profile.height_m)
