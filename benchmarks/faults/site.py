"""The station under trial: a radar and a receiver, on a small disk of their own and with a clock that can be set.

The radar's calendar runs fast, so that the hour which its chain remembers passes in twenty seconds. The receiver's
runs at the true rate.
"""

import asyncio
import os
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import aiohttp

from benchmarks.small_radar import SMALL_RADAR
from daq.client import Station
from daq.config import station
from daq.errors import InputError, StationError
from services.station.simulation import simulated_devices

_SPEED = 200
_CONTROL, _CONSOLE = "127.0.0.1:7600", "127.0.0.1:8600"  # in a network namespace of its own
_CLOCK_HOOK = """
import mmap, time
from setproctitle import getproctitle
with open({offset_path!r}, "rb") as file:
    _offset = memoryview(mmap.mmap(file.fileno(), 8, prot=mmap.PROT_READ)).cast("q")
def _clock(clock, origin_ns, offset):
    return lambda: origin_ns + (clock() - origin_ns) * ({speed} if "radar." in getproctitle() else 1) + offset[0]
time.time_ns = _clock(time.time_ns, {time_ns}, _offset)
time.monotonic_ns = _clock(time.monotonic_ns, {monotonic_ns}, [0])
"""
_STATION = """
data_dir = "disk/data"
recording = {{ min_free_mb = 0, file_s = {file_s} }}
supervision = {{ stall_s = 4, first_retry_s = 0.1, longest_retry_s = 1, log_mb = 0.4 }}
alarms = {{ raise_after_s = 1, clear_after_s = 2, lag_s = 1e6 }}

[instruments.radar]
{radar}
address = "TCPIP::127.0.0.1::5000::SOCKET"
beam_settle_s = 0.1
processing = {{ chain = "radar", average_s = {average_s} }}
simulation = {{ speed = {speed} }}

[instruments.sdr]
driver = "gnuradio"
address = "tcp://127.0.0.1:5555"
frequency_hz = {frequency_hz}
sample_rate_hz = 8000
timeout_s = 0.5
tags = true
processing = {{ chain = "spectrum", average_s = 2, fft_points = 64 }}
"""


class TrialSite:
    """`disk` is the station's view of its disk, and `backstage` one that stays writable."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self.folder, self.disk, self.backstage = folder, folder / "disk", folder / "backstage"
        self.data, self.station = self.backstage / "data", Station(_CONTROL, timeout_s=1)
        self.alarms, self.pages = set[tuple[str, str]](), Counter[int]()
        self._keys: dict[str, Any] = {"file_s": 300, "average_s": 360, "frequency_hz": 50e6, "speed": _SPEED}
        self._offset_ns, self._is_over = 0, threading.Event()
        for each in (self.disk, self.backstage):
            each.mkdir()
        mount("-t", "tmpfs", "-o", "size=400m", "disk", self.backstage)
        mount("--make-private", self.backstage)
        mount("--bind", self.backstage, self.disk)
        (folder / "offset").write_bytes(bytes(8))
        origins = {"time_ns": time.time_ns(), "monotonic_ns": time.monotonic_ns()}
        hook = _CLOCK_HOOK.format(offset_path=str(folder / "offset"), speed=_SPEED, **origins)
        (folder / "sitecustomize.py").write_text(hook)
        self.edit()
        self.devices = stack.enter_context(simulated_devices(station.load(folder / "station.toml")))
        self._log = stack.enter_context((folder / "run.log").open("wb"))
        self.supervisor = self._started()
        for work in (self._restart_like_systemd, self._listen_for_alarms, lambda: asyncio.run(self._view())):
            threading.Thread(target=work, daemon=True).start()
        stack.callback(self._stop)

    def edit(self, **keys: Any) -> None:
        self._keys |= keys
        (self.folder / "new.toml").write_text(_STATION.format(radar=SMALL_RADAR, **self._keys))
        (self.folder / "new.toml").replace(self.folder / "station.toml")

    def step_clock(self, seconds: float) -> None:
        self._offset_ns += round(seconds * 1e9)
        with (self.folder / "offset").open("r+b") as file:
            file.write(self._offset_ns.to_bytes(8, sys.byteorder, signed=True))

    def pids(self) -> dict[str, int]:
        """Only the station's own."""
        found = {"supervisor": (pid := self.supervisor.pid)}
        with suppress(OSError):
            for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
                title = Path(f"/proc/{child}/cmdline").read_text().rstrip("\0 ")
                if title.startswith("aerodaq "):
                    found[title.split()[1]] = int(child)
        return found if self.supervisor.returncode is None else {}

    def _started(self) -> "subprocess.Popen[bytes]":
        import_path = os.pathsep.join([str(self.folder), str(Path(__file__).parents[2])])
        command = [sys.executable, "-P", "-m", "services.cli", "run", str(self.folder / "station.toml")]
        environment = os.environ | {"PYTHONPATH": import_path}
        return subprocess.Popen(command, env=environment, stdout=self._log, stderr=self._log)

    def _restart_like_systemd(self) -> None:
        while not self._is_over.wait(0.1):
            if self.supervisor.poll() is not None:
                self.supervisor = self._started()

    def _stop(self) -> None:
        self._is_over.set()
        time.sleep(0.2)
        for number in (signal.SIGCONT, signal.SIGTERM):
            self.supervisor.send_signal(number)
        self.supervisor.wait()

    def _listen_for_alarms(self) -> None:
        while not self._is_over.wait(0.3):
            with suppress(StationError, InputError):
                self.alarms |= {(each["source"], each["name"]) for each in self.station.status()["alarms"]}

    async def _view(self) -> None:
        """As the console's page does: the live events, the latest records, and a day of the archive."""
        api = f"http://{_CONSOLE}/api"
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(5)) as session:

            async def get(path: str) -> Any:
                async with session.get(f"{api}/streams/radar/{path}") as response:
                    self.pages[response.status] += 1
                    return await response.json() if response.ok else None

            while not self._is_over.is_set():
                with suppress(aiohttp.ClientError, TimeoutError):
                    async with session.ws_connect(f"{api}/events?stream=radar") as events:
                        await get("live?count=1")
                        if days := await get("wind/days"):
                            await get(f"wind?day={days[0]}")
                        async with asyncio.timeout(4):
                            async for _ in events:
                                pass
                await asyncio.sleep(0.3)


def mount(*arguments: object) -> None:
    subprocess.run(["mount", *map(str, arguments)], check=True)
