"""A driver's process: keeps one instrument connected, and records and publishes its samples."""

import logging
import random
import sys
import time
from collections import deque
from functools import partial
from typing import Any

from msgspec import structs

from daq.admission import admitted_block
from daq.block import Block, Flag
from daq.bus.commands import Advice, CaptureCommand, Change, Command
from daq.bus.keys import Right
from daq.bus.messages import Watermark
from daq.errors import DeviceError, InputError, StationError
from daq.plugins import find
from daq.time.base_clock import BaseClock
from daq.time.clock import Stamp
from daq.time.stream import Finished, Stopped, Stream
from drivers.base import Driver
from services.station.daemon.answering import Method, answer_waiting
from services.station.daemon.config_update import HANDOVER_S
from services.station.daemon.context import ProcessContext
from services.station.daemon.counter import SampleCounter
from services.station.daemon.recorder import Recorder

_log = logging.getLogger(__name__)
_WATCHERS_S = 1.0  # at a stop, for the stream's end to reach them
_BYTES_AHEAD = 8 * 2**20  # of the worker, for a source that can wait
_MESSAGES_AHEAD = 256
_STEP_ALARM_S = 60.0
_DOUBTED = (
    "the host's date is in doubt, so products are rejected; set the clock, or if it is right, "
    "run aerodaq confirm-clock"
)


def serve(context: ProcessContext) -> None:
    _Acquisition(context).run()


