"""The faults. Each begins at a random moment, and those that last are undone at another."""

import heapq
import os
import random
import shutil
import signal
import subprocess
import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from typing import get_args

from benchmarks.faults.site import TrialSite, mount
from benchmarks.faults.witness import Witness
from daq.errors import InputError, StationError
from hardware_sim.settings import FaultKind

_MEAN_SPACING_S, _LONGEST_S = 1.2, 7.0
_PROCESSES = "radar.driver radar.worker sdr.driver sdr.worker archive monitor console supervisor"
_TEN_YEARS_S = 3650 * 86_400
_WEIGHTS = {
    "kill": 6,
    "power_cut": 1,
    "stop": 1,
    "freeze": 3,
    "fill_disk": 2,
    "lock_disk": 2,
    "delete": 2,
    "step_clock": 3,
    "device": 3,
    "set": 2,
    "reload": 2,
}


class Injector:
    def __init__(self, site: TrialSite, witness: Witness, seed: int) -> None:
        self._site, self._witness, self._rng = site, witness, random.Random(seed)
        self.counts, self.overlaps = Counter[str](), 0
        self._undoings: list[tuple[float, int, Callable[[], object]]] = []
        self._serial, self._fillings, self._locks = count(), 0, 0
        self._commands: list[threading.Thread] = []
        self._deck: list[str] = []

    def run(self, faults: int) -> None:
        """Returns when all of them are over."""
        for _ in range(faults):
            self._wait(time.monotonic() + self._rng.expovariate(1 / _MEAN_SPACING_S))
            if not self._deck:
                self._deck = list(Counter(_WEIGHTS).elements())
                self._rng.shuffle(self._deck)
            kind = self._deck.pop()
            self.overlaps += bool(self._undoings)
            self.counts[kind] += 1
            told = getattr(self, f"_{kind}")()
            with (self._site.folder / "faults.log").open("a") as log:
                print(time.strftime("%H:%M:%S"), kind, told or "", file=log)
        self._wait(max([0, *(each[0] for each in self._undoings)]))
        while self._commands:
            self._commands.pop().join()

    def _wait(self, until_s: float) -> None:
        while self._undoings and self._undoings[0][0] <= until_s:
            due_s, _, undo = heapq.heappop(self._undoings)
            time.sleep(max(due_s - time.monotonic(), 0))
            undo()
        time.sleep(max(until_s - time.monotonic(), 0))

    def _later(self, undo: Callable[[], object]) -> None:
        due_s = time.monotonic() + self._rng.uniform(0.2, _LONGEST_S)
        heapq.heappush(self._undoings, (due_s, next(self._serial), undo))

    def _signal(self, names: list[str], number: int) -> list[str]:
        pids = self._site.pids()
        for name in pids.keys() & names:
            with suppress(ProcessLookupError):
                handle = os.pidfd_open(pids[name])  # so that the thaw cannot reach a successor to its id
                signal.pidfd_send_signal(handle, number)
                if number == signal.SIGSTOP:
                    self._later(partial(_thaw, handle))
                else:
                    os.close(handle)
        return names

    def _some_processes(self) -> list[str]:
        return self._rng.sample(_PROCESSES.split(), self._rng.choice([1, 1, 1, 2, 2, 3]))

    def _kill(self) -> object:
        return self._signal(self._some_processes(), signal.SIGKILL)

    def _power_cut(self) -> None:
        self._signal(_PROCESSES.split(), signal.SIGKILL)

    def _stop(self) -> None:
        self._signal(["supervisor"], signal.SIGTERM)

    def _freeze(self) -> object:
        return self._signal(self._some_processes(), signal.SIGSTOP)

    def _fill_disk(self) -> None:
        with (self._site.backstage / "ballast").open("ab", buffering=0) as ballast, suppress(OSError):
            while True:
                ballast.write(bytes(2**22))
        self._fillings += 1
        self._later(self._free_disk)

    def _free_disk(self) -> None:
        self._fillings -= 1
        if not self._fillings:
            (self._site.backstage / "ballast").unlink()

    def _lock_disk(self) -> None:
        """Linux lets files that are open stay writable, so the disk is filled as well."""
        if not self._locks:
            mount("--bind", "-o", "ro", self._site.backstage, self._site.disk)
        self._locks += 1
        self._fill_disk()
        self._later(self._unlock_disk)

    def _unlock_disk(self) -> None:
        self._locks -= 1
        if not self._locks:
            subprocess.run(["umount", "--lazy", self._site.disk], check=True)

    def _delete(self) -> str:
        name = self._rng.choice(["", "raw", "products", "state", "logs"])
        self._witness.look()
        with suppress(FileNotFoundError):
            (self._site.data / name).rename(trash := self._site.backstage / "trash")
            self._witness.note_deletion(name)
            while trash.exists():
                shutil.rmtree(trash, ignore_errors=True)
        return name

    def _step_clock(self) -> float:
        seconds = self._rng.choice([0.3, -0.3, 5, -5, 900, -900, _TEN_YEARS_S, -_TEN_YEARS_S])
        self._site.step_clock(seconds)
        if abs(seconds) == _TEN_YEARS_S or self._rng.random() < 0.3:
            self._later(partial(self._site.step_clock, -seconds))
        return seconds

    def _device(self) -> object:
        name, kind = self._rng.choice(["radar", "sdr"]), self._rng.choice(get_args(FaultKind))
        self._site.devices[name].inject(kind, _LONGEST_S)
        self._later(partial(self._site.devices[name].inject, kind, 0))
        return name, kind

    def _set(self) -> object:
        name, key, values = self._rng.choice(
            [("radar", "gates", (10, 12)), ("radar", "average_s", (240, 720)), ("sdr", "average_s", (1, 3))]
        )
        self._command(partial(self._site.station.set, name, **{key: self._rng.choice(values)}))
        return name, key

    def _reload(self) -> object:
        key, values = self._rng.choice(
            [("average_s", (300, 360, 600)), ("frequency_hz", (50e6, 50.001e6)), ("file_s", (200, 300))]
        )
        self._site.edit(**{key: self._rng.choice(values)})
        self._command(self._site.station.reload)
        return key

    def _command(self, send: Callable[[], object]) -> None:
        def try_it() -> None:
            with suppress(StationError, InputError):
                send()

        self._commands.append(threading.Thread(target=try_it))
        self._commands[-1].start()


def _thaw(handle: int) -> None:
    with suppress(ProcessLookupError):
        signal.pidfd_send_signal(handle, signal.SIGCONT)
    os.close(handle)
