"""The archive's process: writes every worker's products to netCDF, and only then confirms them."""

import errno
import logging
import shutil
import time
from contextlib import closing

from daq.formats.netcdf import ProductStore
from daq.product import LIVE, Product
from services.station.daemon.context import ProcessContext
from services.station.daemon.retention import FULL_FOR_S, FULL_TEXT, expire, shortfall_bytes

_log = logging.getLogger(__name__)
_ROOM_BYTES = 2**20  # freed beyond the reserve each time that the disk refuses a product


def serve(context: ProcessContext) -> None:
    context.state, context.readings["products_stored"] = "running", 0
    disk = _Disk(context)
    with (
        closing(ProductStore(context.config.data_dir / "products")) as store,
        context.subscribe(context.config.producers, "products/") as subscriber,
    ):
        for product in context.messages(subscriber):
            if isinstance(product, Product) and product.kind != LIVE:
                if not _store(context, store, product, disk):
                    return  # the worker still holds it
                subscriber.acknowledger()()
            if context.heartbeat_due:
                disk.make_room()
                context.heartbeat()


def _store(context: ProcessContext, store: ProductStore, product: Product, disk: "_Disk") -> bool:
    """Tries until the disk takes it, or the station stops."""
    while True:
        try:
            store.add(product)
            context.readings["products_stored"] += 1
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                disk.make_room(_ROOM_BYTES)
            _log.error("cannot store products: %s", error)
            context.set_fault("products", f"products cannot be stored, and wait: {error.strerror}")
            context.heartbeat()
            if context.stop.wait(1):
                return False
            continue
        except (ValueError, TypeError, KeyError, OverflowError) as error:
            _log.error(
                "passed over a malformed %s product of %s: %s", product.kind, product.instrument, error
            )
            context.readings["products_malformed"] = context.readings.get("products_malformed", 0) + 1
            context.set_fault(
                "malformed", f"a {product.kind} product of {product.instrument} was lost: {error}"
            )
        context.set_fault("products", False)
        return True


class _Disk:
    """Gives up raw data for products, whatever has filled the disk."""

    def __init__(self, context: ProcessContext) -> None:
        self._context, self._full_until_s = context, 0.0

    def make_room(self, needed_bytes: int = 0) -> None:
        context, folder, rules = self._context, self._context.config.data_dir, self._context.config.recording
        if shortfall_bytes(folder, rules) + needed_bytes > 0 and expire(folder, rules, None, needed_bytes):
            self._full_until_s = time.monotonic() + FULL_FOR_S
        if shortfall_bytes(folder, rules) > 0:
            context.set_fault("disk_full", "the disk is full, and no raw data is left to delete")
        else:
            context.set_fault("disk_full", time.monotonic() < self._full_until_s and FULL_TEXT)
        context.readings["disk_free_bytes"] = shutil.disk_usage(folder).free
