"""An instrument's chains, run side by side, so that a fault in one of them stops nothing else."""

import logging
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

from daq.block import Block, Settings
from daq.config.section import convert
from daq.config.site import Site
from daq.config.station import Processing, parse_chains, pulses_in, with_pulses
from daq.errors import InputError
from daq.formats.sigmf_meta import Metadata
from daq.product import Product
from services.chains.base import Chain, build_chain, storable

_log = logging.getLogger(__name__)
T = TypeVar("T")


class ChainSetup(NamedTuple):
    chains: tuple[Processing, ...]
    site: Site

    @classmethod
    def recorded_in(cls, meta: Metadata) -> "ChainSetup":
        chains = parse_chains(meta.stream, meta.config.get("processing", []), "processing")
        site = convert(meta.config.get("site", {}), Site, "site")
        return cls(with_pulses(chains, pulses_in(meta.config, "pulses")), site)


class BrokenChain(Exception):
    """A chain has failed in a way that leaves its state in doubt. A new one has taken its place."""


class ChainSet:
    """`complain` is told of each fault, and `refuse` of each product that cannot be stored."""

    def __init__(self, complain: Callable[[str], None], refuse: Callable[[str], None]) -> None:
        self._complain, self._refuse = complain, refuse
        self._chains: dict[str, tuple[Processing, Site, Chain]] = {}
        self.left_out_samples = 0  # the most that a chain has found unusable, since the caller cleared it

    @property
    def names(self) -> list[str]:
        return list(self._chains)

    def outdated(self, setup: ChainSetup) -> list[str]:
        return [
            name
            for name, (processing, site, _) in self._chains.items()
            if processing not in setup.chains or site != setup.site
        ]

    def adopt(self, setup: ChainSetup) -> None:
        """Builds the chains that are missing."""
        for each in setup.chains:
            if each.name not in self._chains:
                self._chains[each.name] = each, setup.site, build_chain(each, setup.site)

    def push(self, name: str, block: Block, show: Callable[[Product], object] | None) -> list[Product]:
        """InputError if the block is of no use to the chain."""
        chain = self._chains[name][2]
        chain.show = show
        products = self._made(name, lambda: chain.push(block))
        if show:
            self._asked(lambda: (live := chain.live()) and show(live), None)
        return products

    def advance(self, name: str, time_ns: int) -> list[Product]:
        return self._made(name, lambda: self._chains[name][2].advance(time_ns))

    def end(self, name: str) -> list[Product]:
        try:
            return self._made(name, self._chains[name][2].flush)
        finally:
            del self._chains[name]

    def clear(self) -> None:
        self._chains = {}

    def history_start(self, time_ns: int) -> int:
        return min(self._each(lambda chain: int(chain.history_start(time_ns)), time_ns), default=time_ns)

    def alarms(self) -> dict[str, str]:
        return {
            name: text
            for each in self._each(lambda chain: dict(chain.alarms()), dict[str, str]())
            for name, text in each.items()
        }

    def advice(self) -> list[Settings]:
        return [each for each in self._each(lambda chain: dict(chain.advice() or {}), Settings()) if each]

    def _each(self, question: Callable[[Chain], T], otherwise: T) -> list[T]:
        return [self._asked(partial(question, chain), otherwise) for _, _, chain in self._chains.values()]

    def _asked(self, question: Callable[[], T], otherwise: T) -> T:
        try:
            return question()
        except Exception as error:
            self._tell(error)
            return otherwise

    def _made(self, name: str, work: Callable[[], list[Product]]) -> list[Product]:
        chain = self._chains[name][2]
        chain.left_out_samples = 0
        try:
            products = storable(work(), self._refuse)
            self.left_out_samples = max(self.left_out_samples, chain.left_out_samples)
            return products
        except Exception as error:
            self._tell(error)
            if isinstance(error, InputError):
                raise
            processing, site, _ = self._chains[name]
            self._chains[name] = processing, site, build_chain(processing, site)
            raise BrokenChain from error

    def _tell(self, error: Exception) -> None:
        _log.error("a chain has failed: %s", error, exc_info=not isinstance(error, InputError))
        self._complain(str(error) or type(error).__name__)
