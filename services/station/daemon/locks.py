"""Locks that keep two daemons from one data folder. The kernel frees them however their holder ends."""

import fcntl
import time
from pathlib import Path
from typing import BinaryIO

from daq.errors import InputError


def hold(state_dir: Path, name: str, patience_s: float = 0.0) -> BinaryIO:
    """The lock lasts as long as the returned file stays open."""
    state_dir.mkdir(parents=True, exist_ok=True)
    file, deadline_s = (state_dir / f"{name}.lock").open("ab"), time.monotonic() + patience_s
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return file
        except BlockingIOError:
            if time.monotonic() >= deadline_s:
                file.close()
                raise InputError(
                    f"{state_dir.parent}: another aerodaq is already running {name} in this data folder; "
                    "stop it, or choose another data_dir"
                ) from None
            time.sleep(0.05)


def is_held(state_dir: Path, name: str) -> bool:
    """It makes no file."""
    try:
        with (state_dir / f"{name}.lock").open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except OSError:  # another user's folder may be in use too
        return True
    return False
