"""Writes the files that pin a release: one of every stored format, and what its manual and commands offer.

Run it from the release's checkout, with that release installed, in namespaces of its own:

    unshare -rmn sh -c 'ip link set lo up && mount -t tmpfs none /srv && python tests/releases/pin.py NAME'

Stored files hold absolute paths, so everything is made under /srv.
"""

import json
import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from importlib.metadata import entry_points
from pathlib import Path

import click
import numpy as np

from daq import __version__
from daq.bus import wire
from daq.client import Station

AERODAQ = str(Path(sys.executable).with_name("aerodaq"))
WORK = Path("/srv/stored")
MODIFIED_S = 1_779_915_600  # of every recording, since the journal of `process` knows files by it
EXAMPLES = "radar meteor-radar sodar bistatic rass soundcard sdr meteor-scatter rs_iq gnuradio"
MODEM = """
[link.kiss]
port = "link.tty"
bit_rate = 19200
tx_delay_ms = 10
tx_tail_ms = 0
duty_cycle = 1
"""
REMOTE = f"""version = 1
[site]
name = "Hill"
latitude_deg = 49.9
longitude_deg = 36.3
altitude_m = 150

[monitor]
control_address = "127.0.0.1:17601"
http_address = "127.0.0.1:17602"

[bus]
always_use_keys = true

[recording]
enabled = false
max_age_days = 36500

[instruments.radar]
driver = "redpitaya"
address = "TCPIP::127.0.0.1::17603::SOCKET"
frequency_hz = 1290e6
pulse_period_us = 100
pulses_per_dwell = 1024
first_range_m = 1200
gate_spacing_m = 600
gates = 6
max_duty_cycle = 0.05
beam_settle_s = 0.2
beams = [
    {{ select = 0, azimuth_deg = 0, zenith_deg = 0 }},
    {{ select = 1, azimuth_deg = 20, zenith_deg = 25 }},
    {{ select = 2, azimuth_deg = 110, zenith_deg = 25 }},
]
processing = {{ chain = "radar", average_s = 3 }}

[link]
role = "remote"
address = 7
{MODEM}
[link.simulation]
far_port = "../base/link.tty"
trails = {{ open_share = 0.8, mean_duration_s = 1.5 }}
"""
BASE = f"""[monitor]
control_address = "127.0.0.1:17604"
http_address = "127.0.0.1:17605"

[link]
role = "base"
remotes = [{{ address = 7, name = "hill" }}]
{MODEM}"""


def aerodaq(*arguments):
    subprocess.run([AERODAQ, *map(str, arguments)], check=True)


def start(*arguments):
    return subprocess.Popen([AERODAQ, *arguments])


def until(condition):
    while True:
        with suppress(ConnectionError, KeyError):
            if condition():
                return
        time.sleep(0.05)


def kill(daemon, station):
    """As a power cut would."""
    pids = [each["readings"].get("pid") for each in station.status()["processes"].values()]
    for pid in (daemon.pid, *filter(None, pids)):
        with suppress(ProcessLookupError):
            os.kill(int(pid), signal.SIGKILL)
    daemon.wait()


def write_stations():
    for name, text in ("remote", REMOTE), ("base", BASE):
        Path(name).mkdir()
        Path(name, "station.toml").write_text(text)
    aerodaq("link", "key", "remote/link.key")
    shutil.copy("remote/link.key", "base")
    aerodaq("keys", "init", "remote/station.toml")
    aerodaq("keys", "add", "remote/station.toml", "lab", "--control", "--out", "lab.key")
    aerodaq("keys", "add", "remote/station.toml", "guest", "--out", "guest.key")
    remote, base = Station("127.0.0.1:17601", key="lab.key"), Station("127.0.0.1:17604")
    simulator, near = start("sim", "remote/station.toml"), start("run", "remote/station.toml")
    far = start("run", "base/station.toml", "--only", "link,monitor")  # so that profiles wait for its archive
    until(lambda: remote.status()["processes"]["radar.worker"]["state"] == "running")
    remote.set("radar", average_s=2)
    remote.capture("radar", seconds=2)
    until(lambda: list(Path("remote/data/raw").glob("*/2*/*.sigmf-meta")))
    aerodaq("link", "send", "all is well", "--station", "127.0.0.1:17601", "--key", "lab.key")
    until(lambda: base.status()["link"]["received"])
    until(lambda: base.status()["processes"]["link"]["readings"]["products_waiting"])
    kill(far, base)
    near.terminate()
    near.wait()

    near = start("run", "remote/station.toml", "--only", "driver,worker,link,monitor")
    until(lambda: remote.status()["processes"]["radar.worker"]["readings"]["products_waiting"] > 6)
    aerodaq("link", "send", "still queued", "--station", "127.0.0.1:17601", "--key", "lab.key")
    remote.capture("radar", seconds=100)
    until(lambda: sum(each.stat().st_size for each in Path("remote").rglob(".open/*.data")) > 40_000)
    remote.pause("radar")
    kill(near, remote)
    simulator.terminate()
    simulator.wait()


