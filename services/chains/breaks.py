"""Where one chain ends and another takes over. The station and `process` must agree on it."""

from collections.abc import Iterable
from dataclasses import replace

from daq.block import Header
from daq.product import Product
from daq.time.utc import SECOND_NS

JITTER_NS = SECOND_NS  # continuous data may overlap by so much when it is resynchronised with UTC


def last_start_ns(header: Header, end_ns: int) -> int:
    """Data that starts no later than this shows that the clock went back."""
    if header.capture_samples:
        return header.time_ns - header.elapsed_ns(header.capture_offset)
    return end_ns - JITTER_NS


def within(products: Iterable[Product], since_ns: int | None, until_ns: int | None) -> list[Product]:
    """Cuts the periods that reach over a change of chain, so that each part of a window has its own time."""
    cut = []
    for product in products:
        start_ns, end_ns = product.start_ns, product.end_ns
        if since_ns and start_ns < since_ns < end_ns:
            start_ns = since_ns
        if until_ns and start_ns < until_ns < end_ns:
            end_ns = until_ns
        cut.append(product if product.is_event else replace(product, start_ns=start_ns, end_ns=end_ns))
    return cut
