"""What the whole program can take and what it costs: `python -m benchmarks.whole_station [PART...]`."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from msgspec import structs

from benchmarks.radar_scenes import blocks_and_truth
from daq.block import Block
from daq.client import Station
from daq.config import station
from daq.config.site import Site
from daq.errors import StationError
from daq.formats.archive import open_products
from daq.formats.netcdf import ProductStore
from daq.formats.sigmf_writer import OpenRecording, global_object, seal_all
from daq.time.utc import DAY_NS, SECOND_NS
from services.chains.radar.chain import RadarChain
from services.chains.radar.settings import RadarSettings
from services.station.ports import free_ports

_AERODAQ = str(Path(sys.executable).with_name("aerodaq"))
_RATES_HZ = (50e6, 70e6, 90e6)
_STREAM_S, _DEMO_S = 40, 300
_STREAMING = """
[monitor]
control_address = "127.0.0.1:{}"
http_address = "127.0.0.1:{}"
[recording]
max_gb = 4
[instruments.sdr]
driver = "soapy"
address = "driver=noise"
frequency_hz = 100e6
sample_rate_hz = {rate_hz}
processing = {{ chain = "spectrum" }}
"""


def _rate(folder: Path) -> None:
    """16-bit I and Q from a SoapySDR module, through driver, recorder and worker. Needs g++ and libsoapysdr-dev."""
    source = Path(__file__).with_name("radio.cpp")
    subprocess.run(
        ["g++", "-O2", "-shared", "-fPIC", source, "-lSoapySDR", "-o", folder / "libnoise.so"], check=True
    )
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = str(folder)
    for rate_hz in _RATES_HZ:
        path = folder / f"{rate_hz:.0f}" / "station.toml"
        path.parent.mkdir()
        path.write_text(_STREAMING.format(*free_ports(2), rate_hz=rate_hz))
        with _running("run", path):
            before = _readings(
                _status_once(
                    path,
                    lambda status: (
                        status["instruments"]["sdr"]["lag_s"] is not None
                        and status["instruments"]["sdr"]["lag_s"] < 1
                    ),
                )
            )
            pids = [
                int(_status_once(path, bool)["processes"][each]["readings"]["pid"])
                for each in ("sdr.driver", "sdr.worker")
            ]
            used_s = sum(map(_cpu_s, pids))
            time.sleep(_STREAM_S)
            after, cores = _readings(_status_once(path, bool)), (sum(map(_cpu_s, pids)) - used_s) / _STREAM_S
        true_rate_hz = (after["samples_received"] - before["samples_received"]) / _STREAM_S
        lost = after["samples_lost"] + after["samples_unrecorded"]
        print(
            f"{rate_hz / 1e6:.0f} MS/s for {_STREAM_S} s: {true_rate_hz / 1e6:.1f} MS/s on {cores:.2f} cores, "
            f"{after['lag_s']:.1f} s behind at the end; {lost:.0f} samples lost or unrecorded",
            flush=True,
        )
        shutil.rmtree(path.parent)
        if lost or true_rate_hz < 0.95 * rate_hz:
            return


def _readings(status: dict[str, Any]) -> dict[str, float]:
    return status["processes"]["sdr.driver"]["readings"] | status["processes"]["sdr.worker"]["readings"]


def _demo(folder: Path) -> None:
    """Every process of `run`, without the simulators. PSS counts a shared page once."""
    with _running("demo", "--out", folder, "--port", 0):
        status = _status_once(folder / "demo.toml", lambda status: status["healthy"])
        pids = [int(process["readings"]["pid"]) for process in status["processes"].values()]
        pids.append(int(_stat(pids[0])[1]))
        time.sleep(10)
        before = sum(map(_cpu_s, pids))
        time.sleep(_DEMO_S)
        cores = (sum(map(_cpu_s, pids)) - before) / _DEMO_S
        pss, rss = (sum(_memory_bytes(pid, kind) for pid in pids) / 1e9 for kind in ("Pss:", "Rss:"))
    print(
        f"Demo, {len(pids)} processes over {_DEMO_S} s: {cores:.2f} cores, "
        f"{pss:.2f} GB (PSS; {rss:.2f} GB of RSS added up)"
    )


def _stat(pid: int) -> list[str]:
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()


def _cpu_s(pid: int) -> float:
    return sum(map(int, _stat(pid)[11:13])) / os.sysconf("SC_CLK_TCK")


def _memory_bytes(pid: int, kind: str) -> int:
    words = Path(f"/proc/{pid}/smaps_rollup").read_text().split()
    return 1024 * int(words[words.index(kind) + 1])


def _scaling(folder: Path) -> None:
    dwells, _ = blocks_and_truth("st5", 0, hostile=True, seconds=360)
    for hours, jobs in ((0.1, 1), (1, 1), (10, 1), (10, 2)):
        archive = folder / f"{hours}h"
        if not archive.exists():
            _write_archive(archive, dwells, round(10 * hours))
        command = [_AERODAQ, "process", archive, "--out", folder / f"out-{hours}-{jobs}", "--jobs", str(jobs)]
        start_s, child = (
            time.monotonic(),
            subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL),
        )
        _, failed, usage = os.wait4(child.pid, 0)
        child.returncode = failed
        result = (
            "FAILED"
            if failed
            else f"{time.monotonic() - start_s:.1f} s, {usage.ru_maxrss / 1024:.0f} MiB in its largest process"
        )
        print(f"process, {hours} h of radar with --jobs {jobs}: {result}", flush=True)


def _write_archive(folder: Path, dwells: list[Block], files: int) -> None:
    for file in range(files):
        blocks = [
            Block(
                structs.replace(
                    dwell.header,
                    time_ns=dwell.header.time_ns + file * 360 * SECOND_NS,
                    first_sample=dwell.header.first_sample + file * dwells[-1].end_sample,
                ),
                dwell.samples,
            )
            for dwell in dwells
        ]
        recording = OpenRecording(folder, blocks[0].header, global_object(blocks[0], "radar", {}))
        for block in blocks:
            recording.append(block)
        recording.close()
    seal_all(folder)


def _archive(folder: Path) -> None:
    """Thirty days of a radar's winds, one every six minutes. On every fifth day its gates change for an hour."""
    dwells, _ = blocks_and_truth("st5", 0, hostile=False, seconds=360)
    chain = RadarChain("radar", RadarSettings(), Site())
    made = [product for dwell in dwells for product in chain.push(dwell)] + chain.flush()
    wind = next(each for each in made if each.kind == "wind")
    height = wind.fixed["height"]
    other = replace(wind, fixed=wind.fixed | {"height": height._replace(values=height.values + 75)})
    ProductStore(folder).add_all(
        replace(
            other if index % 1200 // 10 == 50 else wind, start_ns=start_ns, end_ns=start_ns + 360 * SECOND_NS
        )
        for index in range(30 * 240)
        for start_ns in [wind.start_ns - wind.start_ns % DAY_NS + index * 360 * SECOND_NS]
    )
    import xarray  # noqa: F401  A session loads it once.

    start_s, month = time.monotonic(), open_products(folder, "radar", "wind")
    print(f"A month of winds, {dict(month.sizes)}: opened in {time.monotonic() - start_s:.2f} s")


def _help(_: Path) -> None:
    starts_s = []
    for _round in range(11):
        starts_s.append(time.monotonic())
        subprocess.run([_AERODAQ, "--help"], capture_output=True, check=True)
    print(f"aerodaq --help: a median {np.median(np.diff(starts_s)):.2f} s")


@contextmanager
def _running(*arguments: object) -> Iterator[None]:
    with subprocess.Popen(
        [_AERODAQ, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as child:
        try:
            yield
        finally:
            child.terminate()


def _status_once(path: Path, ready: Any) -> dict[str, Any]:
    status: dict[str, Any] = {}
    for _ in range(600):
        with suppress(StationError):
            if path.exists() and ready(
                status := Station(station.load(path).monitor.control_address).status()
            ):
                return status
        time.sleep(0.2)
    raise TimeoutError(f"the station never got ready: {json.dumps(status)}")


if __name__ == "__main__":
    parts = {"help": _help, "archive": _archive, "scaling": _scaling, "demo": _demo, "rate": _rate}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](Path(scratch))
