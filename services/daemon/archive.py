"""The archive's process: writes every worker's products to netCDF, and only then confirms them."""

import errno
import logging
import shutil
import time
from contextlib import closing

from daq.formats.netcdf import ProductStore
from daq.product import LIVE, Product
from services.daemon.life import Life
from services.daemon.retention import FULL_FOR_S, FULL_TEXT, expire, shortfall_bytes

_log = logging.getLogger(__name__)
_ROOM_BYTES = 2**20  # freed beyond the reserve each time that the disk refuses a product


def serve(life: Life) -> None:
    life.state, life.readings["products_stored"] = "running", 0
    disk = _Disk(life)
    with (
        closing(ProductStore(life.config.data_dir / "products")) as store,
        life.subscribe(life.config.producers, "products/") as subscriber,
    ):
        for product in life.messages(subscriber):
            if isinstance(product, Product) and product.kind != LIVE:
                if not _store(life, store, product, disk):
                    return  # the worker still holds it
                subscriber.receipt()()
            if life.pulse_due:
                disk.make_room()
                life.pulse()


def _store(life: Life, store: ProductStore, product: Product, disk: "_Disk") -> bool:
    """Tries until the disk takes it, or the station stops."""
    while True:
        try:
            store.add(product)
            life.readings["products_stored"] += 1
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                disk.make_room(_ROOM_BYTES)
            _log.error("cannot store products: %s", error)
            life.trouble("products", f"products cannot be stored, and wait: {error.strerror}")
            life.pulse()
            if life.stop.wait(1):
                return False
            continue
        except (ValueError, TypeError, KeyError, OverflowError) as error:
            _log.error(
                "passed over a malformed %s product of %s: %s", product.kind, product.instrument, error
            )
            life.readings["products_malformed"] = life.readings.get("products_malformed", 0) + 1
        life.trouble("products", False)
        return True


class _Disk:
    """Gives up raw data for products, whatever has filled the disk."""

    def __init__(self, life: Life) -> None:
        self._life, self._full_until_s = life, 0.0

    def make_room(self, needed_bytes: int = 0) -> None:
        life, folder, rules = self._life, self._life.config.data_dir, self._life.config.recording
        if shortfall_bytes(folder, rules) + needed_bytes > 0 and expire(folder, rules, None, needed_bytes):
            self._full_until_s = time.monotonic() + FULL_FOR_S
        if shortfall_bytes(folder, rules) > 0:
            life.trouble("disk_full", "the disk is full, and no raw data is left to delete")
        else:
            life.trouble("disk_full", time.monotonic() < self._full_until_s and FULL_TEXT)
        life.readings["disk_free_bytes"] = shutil.disk_usage(folder).free