class _Acquisition(Stream):
    def __init__(self, context: ProcessContext) -> None:
        instrument = context.instrument
        self._recorder = Recorder(context)
        self._counter = SampleCounter(context.memo(f"{context.process}.count"), self._recorder.folder.end)
        super().__init__(instrument.name, self._counter.next_sample)
        self.clock, self._recorder.folder.sync_too = self._counter.clock, self._counter.sync
        if self._counter.was_cut_off:
            context.raise_alarm("interrupted", "the last run ended with no stop, as in a power cut")
        self.clock.base = BaseClock(context.config.state_dir) if context.config.link else None
        self._context = context
        self._driver: Driver = find("drivers", instrument.driver).build(instrument.device)
        self._device = instrument.device
        self._capture_s, self._capture_until_ns = 0.0, 0
        self._connected = self._step_untold = self._is_misdated = False
        self._unread: deque[tuple[int, int]] = deque()  # sequence number and size
        self._workers = [f"{self.name}.worker"] * bool(instrument.processing and not context.is_fed)
        self._settled = self.next_sample  # claims up to here were delivered or lost
        self._identity, self._retry_s, self._retry_at_s = "", 0.0, 0.0
        self._methods = {
            "pause": Method(Right.CONTROL, Command, partial(self._pause, True)),
            "resume": Method(Right.CONTROL, Command, partial(self._pause, False)),
            "set": Method(Right.CONTROL, Change, self._set),
            "capture": Method(Right.CONTROL, CaptureCommand, self._capture),
            "confirm_clock": Method(Right.CONTROL, Command, self._confirm_clock),
            "steer": Method(Right.CONTROL, Advice, lambda advice: self._driver.steer(advice.settings)),
        }
        self._data_s, self._stepped_s = time.monotonic(), -_STEP_ALARM_S

    def claim(self, samples: int) -> int:
        first = super().claim(samples)
        self._counter.save(self.next_sample)
        return first

    def now(self) -> Stamp:
        """A step stays flagged until a block has carried the flag, since a dwell may fail."""
        stamp = super().now()
        self._step_untold |= bool(stamp.flags & Flag.CLOCK_STEP)
        return stamp._replace(flags=stamp.flags | self._step_untold * Flag.CLOCK_STEP)

    def wait(self, seconds: float) -> None:
        deadline_s = time.monotonic() + seconds
        while True:
            if self._context.heartbeat_due:
                self._heartbeat()
            left_s = deadline_s - time.monotonic()
            if self._context.stop.wait(min(left_s, 0.2)):
                raise Stopped
            if left_s <= 0.2:
                return

    def run(self) -> None:
        context = self._context
        self._recorder.mark(Watermark(self.name, self.run_id, self._settled, 0))
        try:
            while True:
                self._step()
        except Stopped:
            self._counter.save(self._settled, is_running=False)  # an abandoned dwell is no loss
        finally:
            self._driver.close()
            self._recorder.mark(last := Watermark(self.name, self.run_id, self._settled, 0, final=True))
            self._recorder.close()
        context.state = "stopped"
        self._heartbeat()
        context.publisher.wait_received(self._workers, context.publisher.publish(last), HANDOVER_S)
        self._recorder.hand_over()
        context.publisher.wait_delivered(f"samples/{self.name}/", _WATCHERS_S)

    def _step(self) -> None:
        """Commands are taken between blocks, so that each block has one set of settings."""
        context = self._context
        self.wait(0)
        context.follow_pause()
        answer_waiting(context.publisher, self._methods)
        if context.instrument.device != self._device:  # by a command, or by a reload that has undone one
            self._disconnect()
            self._device = context.instrument.device
            self._driver = find("drivers", context.instrument.driver).build(self._device)
        if context.overrides.paused or time.monotonic() < self._retry_at_s:
            self._idle()
            return
        try:
            if not self._connected:
                self._connect()
            self._deliver(admitted_block(self._driver.read(self)))
        except Finished:
            self._hold_back(0)
            raise Stopped from None
        except (DeviceError, InputError) as error:
            if self._can_wait:
                raise InputError(str(error)) from None  # a recording will not get better
            self._disconnect()
            _log.warning("%s", error)
            context.state, context.detail = "reconnecting", str(error)
            context.readings["device_failures"] = context.readings.get("device_failures", 0) + 1
            self._settled, rules = self.next_sample, context.config.supervision
            self._retry_s = min(max(2 * self._retry_s, rules.first_retry_s), rules.longest_retry_s)
            self._retry_at_s = time.monotonic() + self._retry_s * random.uniform(0.8, 1)

    def _idle(self) -> None:
        if self._context.overrides.paused:
            self._context.state = "paused"
            if self._connected:
                self._disconnect()
        if not self._can_wait:
            watermark = Watermark(self.name, self.run_id, self._settled, self.now().time_ns)
            self._context.publisher.publish(watermark)
            self._recorder.mark(watermark)
        self.wait(0.1)

    def _disconnect(self) -> None:
        if not self._can_wait:  # a replay would lose its place
            self._driver.close()
            self._connected = False

    def _pause(self, paused: bool, _: Command) -> int:
        context = self._context
        if paused:
            self._disconnect()
        if paused != context.overrides.paused:
            context.state = "paused" if paused else "starting"
            self._data_s = time.monotonic()
            self._retry_at_s = 0
        context.override(structs.replace(context.overrides, paused=paused))
        self._heartbeat()
        return self.next_sample

    def _confirm_clock(self, _: Command) -> int:
        time_ns, self._is_misdated = self.clock.confirm(), False
        self._heartbeat()
        return time_ns

    def _set(self, command: Change) -> int:
        context, overrides = self._context, self._context.proposal(command.changes)
        device = context.config_with(overrides).instruments[self.name].device
        if device != context.instrument.device:
            if self._can_wait:
                raise InputError("a replay's device cannot be changed")
            driver, was_connected = find("drivers", context.instrument.driver).build(device), self._connected
            self._disconnect()
            try:
                if was_connected:
                    driver.open()  # only the device knows some of its limits
            except DeviceError as error:
                raise StationError(f"nothing has changed, since the device failed: {error}") from None
            finally:
                driver.close()
        context.override(overrides)
        return self.next_sample

    def _capture(self, command: CaptureCommand) -> dict[str, Any]:
        if self._context.overrides.paused:
            raise InputError(f"{self.name} is paused; resume it first")
        self._capture_s = command.seconds
        return {"first_sample": self.next_sample, "folder": str(self._recorder.folder.path)}

    def _record(self, block: Block) -> None:
        context = self._context
        if self._capture_s:
            self._capture_s, self._capture_until_ns = 0, block.header.time_ns + round(self._capture_s * 1e9)
            self._recorder.cut()
        is_always_recorded = context.instrument.record and context.config.recording.enabled
        self._recorder.offer(block, record=bool(self._capture_until_ns) or is_always_recorded)
        if self._capture_until_ns and (
            block.end_ns >= self._capture_until_ns or block.header.flags & Flag.CLOCK_STEP
        ):
            self._capture_until_ns = 0
            self._recorder.cut()

    @property
    def _can_wait(self) -> bool:
        return getattr(self._driver, "can_wait", False)

    def _connect(self) -> None:
        context = self._context
        if context.instrument.identity:
            self._check_identity(self._driver.probe())  # opening would reset somebody else's device
        self._check_identity(identity := self._driver.open())
        if self._identity not in ("", identity):
            _log.warning("the device was %r and is now %r", self._identity, identity)
        _log.info("connected to %s", identity)
        self._identity, self._connected = identity, True
        context.detail = identity

    def _check_identity(self, identity: str) -> None:
        if (wanted := self._context.instrument.identity) not in identity:
            raise DeviceError(
                f"the device says it is {identity!r}, not {wanted!r}; check the address, or identity"
            )

    def _deliver(self, block: Block) -> None:
        context, header = self._context, block.header
        self._record(block)
        sequence = context.publisher.publish(block)
        self._settled, self._retry_s, self._data_s = self.next_sample, 0, time.monotonic()
        context.state = "running"
        context.readings["data_time_s"] = block.end_ns / 1e9
        clock = structs.asdict(header.clock)
        context.readings |= {
            f"clock_{name}": float(value) for name, value in clock.items() if value is not None
        }
        if header.flags & Flag.CLOCK_STEP:
            self._stepped_s, self._step_untold = self._data_s, False
        self._is_misdated = bool(header.flags & Flag.CLOCK_IMPLAUSIBLE)
        context.set_fault(
            "clipping", bool(header.flags & Flag.CLIPPED) and "the input is clipping; lower the gain"
        )
        if self._can_wait:
            self._unread.append((sequence, block.samples.nbytes))
            self._hold_back(_MESSAGES_AHEAD)

    def _hold_back(self, most_unread: int) -> None:
        """Waits for the worker, however long it takes, so that the backlog never drops an unread block."""
        while len(self._unread) > most_unread or sum(size for _, size in self._unread) > _BYTES_AHEAD:
            if self._context.publisher.wait_received(self._workers, self._unread[0][0], 0.2):
                self._unread.popleft()
            self.wait(0)

    def _heartbeat(self) -> None:
        context, now_s = self._context, time.monotonic()
        context.release(min(map(context.publisher.finished_by, self._workers), default=sys.maxsize))
        if context.state != "stopped":
            self._counter.save(self.next_sample)
        is_doubted = self.clock.doubted_ns or (self._is_misdated and context.state == "running")
        context.set_fault("clock_date", bool(is_doubted) and _DOUBTED)
        context.readings |= {"samples_sent": self._settled, "data_age_s": now_s - self._data_s}
        context.set_fault(
            "clock_step", now_s - self._stepped_s < _STEP_ALARM_S and "the host's clock has jumped"
        )
        self._recorder.report()
        context.heartbeat()
