"""The archive's process: writes every worker's products to netCDF."""

from contextlib import closing

from daq.formats.netcdf import ProductStore
from daq.product import Product
from services.daemon.life import Life


def serve(life: Life) -> None:
    with (
        closing(ProductStore(life.config.data_dir / "products")) as store,
        life.subscribe(life.config.workers, "products/") as subscriber,
    ):
        for product in life.messages(subscriber):
            if isinstance(product, Product):
                store.add(product)
                subscriber.receipt()()
