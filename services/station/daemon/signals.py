"""Stopping on a signal, and starting children that stop with their parent."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

_PR_SET_PDEATHSIG = 1
_prctl = getattr(ctypes.CDLL(None), "prctl", None)  # Linux only


class Latch:
    """An event that a signal handler may set; `threading.Event` could deadlock on its own lock there."""

    def __init__(self) -> None:
        self.is_set = False

    def set(self, *_: object) -> None:
        self.is_set = True

    def wait(self, seconds: float = float("inf")) -> bool:
        deadline_s = time.monotonic() + seconds
        while not self.is_set and (left_s := deadline_s - time.monotonic()) > 0:
            time.sleep(min(left_s, 0.05))
        return self.is_set


def stop_on_signals() -> Latch:
    stop = Latch()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop.set)
    return stop


def stop_with_parent(parent: int, number: int) -> None:
    """In a new child: it gets this signal when its parent dies."""
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, int(number))
    if os.getppid() != parent:
        os._exit(1)


def spawn(module: str, arguments: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """A Python child in a session of its own, so that Ctrl-C reaches only the parent, which orders the stop."""
    # -P keeps the working directory off the import path: it may well hold a `drivers` of its own.
    command = [sys.executable, "-P", "-m", module, *arguments]
    follow = partial(stop_with_parent, os.getpid(), signal.SIGTERM)
    return subprocess.Popen(command, start_new_session=True, preexec_fn=follow, **options)
