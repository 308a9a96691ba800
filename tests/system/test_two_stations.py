"""Two real daemons, joined by nothing but the simulated modems."""

import json
import os
import shutil
import signal
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr

from daq.client import Station
from daq.config import station
from services.station.simulation import simulated_devices
from tests.services.commands import aerodaq
from tests.support import free_port, wait_for
from tests.system.rig import Daemon, is_alive, quick_station

MODEM = '[link.kiss]\nport = "link.tty"\nbit_rate = 19200\ntx_delay_ms = 10\ntx_tail_ms = 0\nduty_cycle = 1\n'
REMOTE = f"""
[link]
role = "remote"
address = 7
{MODEM}
[link.simulation]
far_port = "../base/link.tty"
trails = {{ open_share = 0.8, mean_duration_s = 1.5 }}
"""
BASE = f"""
[link]
role = "base"
remotes = [{{ address = 7, name = "hill", site = {{ latitude_deg = 50 }} }}]
{MODEM}
[monitor]
"""


def two_stations(folder):
    for name in ("remote", "base"):
        (folder / name).mkdir()
    remote, base = quick_station(folder / "remote").path, folder / "base" / "station.toml"
    remote.write_text(remote.read_text() + REMOTE)
    base.write_text(
        BASE + "".join(f'{each}_address = "127.0.0.1:{free_port()}"\n' for each in ("control", "http"))
    )
    aerodaq("link", "key", remote.with_name("link.key"))
    shutil.copy(remote.with_name("link.key"), base.parent)
    return station.load(remote), station.load(base)


def kill_and_restart(daemon):
    pids = [daemon.process.pid, *daemon.pids().values()]
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    daemon.process.wait()
    wait_for(lambda: not any(map(is_alive, pids)), "the processes to die")
    daemon.start()


def winds(config, stream):
    days = [xr.load_dataset(path) for path in config.data_dir.glob(f"products/**/{stream}_wind_*.nc")]
    return xr.concat(days, "time", data_vars="minimal").sortby("time")


@pytest.mark.slow
def test_winds_reach_the_bases_netcdf_once_although_each_end_is_killed(tmp_path):
    near, far = two_stations(tmp_path)
    remote, base = (
        Daemon(near, roles="driver,worker,link,archive,monitor"),
        Daemon(far, roles="link,archive,monitor"),
    )
    with simulated_devices(near) as devices, remote:
        remote.until(lambda status: status["link"]["peers"]["base"]["queue"]["backlog"] >= 3, "a backlog")
        aerodaq("link", "send", "snow on the <b>mast</b>\x1b", "--station", remote.address)
        kill_and_restart(remote)
        with base:
            base.until(lambda status: status["link"]["peers"]["hill"]["received"], "a first message")
            kill_and_restart(base)
            base.pids()
            aerodaq("link", "send", "--file", far.path, "--station", base.address)
            wait_for(
                lambda: (Station(remote.address, timeout_s=90).profile("radar").qc == 0).any(), "a good wind"
            )
            devices["radar"].close()
            assert "(raised at" in base.alarm("hill.radar.driver.device", "link")["text"]
            remote.until(lambda status: status["link"]["received"], "the file")

            def all_have_come(status):
                count = winds(near, "radar").sizes["time"]
                return (
                    status["streams"]["hill-radar"]["latest"]
                    and winds(far, "hill-radar").sizes["time"] >= count
                )

            base.until(
                lambda status: status["processes"]["archive"]["readings"]["products_stored"], "a record"
            )
            base.until(all_have_come, "every profile")
            newest = Station(base.address).profile("hill-radar")
            assert r"from hill: snow on the <b>mast</b>\x1b" in aerodaq(
                "link", "status", "--station", base.address
            )
            report = json.loads(aerodaq("link", "status", "--json", "--station", base.address))
            made, came = winds(near, "radar"), winds(far, "hill-radar")
    assert len(report["received"]) == 1
    assert report["peers"]["hill"]["recent_trails"]
    assert [each.read_bytes() for each in near.data_dir.glob("received/base/*")] == [far.path.read_bytes()]
    assert np.array_equal(came.time, made.time)
    assert newest.time == made.time[-1]
    assert np.array_equal(came.qc, made.qc)
    good = made.qc.values == 0
    assert good.any()
    assert np.hypot(came.u.values - made.u.values, came.v.values - made.v.values)[good].max() <= 0.25
    assert came.latitude == 50
