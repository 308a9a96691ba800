"""The console as one of the station's processes."""

import asyncio

from daq.bus.addresses import peer_of
from daq.client import Connection
from services.console.access import Access
from services.console.server import listening
from services.daemon.life import Life


def serve(life: Life) -> None:
    asyncio.run(_serve(life))


async def _serve(life: Life) -> None:
    config, monitor = life.config, life.config.monitor
    connection = Connection(monitor.control_address)
    connection.peer = peer_of(config, "monitor")  # with the station's own key, if it takes one
    access = Access(monitor.http_address, monitor.token(config.path.parent), monitor.http_names)
    async with listening(connection, access) as feed:
        life.state = "running"
        while not life.stop.is_set:
            if life.pulse_due:
                life.readings["viewers"] = len(feed.viewers)
                life.pulse()
            await asyncio.sleep(0.1)
