"""Makes a chain's products, each labelled with its instrument, site and settings."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from daq.config.site import Site
from daq.product import Product, Variable
from services.chains.variables import coordinates, provenance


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
