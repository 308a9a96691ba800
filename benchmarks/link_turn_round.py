"""The software modem's turn-round and time transfer, between two whole stations on simulated devices.

The turn-round is read off the air: from the end of a base's burst, as it reaches the remote, to the first bit of
the answer. The remote's clock is put wrong. Run it where it may use loopback's ports freely.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from daq.client import Station
from daq.config import station
from daq.config.station import StationConfig
from services.link.air import build_modem
from services.station.examples import parts
from services.station.ports import free_ports

AERODAQ = str(Path(sys.executable).with_name("aerodaq"))
_PATH_DELAY_S = 0.003
_PARTS_APART_S = 0.002  # a burst may be filed in parts
_WRONG_CLOCK = """
import time
time.time_ns = lambda: time.clock_gettime_ns(time.CLOCK_REALTIME) + {offset_ns}
time.time = lambda: time.time_ns() / 1e9
"""
_HEARD = """
[[instruments.modem.simulation.signals]]
kind = "fsk_path"
on_air = "{on_air}"
frequency_hz = 50.0205e6
level_db = -30
trails = {{ open_share = 0.999, mean_duration_s = 1e5, decay_db_per_s = 0, fading_depth = 0 }}

[monitor]
control_address = "127.0.0.1:{control}"
http_address = "127.0.0.1:{http}"
"""


def two_stations(folder: Path, ports: list[int]) -> tuple[StationConfig, StationConfig]:
    """A base and a remote from the example that `init` writes, with a steady path between them. It takes 8 ports."""
    configs = []
    for name, other in ("base", "remote"), ("remote", "base"):
        (radio, key, control, http), ports = ports[:4], ports[4:]
        text = parts("station")["link-fsk"].read_text().replace("10010", str(radio)).replace("4532", str(key))
        if name == "base":
            text = text.replace('role = "remote"', 'role = "base"')
            text = text.replace("address = 1\n", 'remotes = [{ address = 1, name = "hill" }]\n')
        (folder / name).mkdir()
        path = folder / name / "station.toml"
        path.write_text(
            text + _HEARD.format(on_air=folder / other / "data/state/on-air", control=control, http=http)
        )
        configs.append(station.load(path))
    subprocess.run([AERODAQ, "link", "key", folder / "base/link.key"], check=True, capture_output=True)
    shutil.copy(folder / "base/link.key", folder / "remote")
    return configs[0], configs[1]


def wrong_clock(folder: Path, offset_s: float) -> dict[str, str]:
    """The environment of Python programs whose UTC is ahead by so much."""
    (folder / "sitecustomize.py").write_text(_WRONG_CLOCK.format(offset_ns=round(offset_s * 1e9)))
    return {"PYTHONPATH": str(folder)}


@contextmanager
def started(*arguments: str | Path, **environment: str) -> Iterator[None]:
    with subprocess.Popen(
        [AERODAQ, *arguments], env=os.environ | environment, stdout=subprocess.DEVNULL
    ) as process:
        try:
            yield
        finally:
            process.terminate()


def _bursts(config: StationConfig) -> set[tuple[float, ...]]:
    files = (config.state_dir / "on-air").glob("v1_*.npy")
    return {tuple(int(each) / 1e9 for each in file.stem.split("_")[1:]) for file in files}


def _turn_rounds_s(asked: set[tuple[float, ...]], answered: set[tuple[float, ...]]) -> np.ndarray:
    ends_s, answers = np.sort([end_s for _, end_s in asked]), np.array(sorted(answered))
    starts_s = answers[1:, 0][answers[1:, 0] - answers[:-1, 1] > _PARTS_APART_S]
    starts_s = starts_s[starts_s > ends_s[0]]
    return starts_s - ends_s[np.searchsorted(ends_s, starts_s) - 1] - _PATH_DELAY_S


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--offset-s", type=float, default=3.456)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        base, remote = two_stations(Path(folder), free_ports(8))
        for config, clock in (base, {}), (remote, wrong_clock(Path(folder), options.offset_s)):
            stack.enter_context(started("sim", config.path))
            stack.enter_context(started("run", config.path, "--only", "driver,link,monitor", **clock))
        far, near = (Station(each.monitor.control_address, timeout_s=60) for each in (remote, base))
        while not far.status()["link"]["clock"]:
            time.sleep(1)
        asked, answered, end_s = _bursts(base), _bursts(remote), time.monotonic() + options.seconds
        while time.monotonic() < end_s:
            time.sleep(2)
            asked, answered = asked | _bursts(base), answered | _bursts(remote)
        clock, peer = far.status()["link"]["clock"], near.status()["link"]["peers"]["hill"]
        assert remote.link
        modem, radio = build_modem(remote, remote.link)
    measured_ms = 1000 * _turn_rounds_s(asked, answered)
    planned_ms = 1000 * (modem.timing.hearing_s + radio.air.turn_round_s + modem.timing.speaking_s)
    median, p90, longest = np.percentile(measured_ms, [50, 90, 100])
    print(
        f"Turn-round, ms: median {median:.1f}, 90 % within {p90:.1f}, longest {longest:.1f}, of {len(measured_ms)}"
    )
    print(f"The planner allows {planned_ms:.1f} ms")
    period_ms = 1000 * np.median(np.diff(sorted(start_s for start_s, _ in asked)))
    print(f"The base probes every {period_ms:.0f} ms, and has its answer in {1000 * peer['answer_s']:.0f} ms")
    wrong_ms = 1000 * (clock["offset_s"] - options.offset_s)
    print(f"The remote's offset is wrong by {wrong_ms:+.1f} ms; it states ± {1000 * clock['error_s']:.1f}")


if __name__ == "__main__":
    main()
