"""The archive's process: writes every worker's products to netCDF, and only then confirms them."""

import errno
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import groupby

from daq.bus.messages import Interim, Message, Withdrawal
from daq.bus.subscriber import Subscriber
from daq.errors import InputError
from daq.formats.netcdf import ProductStore
from daq.product import LIVE, Product
from services.station.daemon.context import ProcessContext
from services.station.daemon.retention import (
    FULL_FOR_S,
    FULL_TEXT,
    PATIENCE_S,
    disk_of,
    expire,
    shortfall_bytes,
)

_log = logging.getLogger(__name__)
_ROOM_BYTES = 2**20  # freed beyond the reserve each time that the disk refuses a product
_BATCH = 100


def serve(context: ProcessContext) -> None:
    context.state, context.readings["products_stored"] = "running", 0
    archive = _Archive(context)
    with context.subscribe(context.config.producers, "products/", "amendments/") as subscriber:
        for first in context.messages(subscriber):
            batch, acknowledgers = _gathered(first, subscriber)
            if batch and not archive.store(batch):
                return  # the workers still hold them
            for acknowledge in acknowledgers:
                acknowledge()
            if context.heartbeat_due:
                archive.make_room()
                context.heartbeat()


def _gathered(
    message: Message | None, subscriber: Subscriber
) -> tuple[list[Product | Withdrawal], list[Callable[[], None]]]:
    """All that has arrived, so that each file is synced once for it."""
    batch: list[Product | Withdrawal] = []
    acknowledgers = {}
    for count in range(1, _BATCH + 1):
        if message is None:
            break
        message = message.product if isinstance(message, Interim) else message
        if isinstance(message, Withdrawal) or (isinstance(message, Product) and message.kind != LIVE):
            batch.append(message)
            acknowledgers[subscriber.position.epoch] = subscriber.acknowledger()
        message = subscriber.receive(0) if count < _BATCH else None
    return batch, list(acknowledgers.values())


class _Archive:
    def __init__(self, context: ProcessContext) -> None:
        self._context, self._full_until_s = context, 0.0
        self._opened = cache(lambda: ProductStore(context.config.data_dir / "products"))

    def store(self, batch: list[Product | Withdrawal]) -> bool:
        """Tries until the disk takes them, or the station stops."""
        context, since_s = self._context, time.monotonic()
        while True:
            try:
                self._write(self._opened(), batch)
                context.set_fault("products", False)
                return True
            except (OSError, InputError) as error:
                if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                    self.make_room(_ROOM_BYTES, is_last_resort=time.monotonic() > since_s + PATIENCE_S)
                _log.error("cannot store products: %s", error)
                reason = getattr(error, "strerror", None) or error
                context.set_fault("products", f"products cannot be stored, and wait: {reason}")
            context.heartbeat()
            if context.stop.wait(0.5):
                return False

    def make_room(self, needed_bytes: int = 0, *, is_last_resort: bool = False) -> None:
        """Gives up raw data for products, whatever has filled the disk."""
        context, folder, rules = self._context, self._context.config.data_dir, self._context.config.recording
        with suppress(OSError):
            if shortfall_bytes(folder, rules) + needed_bytes > 0 and expire(
                folder, rules, None, needed_bytes, is_last_resort=is_last_resort
            ):
                self._full_until_s = time.monotonic() + FULL_FOR_S
        if shortfall_bytes(folder, rules) > 0:
            context.set_fault("disk_full", "the disk is full, and no raw data is left to spare")
        else:
            context.set_fault("disk_full", time.monotonic() < self._full_until_s and FULL_TEXT)
        context.readings["disk_free_bytes"] = disk_of(folder)[1]

    def _write(self, store: ProductStore, batch: list[Product | Withdrawal]) -> None:
        for is_withdrawn, messages in groupby(batch, lambda each: isinstance(each, Withdrawal)):
            products = [each.product if isinstance(each, Withdrawal) else each for each in messages]
            products = [each for each in products if self._is_sound(store, each)]
            if is_withdrawn:
                store.withdraw([store.record_key(each) for each in products])
            else:
                store.add_all(products)
        self._context.readings["products_stored"] += sum(isinstance(each, Product) for each in batch)

    def _is_sound(self, store: ProductStore, product: Product) -> bool:
        context = self._context
        try:
            store.record_key(product)
        except (ValueError, TypeError, KeyError, OverflowError) as error:
            _log.error(
                "passed over a malformed %s product of %s: %s", product.kind, product.instrument, error
            )
            context.readings["products_malformed"] = context.readings.get("products_malformed", 0) + 1
            context.set_fault(
                "malformed", f"a {product.kind} product of {product.instrument} was lost: {error}"
            )
            return False
        return True
