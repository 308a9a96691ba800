"""Locks that keep two daemons from one data folder. The kernel frees them however their holder ends.

Each is a socket's name, which no fault of the disk can undo, and also a file's lock, which other containers see.
"""

import fcntl
import socket
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from daq.bus.addresses import local_name
from daq.errors import InputError


def hold(state_dir: Path, name: str, patience_s: float = 0.0) -> ExitStack:
    """The lock lasts until the result is closed."""
    deadline_s = time.monotonic() + patience_s
    while True:
        with ExitStack() as stack, suppress(OSError):
            stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)).bind(_name(state_dir, name))
            _lock_file(state_dir / f"{name}.lock", stack)
            return stack.pop_all()
        if time.monotonic() >= deadline_s:
            raise InputError(
                f"{state_dir.parent}: another aerodaq is already running {name} in this data folder; "
                "stop it, or choose another data_dir"
            )
        time.sleep(0.05)


def renew(lock: ExitStack, state_dir: Path, name: str) -> None:
    """Makes the file again if it was deleted."""
    with suppress(OSError, InputError):
        if state_dir.is_dir() and not (path := state_dir / f"{name}.lock").exists():
            _lock_file(path, lock)


def is_held(state_dir: Path, name: str) -> bool:
    """It makes no file."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        if not probe.connect_ex(_name(state_dir, name)):
            return True
    try:
        with (state_dir / f"{name}.lock").open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except OSError:  # another user's folder may be in use too
        return True
    return False


def _name(state_dir: Path, name: str) -> str:
    return f"\0{local_name(state_dir, f'{name}.lock')}"


def _lock_file(path: Path, stack: ExitStack) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = stack.enter_context(path.open("ab"))
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"{error.filename}: {error.strerror}; check data_dir and its rights") from None
    except OSError:  # on a full or read-only disk the station must still run, to raise the alarm
        return
    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
