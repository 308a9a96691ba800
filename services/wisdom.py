"""Keeps FFTW's plans between runs. Processes that share them also get the same bits from each transform."""

import fcntl
import os
import platform
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pyfftw

from dsp import fft


def keep_wisdom() -> None:
    fft.wrap_planning(_with_stored_wisdom)


@contextmanager
def _with_stored_wisdom() -> Iterator[None]:
    with ExitStack() as stack:
        try:
            folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "aerodaq"
            folder.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(
                (folder / f"fftw-{platform.machine()}.wisdom").open("a+b", buffering=0)
            )
            fcntl.flock(file, fcntl.LOCK_EX)
            file.seek(0)
            stored = file.read()
        except (OSError, RuntimeError):  # with nowhere to keep them, plans are only made afresh
            file = None
        else:
            pyfftw.import_wisdom((b"", stored, b""))  # FFTW ignores wisdom that is damaged or foreign
        yield
        if file and len(learnt := pyfftw.export_wisdom()[1]) != len(stored):
            with suppress(OSError):
                file.truncate(0)
                file.write(learnt)
