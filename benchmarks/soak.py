"""A day in the life of the daemon, with random device faults and kills: is its memory flat, and every sample counted?

The calendar is compressed: in the station and its simulator, `time.time_ns` runs `--speed` times as fast, and
so does `time.monotonic_ns`, which serves only to detect a step. Dwells, averaging windows, files, midnight and
retention follow that calendar. Timeouts, retries, faults and status messages stay in real seconds. A dwell is
small, and the radar rests between dwells. The logs, the raw data and the monitor's store of recent
products get small bounds, so that they are full before memory is judged.

A kill resets a process's memory and would hide a leak. So kills come in the first sixth and the last twelfth of
the run, and memory is judged in between. Device faults come throughout.
"""

import argparse
import os
import random
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import xarray as xr

from benchmarks.small_radar import SMALL_RADAR
from daq.client import Station
from daq.errors import StationError
from services.station.ports import free_ports

_PROCESSES = ("radar.driver", "radar.worker", "archive", "monitor")
_KILLS_BEFORE, _JUDGED_FROM, _KILLS_AFTER = 1 / 6, 1 / 3, 11 / 12  # shares of the run
_FLAT_MB = 2.0
_DWELL_SAMPLES = 1024 * 12
_PATIENCE_S = 120.0
_KILLS_APART_S = 8.0
_START_UP_HOOK = """
import sys, time
def _fast(clock, origin_ns):
    return lambda: origin_ns + (clock() - origin_ns) * {speed}
time.time_ns = _fast(time.time_ns, {time_ns})
time.monotonic_ns = _fast(time.monotonic_ns, {monotonic_ns})
if "run" in sys.orig_argv:
    from services.station.monitor import memory
    memory._BYTES_PER_KIND = 2**17
"""
_STATION = """
recording.max_gb = 0.05
monitor.control_address = "127.0.0.1:{control_port}"
supervision = {{ first_retry_s = 0.05, longest_retry_s = 0.5, log_mb = 0.1 }}
alarms = {{ raise_after_s = 0.5, clear_after_s = 1, lag_s = 3600 }}

[instruments.radar]
{radar}
address = "TCPIP::127.0.0.1::{device_port}::SOCKET"
beam_settle_s = 0.05
processing = {{ chain = "radar", average_s = 360 }}
simulation = {{ speed = {speed}, random_faults_per_hour = 500, random_fault_s = 1, fault_seed = {seed} }}
"""


class Sample(NamedTuple):
    hour: float
    pid: int
    memory_mb: float


@contextmanager
def _started(command: str, folder: Path) -> Iterator["subprocess.Popen[bytes]"]:
    arguments = [
        command,
        str(folder / "station.toml"),
        *["--only", ",".join(_PROCESSES)] * (command == "run"),
    ]
    import_path = os.pathsep.join([str(folder), str(Path(__file__).parents[1])])
    with (
        (folder / f"{command}.log").open("wb") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", "services.cli", *arguments],
            env=os.environ | {"PYTHONPATH": import_path, "OPENBLAS_NUM_THREADS": "1"},
            stdout=log,
            stderr=log,
        ) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()


def _reports(station: Station) -> Iterator[dict[str, Any]]:
    """Of the processes, twice a second, whenever the monitor has heard them all."""
    deadline_s = time.monotonic() + _PATIENCE_S
    while time.monotonic() < deadline_s:
        time.sleep(0.5)
        with suppress(StationError):
            report = station.status()["processes"]
            if all("pid" in report[name]["readings"] for name in _PROCESSES):
                yield report
                deadline_s = time.monotonic() + _PATIENCE_S
    sys.exit("The station does not answer; run this again with --out, and see its logs.")


def _resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def _torment(
    station: Station, supervisor: int, hours: float, speed: int, seed: int
) -> tuple[dict[str, list[Sample]], list[str]]:
    """Returns each process's memory, and the processes that were killed."""
    rng, started_s, calm_until_s = random.Random(seed), 0.0, 0.0
    memory: dict[str, list[Sample]] = defaultdict(list)
    killed: dict[int, str] = {}
    victims: list[str] = []
    for report in _reports(station):
        started_s = started_s or time.monotonic()
        hour = (time.monotonic() - started_s) * speed / 3600
        if hour >= hours:
            break
        pids = {name: int(report[name]["readings"]["pid"]) for name in _PROCESSES}
        for name, pid in {**pids, "supervisor": supervisor}.items():
            with suppress(OSError):
                memory[name].append(Sample(hour, pid, _resident_mb(pid)))
        if any(report[name]["state"] in ("starting", "silent") for name in _PROCESSES):
            calm_until_s = max(calm_until_s, time.monotonic() + _KILLS_APART_S / 2)
        due = time.monotonic() > calm_until_s and not _KILLS_BEFORE < hour / hours < _KILLS_AFTER
        if due and rng.random() < 0.4:
            victims = victims or rng.sample(_PROCESSES, len(_PROCESSES))
            if (pid := pids[victims[-1]]) not in killed:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
                    killed[pid], calm_until_s = victims.pop(), time.monotonic() + _KILLS_APART_S
    return memory, list(killed.values())


