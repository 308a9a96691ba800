"""What the station asks of a chain."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from daq.block import Block, Settings
from daq.config.site import Site
from daq.config.station import Processing
from daq.plugins import find
from daq.product import Product


class Chain(ABC):
    """Built as `factory(name, settings, site)`. Its results must not depend on how blocks are cut."""

    # Set in a live station. A chain may hand it a `live` product from within `push`, ahead of slower work.
    show: Callable[[Product], object] | None = None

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
        """The latest spectra, as a product of kind `live`, if they are new. It changes no other product."""
        return None

    def alarms(self) -> dict[str, str]:
        """What in the data deserves an alarm now, by name."""
        return {}

    def advice(self) -> Settings:
        """Block settings that the driver should steer to, such as a better tone."""
        return {}

    def warm_up(self) -> None:  # noqa: B027
        """Compiles and plans, so that the first block is as quick as the rest."""

    def describe(self, device: Any) -> dict[str, str]:
        """Figures for `aerodaq check`, from the driver's section. InputError if the two do not fit."""
        return {}


def build_chain(processing: Processing, site: Site) -> Chain:
    return find("chains", processing.chain).build(processing.name, processing.settings, site)
