"""Where a station stands."""

from typing import Annotated

from msgspec import Meta

from daq.config.section import Section


class Site(Section, frozen=True, kw_only=True):
    name: Annotated[str, Meta(max_length=200)] = "unknown"
    """Stored in every product, as are the others."""
    latitude_deg: Annotated[float, Meta(ge=-90, le=90)] | None = None
    """Positive to the north."""
    longitude_deg: Annotated[float, Meta(ge=-180, le=180)] | None = None
    """Positive to the east."""
    altitude_m: Annotated[float, Meta(ge=-500, le=9000)] | None = None
    """Above sea level."""