def write_processed():
    """A meteor's ping in noise gives the products that are events."""
    time_s = np.arange(12 * 2000) / 2000
    noise = np.random.default_rng(0).normal(0, 100, (len(time_s), 2)).view(complex)[:, 0]
    ping = 900 * (time_s > 7) * np.exp(-np.abs(time_s - 7) / 0.3 + 2j * np.pi * 200 * time_s)
    bare = Path("ping_20260527T210000Z_143050000Hz_2000sps.cs16")
    (noise + ping).view(float).astype("<i2").tofile(bare)
    for path in [bare, *Path("remote/data/raw").rglob("*.sigmf-*")]:
        os.utime(path, (MODIFIED_S, MODIFIED_S))
    aerodaq("process", "remote/data/raw", "--out", "processed")
    aerodaq("process", bare, "--as", "meteor_scatter", "--set", "bandwidth_hz=1500", "--out", "processed")


def write_configs():
    Path("configs").mkdir()
    for name in (*EXAMPLES.split(), "link-remote", "link-base"):
        aerodaq("init", "configs", "--instruments", name)
        Path("configs/station.toml").rename(f"configs/{name}.toml")


def waiting_products(path):
    """From a copy, since opening a database may change it."""
    shutil.copytree(path.parent, "/srv/copy", dirs_exist_ok=True)
    with closing(sqlite3.connect(f"/srv/copy/{path.name}")) as database:
        products = [wire.unpack(row) for (row,) in database.execute("SELECT content FROM products")]
    return [(each.instrument, each.kind, each.time_ns) for each in products]


def flags_of(command, path=()):
    if isinstance(command, click.Group):
        return {
            k: v for name, each in command.commands.items() for k, v in flags_of(each, (*path, name)).items()
        }
    options = [each for each in command.params if isinstance(each, click.Option)]
    return {" ".join(path): sorted(flag for each in options for flag in (*each.opts, *each.secondary_opts))}


def dotted_names(checkout):
    manual = "".join(path.read_text() for path in [checkout / "README.md", *checkout.glob("docs/**/*.md")])
    return sorted(
        set(re.findall(r"\b(?:benchmarks|daq|drivers|dsp|hardware_sim|services)(?:\.\w+)+", manual))
    )


def main(name):
    checkout, out = Path.cwd(), Path(__file__).resolve().parent / name
    WORK.mkdir()
    os.chdir(WORK)
    write_stations()
    write_processed()
    write_configs()
    for path in WORK.rglob("*"):
        if path.is_socket() or path.is_symlink():
            path.unlink()
    shutil.rmtree(out / "stored", ignore_errors=True)
    shutil.copytree(WORK, out / "stored")
    cli = sys.modules[entry_points(group="console_scripts")["aerodaq"].load().__module__].cli
    facts = {
        "version": __version__,
        "modified_s": MODIFIED_S,
        "waiting_at_remote": waiting_products(WORK / "remote/data/state/radar.worker.sqlite"),
        "waiting_at_base": waiting_products(WORK / "base/data/state/link.products.sqlite"),
        "flags": flags_of(cli),
        "names": dotted_names(checkout),
    }
    (out / "facts.json").write_text(json.dumps(facts, indent=1) + "\n")
    page = (checkout / "docs/extending.md").read_text()
    for file, text in re.findall(r'^```\w+ title="(.+?)"\n(.*?)^```', page, re.DOTALL | re.MULTILINE):
        (out / "plugin" / file).parent.mkdir(parents=True, exist_ok=True)
        (out / "plugin" / file).write_text(text)


if __name__ == "__main__":
    main(sys.argv[1])