def _settled_counts(station: Station) -> tuple[int, int, int]:
    """Sent, received and lost, once the device is off and the worker has had the time to catch up."""
    deadline_s = time.monotonic() + _PATIENCE_S
    for report in _reports(station):
        driver, worker = report["radar.driver"]["readings"], report["radar.worker"]["readings"]
        sent = int(driver.get("samples_sent", 0))
        received, lost = int(worker.get("samples_received", 0)), int(worker.get("samples_lost", 0))
        if (driver.get("data_age_s", 0) > 3 and 0 < sent == received + lost) or time.monotonic() > deadline_s:
            break
    return sent, received, lost


def _print_memory(memory: dict[str, list[Sample]], hours: int) -> None:
    print("Resident memory in MB, the median of each simulated hour")
    print(f"{'hour':>6}" + "".join(f"{name:>14}" for name in memory))
    for hour in range(hours):
        columns = [
            [each.memory_mb for each in column if int(each.hour) == hour] for column in memory.values()
        ]
        print(
            f"{hour + 1:>6}" + "".join(f"{median(each) if each else float('nan'):14.1f}" for each in columns)
        )


def _growth_mb(samples: list[Sample], hours: int) -> float:
    """From the first quarter of the judged span to the last. NaN if the process did not live through it."""
    judged = [each for each in samples if _JUDGED_FROM < each.hour / hours < _KILLS_AFTER]
    if len(judged) < 4 or len({each.pid for each in judged}) > 1:
        return float("nan")
    sizes, quarter = [each.memory_mb for each in judged], len(judged) // 4
    return median(sizes[-quarter:]) - median(sizes[:quarter])


def _records(folder: Path, kind: str) -> int:
    return sum(xr.load_dataset(path).sizes["time"] for path in folder.rglob(f"radar_{kind}_*.nc"))


def soak(folder: Path, hours: int, speed: int, seed: int) -> bool:
    control_port, device_port = free_ports(2)
    (folder / "station.toml").write_text(
        _STATION.format(
            radar=SMALL_RADAR, control_port=control_port, device_port=device_port, speed=speed, seed=seed
        )
    )
    (folder / "sitecustomize.py").write_text(
        _START_UP_HOOK.format(speed=speed, time_ns=time.time_ns(), monotonic_ns=time.monotonic_ns())
    )
    station, started_s = Station(f"127.0.0.1:{control_port}", timeout_s=1), time.monotonic()
    with _started("run", folder) as daemon:
        with _started("sim", folder):
            memory, killed = _torment(station, daemon.pid, hours, speed, seed)
        sent, received, lost = _settled_counts(station)
    real_s, usage = time.monotonic() - started_s, resource.getrusage(resource.RUSAGE_CHILDREN)

    _print_memory(memory, hours)
    growth_mb = [_growth_mb(samples, hours) for samples in memory.values()]
    print("growth" + "".join(f"{each:+14.1f}" for each in growth_mb))
    dwells, stored = received // _DWELL_SAMPLES, _records(folder, "moments")
    raw_mb = sum(path.stat().st_size for path in folder.rglob("*.sigmf-data")) / 1e6
    print(
        f"\n{hours} simulated hours in {real_s:.0f} s, on {(usage.ru_utime + usage.ru_stime) / real_s:.2f} cores"
    )
    print("Kills: " + ", ".join(f"{name} {killed.count(name)}" for name in _PROCESSES))
    print(f"Samples: {sent} sent, {received} received, {lost} lost")
    print(f"Dwells: {dwells} received, {stored} stored as moments; {_records(folder, 'wind')} wind profiles")
    print(f"Raw data: {raw_mb:.0f} MB kept of {4 * received / 1e6:.0f} MB")
    verdicts = {
        f"Memory is flat (growth under {_FLAT_MB:g} MB from hour {hours * _JUDGED_FROM:.3g} "
        f"to {hours * _KILLS_AFTER:.3g})": all(each < _FLAT_MB for each in growth_mb),
        "Received + lost = sent": 0 < sent == received + lost,
        "Each dwell received is stored once": 0 < dwells == stored,
    }
    for claim, holds in verdicts.items():
        print(f"{claim}: {'yes' if holds else 'NO'}")
    return all(verdicts.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--speed", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, help="keep the station's data and logs in this new folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.out or Path(scratch) / "soak").resolve()
        folder.mkdir(parents=True)
        sys.exit(not soak(folder, options.hours, options.speed, options.seed))


if __name__ == "__main__":
    main()
