"""`aerodaq run`: starts the station's processes, and stops them in the order of the data's flow."""

import subprocess
from collections.abc import Sequence
from pathlib import Path

from daq.config import station
from daq.config.section import suggest
from daq.errors import InputError
from services.check import describe
from services.daemon.signals import spawn, stop_on_signals


def supervise(path: Path, only: Sequence[str]) -> int:
    stop, text = stop_on_signals(), station.read(path)
    config = station.parse(text, path)
    describe(config)
    for name in only:
        if name not in config.processes:
            raise InputError(f"--only {name}: no such process; {suggest(name, config.processes)}")
    children = []
    for name in config.processes:
        if not only or name in only:
            children.append(spawn("services.daemon.child", [name, str(config.path)], stdin=subprocess.PIPE))
            assert children[-1].stdin
            with children[-1].stdin as pipe:
                pipe.write(text.encode())
    while not stop.wait(0.2) and all(child.poll() is None for child in children):
        pass
    for child in children:
        child.terminate()
        child.wait()
    return 0 if stop.is_set else 1
