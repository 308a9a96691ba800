"""What every process of the daemon has: its config, its place on the bus, and the order to stop."""

from collections.abc import Iterator, Sequence

from daq.bus.addresses import address_of
from daq.bus.messages import Message
from daq.bus.publisher import Publisher
from daq.bus.subscriber import Subscriber
from daq.config.station import Instrument, StationConfig
from services.daemon.signals import Latch

HANDOVER_S = 20.0  # how long a stopping process waits for the next one to take its last messages


class Life:
    def __init__(self, process: str, config: StationConfig, stop: Latch) -> None:
        self.process, self.config, self.stop = process, config, stop
        self.publisher = Publisher(address_of(config, process), int(config.bus.backlog_mb * 2**20))

    @property
    def instrument(self) -> Instrument:
        return self.config.instruments[self.process.partition(".")[0]]

    def subscribe(self, processes: Sequence[str], topic: str) -> Subscriber:
        return Subscriber([address_of(self.config, each) for each in processes], [topic], name=self.process)

    def messages(self, subscriber: Subscriber) -> Iterator[Message]:
        """Until the process is to stop and has read all that had arrived."""
        while (message := subscriber.receive(0.2)) is not None or not self.stop.is_set:
            if message is not None:
                yield message
