"""A driver's process: keeps one instrument connected, and records and publishes its samples."""

import logging
import random
import time

from msgspec import structs

from daq.block import Block, Flag
from daq.bus.messages import Mark
from daq.errors import DeviceError, InputError
from daq.plugins import find
from daq.stream import Finished, Stopped, Stream
from drivers.base import Driver
from services.daemon.counter import SampleCounter
from services.daemon.life import Life
from services.daemon.orders import HANDOVER_S
from services.daemon.recorder import Recorder

_log = logging.getLogger(__name__)
_BLOCKS_AHEAD = 4  # of the worker, for a source that can wait
_STEP_ALARM_S = 60.0


def serve(life: Life) -> None:
    _Acquisition(life).run()


class _Acquisition(Stream):
    def __init__(self, life: Life) -> None:
        instrument = life.instrument
        self._counter = SampleCounter(life.config.state_dir / f"{life.process}.count")
        super().__init__(instrument.name, self._counter.next_sample)
        self.clock.latest_ns = self._counter.latest_ns
        self._life = life
        self._driver: Driver = find("drivers", instrument.driver).build(instrument.device)
        self._recorder = Recorder(life) if instrument.record and life.config.recording.enabled else None
        self._workers = [f"{self.name}.worker"] * bool(instrument.processing)
        self._settled = self.next_sample  # claims up to here were delivered or lost
        self._identity, self._retry_s = "", 0.0
        self._data_s, self._stepped_s = time.monotonic(), -_STEP_ALARM_S

    def claim(self, samples: int) -> int:
        first = super().claim(samples)
        self._counter.save(self.next_sample, self.clock.latest_ns)
        return first

    def wait(self, seconds: float) -> None:
        deadline_s = time.monotonic() + seconds
        while True:
            if self._life.pulse_due:
                self._pulse()
            left_s = deadline_s - time.monotonic()
            if self._life.stop.wait(min(left_s, 0.2)):
                raise Stopped
            if left_s <= 0.2:
                return

    def run(self) -> None:
        life = self._life
        try:
            while True:
                self._acquire_until_failure()
                self._rest()
        except (Stopped, Finished):
            self._counter.save(self._settled, self.clock.latest_ns)  # an abandoned dwell is no loss
        finally:
            if self._recorder:
                self._recorder.close()
        life.state = "stopped"
        self._pulse()
        last = life.publisher.publish(Mark(self.name, self.run_id, self._settled, 0, final=True))
        life.publisher.wait_received(self._workers, last, HANDOVER_S)

    def _acquire_until_failure(self) -> None:
        life = self._life
        try:
            self.wait(0)
            self._connect()
            while True:
                self._deliver(self._driver.read(self))
                self.wait(0)
        except (DeviceError, InputError) as error:
            if self._can_wait:
                raise InputError(str(error)) from None  # a recording will not get better
            _log.warning("%s", error)
            life.state, life.detail = "reconnecting", str(error)
            life.readings["device_failures"] = life.readings.get("device_failures", 0) + 1
            self._settled = self.next_sample
        finally:
            self._driver.close()

    @property
    def _can_wait(self) -> bool:
        return getattr(self._driver, "can_wait", False)

    def _connect(self) -> None:
        life, identity = self._life, self._driver.open()
        if life.instrument.identity not in identity:
            raise DeviceError(
                f"the device says it is {identity!r}, not {life.instrument.identity!r}; check the address, or identity"
            )
        if self._identity not in ("", identity):
            _log.warning("the device was %r and is now %r", self._identity, identity)
        _log.info("connected to %s", identity)
        self._identity = life.detail = identity

    def _deliver(self, block: Block) -> None:
        life, header = self._life, block.header
        if self._recorder:
            self._recorder.offer(block)
        sequence = life.publisher.publish(block)
        self._settled, self._retry_s, self._data_s = self.next_sample, 0, time.monotonic()
        life.state = "running"
        life.readings["data_time_s"] = block.end_ns / 1e9
        clock = structs.asdict(header.clock)
        life.readings |= {f"clock_{name}": float(value) for name, value in clock.items() if value is not None}
        if header.flags & Flag.CLOCK_STEP:
            self._stepped_s = self._data_s
        life.trouble(
            "clock_date", bool(header.flags & Flag.CLOCK_IMPLAUSIBLE) and "the host's date is implausible"
        )
        life.trouble(
            "clipping", bool(header.flags & Flag.CLIPPED) and "the input is clipping; lower the gain"
        )
        while self._can_wait and not life.publisher.wait_received(
            self._workers, sequence - _BLOCKS_AHEAD, 0.2
        ):
            self.wait(0)

    def _rest(self) -> None:
        rules = self._life.config.supervision
        self._retry_s = min(max(2 * self._retry_s, rules.first_retry_s), rules.longest_retry_s)
        self._life.publisher.publish(Mark(self.name, self.run_id, self._settled, time.time_ns()))
        self.wait(self._retry_s * random.uniform(0.8, 1))

    def _pulse(self) -> None:
        life, now_s = self._life, time.monotonic()
        life.readings |= {"samples_sent": self._settled, "data_age_s": now_s - self._data_s}
        life.trouble("clock_step", now_s - self._stepped_s < _STEP_ALARM_S and "the host's clock has jumped")
        if self._recorder and life.state != "stopped":
            self._recorder.report()
        life.pulse()
