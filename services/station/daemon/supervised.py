"""One process as the supervisor sees it: started, watched for progress, and started again."""

import logging
import os
import random
import signal
import time
from collections.abc import Mapping
from contextlib import suppress

import msgspec

from daq.config.station import StationConfig
from services.station.daemon import locks
from services.station.daemon.child import Inheritance, fork
from services.station.daemon.config_update import HANDOVER_S, ConfigUpdate

_log = logging.getLogger(__name__)
_START_UP_S = 300.0  # a first start compiles, which a small computer does slowly
_STOP_S = HANDOVER_S + 10


class Supervised:
    def __init__(self, name: str, config: StationConfig) -> None:
        self.name, self.restarts, self.wanted = name, 0, True
        self.exit_status: int | None = None
        self._lock = locks.hold(config.state_dir, name)
        self._pid, self._heartbeats, self._updates = 0, -1, -1
        self._told: ConfigUpdate | None = None
        self._unsent = b""
        self._stopping = self._ended_unasked = False
        self._start_s = self._deadline_s = self._retry_s = 0.0

    @property
    def running(self) -> bool:
        return bool(self._pid)

    def tend(self, config: StationConfig, update: ConfigUpdate, twins: Mapping[str, int]) -> None:
        if not self._pid and self.wanted and time.monotonic() >= self._start_s:
            self._start(config, update, twins)
        if not self._pid:
            return
        self._tell(update)
        locks.renew(self._lock, config.state_dir, self.name)
        with suppress(BlockingIOError):
            if os.read(self._heartbeats, 4096) and not self._stopping:
                self._deadline_s = (
                    time.monotonic() + config.supervision.stall_s + self._device_patience_s(config)
                )
        ended, status = os.waitpid(self._pid, os.WNOHANG)
        if ended:
            self._ended(config, os.waitstatus_to_exitcode(status))
        elif time.monotonic() > self._deadline_s:
            _log.error(
                "%s %s, so it is killed",
                self.name,
                "does not stop" if self._stopping else "makes no progress",
            )
            os.kill(self._pid, signal.SIGKILL)
            self._deadline_s = float("inf")

    def stop(self, *, resume: bool = False) -> None:
        """With `resume` it is started again at once, and finishes its predecessor's work."""
        self.wanted = resume
        self._start_s = self._retry_s = 0
        if self._pid and not self._stopping:
            self._stopping, self._deadline_s = True, time.monotonic() + _STOP_S
            os.kill(self._pid, signal.SIGUSR1 if resume else signal.SIGTERM)
            os.kill(self._pid, signal.SIGCONT)  # in case it is frozen

    def release(self) -> None:
        self._lock.close()

    def _start(self, config: StationConfig, update: ConfigUpdate, twins: Mapping[str, int]) -> None:
        self._heartbeats, beats = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        updates, self._updates = os.pipe()
        os.set_blocking(self._updates, False)
        # A driver or the link is only woken, should it be frozen: it sees its input end, and turns its
        # transmitter off. The rest are safe to kill at any moment.
        on_our_death = signal.SIGCONT if self.name in (*config.drivers, "link") else signal.SIGKILL
        try:
            self._pid = fork(self.name, Inheritance(update, updates, beats, twins), on_our_death)
        except OSError as error:
            _log.error("cannot start %s: %s", self.name, error)
            os.close(self._heartbeats)
            os.close(self._updates)
            self._start_s = time.monotonic() + config.supervision.longest_retry_s
            return
        finally:
            os.close(beats)
            os.close(updates)
        self.restarts += self._ended_unasked
        self._stopping = self._ended_unasked = False
        self._told, self._unsent, self.exit_status = update, b"", None
        self._start_s, self._deadline_s = time.monotonic(), time.monotonic() + _START_UP_S

    def _tell(self, update: ConfigUpdate) -> None:
        if not self._unsent and update != self._told and not self._stopping:
            self._told, self._unsent = update, msgspec.json.encode(update) + b"\n"
        if self._unsent:
            with suppress(OSError):
                self._unsent = self._unsent[os.write(self._updates, self._unsent) :]

    def _ended(self, config: StationConfig, exit_status: int) -> None:
        os.close(self._updates)
        os.close(self._heartbeats)
        self.exit_status, self._pid = exit_status, 0
        if self._stopping:
            return
        rules, now_s = config.supervision, time.monotonic()
        if now_s - self._start_s > rules.longest_retry_s:
            self._retry_s = 0
        self._retry_s = min(max(2 * self._retry_s, rules.first_retry_s), rules.longest_retry_s)
        self._start_s = now_s + self._retry_s * random.uniform(0.8, 1)
        self._ended_unasked = True
        if self.exit_status:
            message = "%s ended with status %d, and may start again in %.1f s"
            _log.error(message, self.name, self.exit_status, self._retry_s, extra={"always": True})

    def _device_patience_s(self, config: StationConfig) -> float:
        """A driver may wait out its device's timeout once to fail, and again to turn it off."""
        instrument = config.instruments.get(self.name.removesuffix(".driver"))
        return 3 * getattr(instrument.device, "timeout_s", 0) if instrument else 0
