"""Keeps live data first while a worker catches up: spare chains take the newest blocks, for show."""

import time
from collections.abc import Callable
from contextlib import suppress

from daq.block import Block
from daq.bus.addresses import peer_of
from daq.bus.messages import Preview
from daq.bus.subscriber import Subscriber
from daq.errors import InputError
from daq.product import Product
from services.station.daemon.chain_set import BrokenChain, ChainSet, ChainSetup
from services.station.daemon.context import ProcessContext

_SHARE = 0.3  # of the worker's time at most, so that it always gains on the stream
_BURST_S = 1.0


class LivePreview:
    def __init__(self, context: ProcessContext, show: Callable[[Product], object]) -> None:
        self._context, self._show = context, show
        peer = peer_of(context.config, f"{context.instrument.name}.driver")
        self._subscriber = Subscriber([peer], ["samples/"], live=True)
        self.chains = ChainSet(lambda _: None, lambda _: None)  # the stored chains will meet the same faults
        self._credit_s, self._paid_s = _BURST_S, time.monotonic()

    def serve(self) -> None:
        """Takes all that has arrived."""
        context = self._context
        while (message := self._subscriber.receive(0)) is not None:
            now_s = time.monotonic()
            self._credit_s, self._paid_s = (
                min(self._credit_s + _SHARE * (now_s - self._paid_s), _BURST_S),
                now_s,
            )
            if isinstance(message, Block) and self._credit_s > 0:
                setup = ChainSetup(context.instrument.processing, context.config.site)
                if self.chains.outdated(setup):
                    self.chains.clear()
                self.chains.adopt(setup)
                for name in self.chains.names:
                    with suppress(BrokenChain, InputError):
                        for product in self.chains.push(name, message, self._show):
                            context.publisher.publish(Preview(product))
                self._credit_s -= time.monotonic() - now_s

    def close(self) -> None:
        self._subscriber.close()
