"""A worker's process: runs one instrument's chains on its samples, and publishes their products."""

import logging

from daq.block import Block
from daq.ledger import Ledger
from services.chains.base import build_chain
from services.daemon.life import HANDOVER_S, Life
from services.wisdom import keep_wisdom

_log = logging.getLogger(__name__)


def serve(life: Life) -> None:
    keep_wisdom()
    instrument, ledger, last = life.instrument, Ledger(), 0
    chains = [build_chain(each, life.config.site) for each in instrument.processing]
    for chain in chains:
        chain.warm_up()
    with life.subscribe([f"{instrument.name}.driver"], "samples/") as subscriber:
        for block in life.messages(subscriber):
            if isinstance(block, Block):
                if lost := ledger.note(block.header.run_id, block.header.first_sample, len(block.samples)):
                    _log.warning("gap %d: %d samples lost", ledger.gaps, lost)
                for product in (product for chain in chains for product in chain.push(block)):
                    last = life.publisher.publish(product)
    for product in (product for chain in chains for product in chain.flush()):
        last = life.publisher.publish(product)
    _log.info("%d samples received, %d lost in %d gaps", ledger.received, ledger.lost, ledger.gaps)
    life.publisher.wait_received(["archive"], last, HANDOVER_S)
