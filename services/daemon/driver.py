"""A driver's process: keeps one instrument connected, and records and publishes its samples."""

import logging
import random
import sys
import time
from collections import deque
from functools import partial
from typing import Any

from msgspec import structs

from daq.block import Block, Flag
from daq.bus.commands import Advice, Capture, Change, Command
from daq.bus.keys import Right
from daq.bus.messages import Mark
from daq.clock import Stamp
from daq.errors import DeviceError, InputError, StationError
from daq.plugins import find
from daq.stream import Finished, Stopped, Stream
from drivers.base import Driver
from services.daemon.answering import Method, answer_waiting
from services.daemon.counter import SampleCounter
from services.daemon.life import Life
from services.daemon.orders import HANDOVER_S
from services.daemon.recorder import Recorder

_log = logging.getLogger(__name__)
_BYTES_AHEAD = 8 * 2**20  # of the worker, for a source that can wait
_MESSAGES_AHEAD = 256
_KEPT_FOR_WATCHERS_BYTES = 16 * 2**20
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
        self._device = instrument.device
        self._recorder = Recorder(life)
        self._capture_s, self._capture_until_ns = 0.0, 0
        self._connected = self._step_untold = False
        self._unread: deque[tuple[int, int]] = deque()  # sequence number and size
        self._workers = [f"{self.name}.worker"] * bool(instrument.processing)
        self._settled = self.next_sample  # claims up to here were delivered or lost
        self._identity, self._retry_s, self._retry_at_s = "", 0.0, 0.0
        self._methods = {
            "pause": Method(Right.CONTROL, Command, partial(self._pause, True)),
            "resume": Method(Right.CONTROL, Command, partial(self._pause, False)),
            "set": Method(Right.CONTROL, Change, self._set),
            "capture": Method(Right.CONTROL, Capture, self._capture),
            "steer": Method(Right.CONTROL, Advice, lambda advice: self._driver.steer(advice.settings)),
        }
        self._data_s, self._stepped_s = time.monotonic(), -_STEP_ALARM_S

    def claim(self, samples: int) -> int:
        first = super().claim(samples)
        self._counter.save(self.next_sample, self.clock.latest_ns)
        return first

    def now(self) -> Stamp:
        """A step stays flagged until a block has carried the flag, since a dwell may fail."""
        stamp = super().now()
        self._step_untold |= bool(stamp.flags & Flag.CLOCK_STEP)
        return stamp._replace(flags=stamp.flags | self._step_untold * Flag.CLOCK_STEP)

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
                self._step()
        except Stopped:
            self._counter.save(self._settled, self.clock.latest_ns)  # an abandoned dwell is no loss
        finally:
            self._driver.close()
            self._recorder.close()
        life.state = "stopped"
        self._pulse()
        last = life.publisher.publish(Mark(self.name, self.run_id, self._settled, 0, final=True))
        life.publisher.wait_received(self._workers, last, HANDOVER_S)

    def _step(self) -> None:
        """Commands are taken between blocks, so that each block has one set of settings."""
        life = self._life
        self.wait(0)
        answer_waiting(life.publisher, self._methods)
        if life.instrument.device != self._device:  # by a command, or by a reload that has undone one
            self._disconnect()
            self._device = life.instrument.device
            self._driver = find("drivers", life.instrument.driver).build(self._device)
        if life.overrides.paused or time.monotonic() < self._retry_at_s:
            self._idle()
            return
        try:
            if not self._connected:
                self._connect()
            self._deliver(self._driver.read(self))
        except Finished:
            self._hold_back(0)
            raise Stopped from None
        except (DeviceError, InputError) as error:
            if self._can_wait:
                raise InputError(str(error)) from None  # a recording will not get better
            self._disconnect()
            _log.warning("%s", error)
            life.state, life.detail = "reconnecting", str(error)
            life.readings["device_failures"] = life.readings.get("device_failures", 0) + 1
            self._settled, rules = self.next_sample, life.config.supervision
            self._retry_s = min(max(2 * self._retry_s, rules.first_retry_s), rules.longest_retry_s)
            self._retry_at_s = time.monotonic() + self._retry_s * random.uniform(0.8, 1)

    def _idle(self) -> None:
        if self._life.overrides.paused:
            self._life.state = "paused"
        if not self._can_wait:
            self._life.publisher.publish(Mark(self.name, self.run_id, self._settled, time.time_ns()))
        self.wait(0.1)

    def _disconnect(self) -> None:
        if not self._can_wait:  # a replay would lose its place
            self._driver.close()
            self._connected = False

    def _pause(self, paused: bool, _: Command) -> int:
        life = self._life
        if paused:
            self._disconnect()
        if paused != life.overrides.paused:
            life.state, self._data_s, self._retry_at_s = (
                "paused" if paused else "starting",
                time.monotonic(),
                0,
            )
        life.override(structs.replace(life.overrides, paused=paused))
        self._pulse()
        return self.next_sample

    def _set(self, command: Change) -> int:
        life, overrides = self._life, self._life.proposal(command.changes)
        device = life.config_with(overrides).instruments[self.name].device
        if device != life.instrument.device:
            if self._can_wait:
                raise InputError("a replay's device cannot be changed")
            driver, was_connected = find("drivers", life.instrument.driver).build(device), self._connected
            self._disconnect()
            try:
                if was_connected:
                    driver.open()  # only the device knows some of its limits
            except DeviceError as error:
                raise StationError(f"nothing has changed, since the device failed: {error}") from None
            finally:
                driver.close()
        life.override(overrides)
        return self.next_sample

    def _capture(self, command: Capture) -> dict[str, Any]:
        if self._life.overrides.paused:
            raise InputError(f"{self.name} is paused; resume it first")
        self._capture_s = command.seconds
        return {"first_sample": self.next_sample, "folder": str(self._recorder.folder)}

    def _record(self, block: Block) -> None:
        life = self._life
        if self._capture_s:
            self._capture_s, self._capture_until_ns = 0, block.header.time_ns + round(self._capture_s * 1e9)
            self._recorder.cut()
        if self._capture_until_ns or (life.instrument.record and life.config.recording.enabled):
            self._recorder.offer(block)
        if self._capture_until_ns and (
            block.end_ns >= self._capture_until_ns or block.header.flags & Flag.CLOCK_STEP
        ):
            self._capture_until_ns = 0
            self._recorder.cut()

    @property
    def _can_wait(self) -> bool:
        return getattr(self._driver, "can_wait", False)

    def _connect(self) -> None:
        life = self._life
        if life.instrument.identity:
            self._check_identity(self._driver.probe())  # opening would reset somebody else's device
        self._check_identity(identity := self._driver.open())
        if self._identity not in ("", identity):
            _log.warning("the device was %r and is now %r", self._identity, identity)
        _log.info("connected to %s", identity)
        self._identity, self._connected = identity, True
        life.detail = identity

    def _check_identity(self, identity: str) -> None:
        if (wanted := self._life.instrument.identity) not in identity:
            raise DeviceError(
                f"the device says it is {identity!r}, not {wanted!r}; check the address, or identity"
            )

    def _deliver(self, block: Block) -> None:
        life, header = self._life, block.header
        self._record(block)
        sequence = life.publisher.publish(block)
        self._settled, self._retry_s, self._data_s = self.next_sample, 0, time.monotonic()
        life.state = "running"
        life.readings["data_time_s"] = block.end_ns / 1e9
        clock = structs.asdict(header.clock)
        life.readings |= {f"clock_{name}": float(value) for name, value in clock.items() if value is not None}
        if header.flags & Flag.CLOCK_STEP:
            self._stepped_s, self._step_untold = self._data_s, False
        life.trouble(
            "clock_date", bool(header.flags & Flag.CLOCK_IMPLAUSIBLE) and "the host's date is implausible"
        )
        life.trouble(
            "clipping", bool(header.flags & Flag.CLIPPED) and "the input is clipping; lower the gain"
        )
        if self._can_wait:
            self._unread.append((sequence, block.samples.nbytes))
            self._hold_back(_MESSAGES_AHEAD)

    def _hold_back(self, most_unread: int) -> None:
        """Waits for the worker, however long it takes, so that the backlog never drops an unread block."""
        while len(self._unread) > most_unread or sum(size for _, size in self._unread) > _BYTES_AHEAD:
            if self._life.publisher.wait_received(self._workers, self._unread[0][0], 0.2):
                self._unread.popleft()
            self.wait(0)

    def _pulse(self) -> None:
        life, now_s = self._life, time.monotonic()
        publisher = life.publisher
        publisher.release(
            min(map(publisher.finished_by, self._workers), default=sys.maxsize), _KEPT_FOR_WATCHERS_BYTES
        )
        life.readings |= {"samples_sent": self._settled, "data_age_s": now_s - self._data_s}
        life.trouble("clock_step", now_s - self._stepped_s < _STEP_ALARM_S and "the host's clock has jumped")
        if life.state != "stopped":
            self._recorder.report()
        life.pulse()
