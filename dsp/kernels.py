"""numba's `njit`, with a cache that outlasts upgrades, power cuts and processes that start together.

numba watches only a kernel's own file, although it builds in kernels and constants from others. So the cache's
folder is named after a hash of this whole package.
"""

import fcntl
import hashlib
import os
import shutil
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from dsp.core.cache import cache_folder

_PACKAGE = Path(__file__).parent
_LEAST_FREE_BYTES = 50 * 2**20  # numba fails a call whose kernel it cannot save
_PICKLE_END = b"."


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Takes the options of `njit`. A kernel releases the GIL."""

    def decorate(function: Callable[..., Any]) -> Any:
        config: Any = numba.config
        folder = _folder() if Path(function.__code__.co_filename).is_file() else None
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")  # numba reads it only here
        try:
            return numba.njit(nogil=True, cache=folder is not None, **options)(function)
        finally:
            config.CACHE_DIR = usual

    return decorate


def load_compiler() -> None:
    """Loads the 25 MB that numba needs for its first kernel, even a cached one, so that forks can share them."""
    numba.njit(lambda: None)()


def compiled_mark(name: str) -> Path | None:
    """A file by which to note that the cache holds what `name` needs. It goes with the cache."""
    return (folder := _folder()) and folder / f"{name}.compiled"


class _CompilerLock(event.Listener):
    """Extends numba's own lock over processes: one compiles, and the others wait and then load."""

    def __init__(self, path: Path) -> None:
        self._path, self._threads = path, threading.RLock()
        self._held: list[ExitStack] = []

    def on_start(self, _: event.Event) -> None:
        self._threads.acquire()
        self._held.append(stack := ExitStack())
        if len(self._held) == 1:
            with suppress(OSError):
                fcntl.flock(stack.enter_context(self._path.open("ab")), fcntl.LOCK_EX)

    def on_end(self, _: event.Event) -> None:
        self._held.pop().close()
        self._threads.release()


@cache
def _folder() -> Path | None:
    """Where the kernels of this very source are kept. None if there is nowhere to write."""
    sources = hashlib.sha256(
        b"".join(path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    ).hexdigest()
    prefix = f"kernels-{hashlib.sha256(bytes(_PACKAGE)).hexdigest()[:8]}-"  # installations may share a place
    for place in _places():
        with suppress(OSError):
            (folder := place / f"{prefix}{sources[:16]}").mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            for outdated in set(place.glob(f"{prefix}*")) - {folder}:
                shutil.rmtree(outdated, ignore_errors=True)
            for path in folder.glob("*/*.nb[ic]"):
                if not path.read_bytes().endswith(_PICKLE_END):  # cut short by a power cut
                    path.unlink(missing_ok=True)
            if shutil.disk_usage(folder).free > _LEAST_FREE_BYTES:
                event.register("numba:compiler_lock", _CompilerLock(folder / "lock"))
                return folder
    return None


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _PACKAGE / "__pycache__"
    if folder := cache_folder():
        yield folder
