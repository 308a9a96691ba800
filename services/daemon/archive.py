"""The archive's process: writes every worker's products to netCDF, and only then confirms them."""

import logging
import shutil
from contextlib import closing

from daq.formats.netcdf import ProductStore
from daq.product import LIVE, Product
from services.daemon.life import Life
from services.daemon.retention import expire, shortfall_bytes

_log = logging.getLogger(__name__)


def serve(life: Life) -> None:
    life.state, life.readings["products_stored"] = "running", 0
    with (
        closing(ProductStore(life.config.data_dir / "products")) as store,
        life.subscribe(life.config.workers, "products/") as subscriber,
    ):
        for product in life.messages(subscriber):
            if isinstance(product, Product) and product.kind != LIVE:
                if not _store(life, store, product):
                    return  # the worker still holds it
                subscriber.receipt()()
            if life.pulse_due:
                _pulse(life)


def _store(life: Life, store: ProductStore, product: Product) -> bool:
    """Tries until the disk takes it, or the station stops."""
    while True:
        try:
            store.add(product)
            life.readings["products_stored"] += 1
        except OSError as error:
            _log.error("cannot store products: %s", error)
            life.trouble("products", f"products cannot be stored, and wait: {error.strerror}")
            _pulse(life)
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


def _pulse(life: Life) -> None:
    config = life.config
    if shortfall_bytes(config.data_dir, config.recording) > 0:
        expire(config.data_dir, config.recording)
    full = shortfall_bytes(config.data_dir, config.recording) > 0
    life.trouble("disk_full", full and "the disk is full, and no raw data is left to delete")
    life.readings["disk_free_bytes"] = shutil.disk_usage(config.data_dir).free
    life.pulse()
