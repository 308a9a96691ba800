"""What the station asks of a chain."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import msgspec
import numpy as np

from daq.admission import admitted_product
from daq.block import Block, Settings
from daq.config.site import Site
from daq.config.station import Processing
from daq.errors import InputError
from daq.formats.netcdf_layout import NetcdfLayouts
from daq.plugins import find
from daq.product import Product

_layouts = NetcdfLayouts()
_Parameters = TypeVar("_Parameters")


class Chain(ABC):
    """Built as `factory(name, settings, site)`. Its results must not depend on how blocks are cut."""

    # Set while live spectra are wanted. The chain calls it from within `push`, with a product of kind `live`.
    show: Callable[[Product], object] | None = None
    # The chain adds any samples that it finds it cannot use, so that the station can count them.
    left_out_samples: int = 0

    @abstractmethod
    def push(self, block: Block) -> list[Product]:
        """Takes the next block. An InputError means that this block cannot be used."""

    @abstractmethod
    def flush(self) -> list[Product]:
        """Finishes whatever is open, at the end of the data."""

    @abstractmethod
    def history_start(self, time_ns: int) -> int:
        """A new chain that is fed from the returned time gives the same products from `time_ns` on."""

    def advance(self, time_ns: int) -> list[Product]:
        """Learns that no block will start before this time, and finishes what it can."""
        return []

    def live(self) -> Product | None:
        """For a plug-in that does not call `show`: its latest spectra, if they are new."""
        return None

    def alarms(self) -> dict[str, str]:
        """What in the data deserves an alarm now, by name."""
        return {}

    def advice(self) -> Settings:
        """Block settings that the driver should steer to, such as a better tone."""
        return {}

    def warm_up(self) -> None:  # noqa: B027
        """For a plug-in: compiles and plans, so that the first block is as quick as the rest."""

    def describe(self, device: Any) -> dict[str, str]:
        """Figures for `aerodaq check`, from the driver's section. InputError if the two do not fit."""
        return {}


def build_chain(processing: Processing, site: Site) -> Chain:
    chain = find("chains", processing.chain).build(processing.name, processing.settings, site)
    if processing.pulses:
        from services.chains.streamed.chain import StreamedChain  # which is a `Chain` itself

        chain = StreamedChain(
            chain, processing.pulses, len(getattr(processing.settings, "antennas", ())) or 1
        )
    for name in ("push", "advance", "flush"):  # a wild float overflows, and chains reject what is not finite
        setattr(chain, name, np.errstate(over="ignore", invalid="ignore")(getattr(chain, name)))
    return chain


def storable(products: Iterable[Product] | None, refuse: Callable[[str], None]) -> list[Product]:
    """A chain's products as the archive can hold them. `refuse` is told of each that it cannot."""
    kept = []
    for product in [products] if isinstance(products, Product) else products or ():
        try:
            kept.append(_layout_checked(admitted_product(product)))
        except InputError as error:
            refuse(str(error))
    return kept


def _layout_checked(product: Product) -> Product:
    try:
        _layouts.of(product)
    except (ValueError, TypeError, KeyError, OverflowError, RuntimeError, AttributeError) as error:
        raise InputError(f"the {product.kind} product cannot be stored: {error}") from None
    return product


def parameters(settings: Any, model: type[_Parameters]) -> _Parameters:
    """The settings that some numerics take, as the dataclass in which they take them."""
    return msgspec.convert(settings, model, from_attributes=True)


@contextmanager
def as_input_errors() -> Iterator[None]:
    """The numerics refuse a geometry or a timing with a ValueError, whose message is for the user."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None
