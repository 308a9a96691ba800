"""A second process that unkeys the transmitter if the first is killed or frozen during a burst.

The two exchange lines: a deadline on the monotonic clock before each burst, and "inf" after it.
"""

import math
import os
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress

from daq.errors import DeviceError
from drivers.fsk.keying import Key, key_of

_START_S = 30.0
_ANSWER_S = 0.5
_LATE_S = 0.1  # after a burst's deadline, which its own process normally keeps
_REPEAT_S = 0.1
_ORPHAN_S = 30.0  # for so long it tries to reach the key once it is alone


class KeyGuard:
    def __init__(self, kind: str, address: str) -> None:
        self._command = [sys.executable, "-P", "-m", __name__, kind, address]
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        if self._process:
            return
        try:
            # In a session of its own, so that what is sent to our process group spares it.
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
                start_new_session=True,
            )
        except OSError as error:
            raise DeviceError(f"cannot start the key's guard: {error}") from None
        self._tell(math.inf, _START_S)

    def arm(self, deadline_s: float) -> None:
        """DeviceError unless the guard is awake. The transmitter must then stay unkeyed."""
        self._tell(deadline_s, _ANSWER_S)

    def disarm(self) -> None:
        """Call it only when the transmitter is known to be unkeyed."""
        if self._process:
            self._tell(math.inf, _ANSWER_S)

    def close(self) -> None:
        """Only for a guard that is disarmed. An armed one is left to its work, and ends after we do."""
        process, self._process = self._process, None
        if process:
            with process:
                process.kill()

    def _tell(self, deadline_s: float, patience_s: float) -> None:
        if (process := self._process) and process.stdin and process.stdout:
            with suppress(OSError):
                process.stdin.write(b"%a\n" % deadline_s)
                if select.select([process.stdout], [], [], patience_s)[0] and process.stdout.read(1):
                    return
        self.close()
        raise DeviceError("the key's guard has stopped, so nothing is sent until a new one runs")


def _guard(kind: str, address: str) -> None:
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM, signal.SIGABRT):  # as systemd sends to all
        signal.signal(number, signal.SIG_IGN)
    # It stays open while it is needed, since Linux raises RTS and DTR whenever a port is opened.
    due_s, key = math.inf, key_of(kind, address, exclusive=False)
    while True:
        wait_s = None if due_s == math.inf else max(due_s - time.monotonic(), 0)
        if not select.select([0], [], [], wait_s)[0]:
            _unkey(key)  # again and again, since a frozen process may wake and key
            due_s = time.monotonic() + _REPEAT_S
        elif line := os.read(0, 64):
            due_s = float(line) + _LATE_S
            key.close()
            with suppress(OSError):
                os.write(1, b".")
        else:
            break
    # Twice at least, in case a last order to key was still on its way.
    for _ in range(2 * (due_s < math.inf)):
        give_up_s = time.monotonic() + _ORPHAN_S
        while not _unkey(key) and time.monotonic() < give_up_s:
            time.sleep(_REPEAT_S)
        time.sleep(_REPEAT_S)


def _unkey(key: Key) -> bool:
    with suppress(DeviceError):
        key.set(False)
        return True
    return False


if __name__ == "__main__":
    _guard(*sys.argv[1:])
