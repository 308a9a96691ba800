"""One process as the supervisor sees it: started, watched for progress, and started again."""

import logging
import os
import random
import signal
import subprocess
import time
from contextlib import suppress

import msgspec

from daq.config.station import StationConfig
from services.station.daemon import locks
from services.station.daemon.config_update import HANDOVER_S, ConfigUpdate
from services.station.daemon.signals import spawn

_log = logging.getLogger(__name__)
_START_UP_S = 300.0  # a first start compiles, which a small computer does slowly
_STOP_S = HANDOVER_S + 10


class Supervised:
    def __init__(self, name: str, config: StationConfig) -> None:
        self.name, self.restarts, self.wanted = name, 0, True
        self.exit_status: int | None = None
        self._lock = locks.hold(config.state_dir, name)
        self._child: subprocess.Popen[bytes] | None = None
        self._heartbeats = -1
        self._told: ConfigUpdate | None = None
        self._unsent = b""
        self._stopping = self._ended_unasked = False
        self._start_s = self._deadline_s = self._retry_s = 0.0

    @property
    def running(self) -> bool:
        return self._child is not None

    def tend(self, config: StationConfig, update: ConfigUpdate) -> None:
        if self._child is None and self.wanted and time.monotonic() >= self._start_s:
            self._start(config)
        if self._child is None:
            return
        self._tell(update)
        with suppress(BlockingIOError):
            if os.read(self._heartbeats, 4096) and not self._stopping:
                self._deadline_s = (
                    time.monotonic() + config.supervision.stall_s + self._device_patience_s(config)
                )
        if self._child.poll() is None and time.monotonic() > self._deadline_s:
            _log.error(
                "%s %s, so it is killed",
                self.name,
                "does not stop" if self._stopping else "makes no progress",
            )
            self._child.kill()
            self._deadline_s = float("inf")
        if self._child.poll() is not None:
            self._ended(config)

    def stop(self, *, resume: bool = False) -> None:
        """With `resume` it is started again at once, and finishes its predecessor's work."""
        self.wanted = resume
        self._start_s = self._retry_s = 0
        if self._child and not self._stopping:
            self._stopping, self._deadline_s = True, time.monotonic() + _STOP_S
            self._child.send_signal(signal.SIGUSR1 if resume else signal.SIGTERM)
            self._child.send_signal(signal.SIGCONT)  # in case it is frozen

    def release(self) -> None:
        self._lock.close()

    def _start(self, config: StationConfig) -> None:
        self._heartbeats, theirs = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        # A driver or the link is only woken, should it be frozen: it sees its input end, and turns its
        # transmitter off. The rest are safe to kill at any moment.
        on_our_death = signal.SIGCONT if self.name in (*config.drivers, "link") else signal.SIGKILL
        try:
            self._child = spawn(
                "services.station.daemon.child",
                [self.name, str(theirs)],
                on_our_death,
                stdin=subprocess.PIPE,
                pass_fds=[theirs],
            )
        except OSError as error:
            _log.error("cannot start %s: %s", self.name, error)
            os.close(self._heartbeats)
            self._start_s = time.monotonic() + config.supervision.longest_retry_s
            return
        finally:
            os.close(theirs)
        assert self._child.stdin
        os.set_blocking(self._child.stdin.fileno(), False)
        self.restarts += self._ended_unasked
        self._stopping = self._ended_unasked = False
        self._told, self._unsent, self.exit_status = None, b"", None
        self._start_s, self._deadline_s = time.monotonic(), time.monotonic() + _START_UP_S

    def _tell(self, update: ConfigUpdate) -> None:
        assert self._child
        assert self._child.stdin
        if not self._unsent and update != self._told and (self._told is None or not self._stopping):
            self._told, self._unsent = update, msgspec.json.encode(update) + b"\n"
        if self._unsent:
            with suppress(OSError):
                self._unsent = self._unsent[os.write(self._child.stdin.fileno(), self._unsent) :]

    def _ended(self, config: StationConfig) -> None:
        assert self._child
        assert self._child.stdin
        self._child.stdin.close()
        os.close(self._heartbeats)
        self.exit_status, self._child = self._child.returncode, None
        if self._stopping:
            if self.exit_status == -signal.SIGTERM:  # asked to stop before it had begun
                self.exit_status = 0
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
