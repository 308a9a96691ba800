"""A driver's process: reads one instrument and publishes its samples."""

import logging
import time

from daq.bus.messages import Mark
from daq.errors import DeviceError
from daq.plugins import find
from daq.stream import Stopped, Stream
from services.daemon.life import HANDOVER_S, Life

_log = logging.getLogger(__name__)


class _SupervisedStream(Stream):
    def __init__(self, life: Life) -> None:
        super().__init__(life.instrument.name)
        self._life = life

    def wait(self, seconds: float) -> None:
        if self._life.stop.wait(seconds):
            raise Stopped


def serve(life: Life) -> None:
    instrument, stream = life.instrument, _SupervisedStream(life)
    driver = find("drivers", instrument.driver).build(instrument.device)
    sent = 0
    while not life.stop.is_set:
        try:
            _log.info("connected to %s", driver.open())
            while True:
                block = driver.read(stream)
                life.publisher.publish(block)
                sent = block.end_sample
        except DeviceError as error:
            _log.warning("%s", error)
        except Stopped:
            pass
        finally:
            driver.close()
        life.stop.wait(1.0)
    last = life.publisher.publish(Mark(stream.name, stream.run_id, sent, time.time_ns(), final=True))
    if instrument.processing:
        life.publisher.wait_received([f"{instrument.name}.worker"], last, HANDOVER_S)
