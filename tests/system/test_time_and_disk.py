"""A station lives through a bad night on a small disk, and what it recorded is replayed."""

import errno
import json
import os
import re
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from daq.block import Flag
from daq.client import Station
from daq.errors import InputError, StationError
from daq.time.utc import SECOND_NS, parse_rfc3339
from services.chains.quality import Reason
from services.station.simulation import simulated_devices
from tests.services.commands import AERODAQ, aerodaq
from tests.support import wait_for
from tests.system.rig import (
    DWELL_SAMPLES,
    Daemon,
    assert_same_products,
    edit,
    quick_station,
    readings,
    recorded_captures,
    stored_times_ns,
)

_MOUNT = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=40m disk "$0" && exec "$@"']
# libfaketime 0.9.10 refuses the absolute deadline with which Python sleeps.
_SLEEP = "import select, time\ntime.sleep = lambda seconds: select.select([], [], [], seconds)\n"
_MIDNIGHT_S = parse_rfc3339("2031-03-02T00:00:00Z") / SECOND_NS


def set_clock(path, time_s):
    path.with_suffix(".new").write_text(f"{time_s - time.time():+.3f}\n")
    path.with_suffix(".new").replace(path)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """`original` is a copy of the data folder at the night's end; `disk` is the folder itself."""
    if not (library := next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)):
        pytest.skip("needs libfaketime")
    folder = tmp_path_factory.mktemp("night")
    config, clock = quick_station(folder), folder / "clock"
    config.data_dir.mkdir()
    mount = [*_MOUNT, str(config.data_dir)]
    mounted = subprocess.run([*mount, "true"], check=False).returncode == 0
    set_clock(clock, _MIDNIGHT_S - 7200)
    faked = {
        "FAKETIME_TIMESTAMP_FILE": str(clock),
        "FAKETIME_CACHE_DURATION": "1",
        "DONT_FAKE_MONOTONIC": "1",
    }
    faked |= {"LD_PRELOAD": str(library), "AERODAQ_RUNTIME_DIR": str(folder)}
    # The rest of the path stays, so that the station runs the same source as the replay.
    faked["PYTHONPATH"] = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    faked["FAKETIME_FORCE_MONOTONIC_FIX"] = "0"  # with that, threads spin while they wait for the GIL
    (folder / "sitecustomize.py").write_text(_SLEEP)
    with simulated_devices(config), Daemon(config, mount * mounted, **faked) as daemon:
        disk = Path(f"/proc/{daemon.process.pid}/root{config.data_dir}")
        daemon.reading("radar.driver", "data_time_s")
        Station(daemon.address).pause("radar")  # a worker that starts slowly would make the night long
        daemon.pids()
        Station(daemon.address).resume("radar")

        def live_from(time_s, at_least_s=0.0):
            def lived_s(status):
                return readings(status, "radar.driver")["data_time_s"] - time_s

            set_clock(clock, time_s)  # it takes effect within two seconds
            daemon.until(lambda status: at_least_s < lived_s(status) < 99, "data of the new time")
            daemon.grows("radar.driver", "data_time_s")

        live_from(_MIDNIGHT_S - 3, at_least_s=3)
        daemon.alarm("clock_step")
        live_from(_MIDNIGHT_S - 3600)
        live_from(parse_rfc3339("1999-01-01T12:00:00Z") / SECOND_NS)
        daemon.alarm("clock_date")
        live_from(_MIDNIGHT_S + 3600)
        Station(daemon.address).pause("radar")
        dwells = daemon.until(
            lambda status: (
                status["instruments"]["radar"]["state"] == "paused" and status["instruments"]["radar"]
            ),
            "a pause",
        )
        set_clock(clock, _MIDNIGHT_S + 7200)  # which closes the last window and the last recording
        count = (dwells["samples_sent"] - dwells["samples_lost"]) // DWELL_SAMPLES
        wait_for(lambda: not list(disk.glob("raw/radar/.open/*")), "the last recording")
        wait_for(lambda: len(recorded_captures(disk)) == count, "a recording of every dwell")
        wait_for(lambda: len(stored_times_ns(disk, "moments")) == count, "the last moments")
        wait_for(
            lambda: stored_times_ns(disk, "wind")[-1] > stored_times_ns(disk, "moments")[-1] - 5e8, "wind"
        )
        for part in ("raw", "products"):
            shutil.copytree(disk / part, folder / "original" / part)
        yield SimpleNamespace(
            daemon=daemon,
            clock=clock,
            disk=disk,
            mounted=mounted,
            original=folder / "original",
            readings=dwells,
        )


def test_steps_and_an_implausible_date_are_flagged_in_the_data(night):
    captures = recorded_captures(night.original)
    for before, capture in pairwise(captures):
        elapsed_ns = parse_rfc3339(capture["core:datetime"]) - parse_rfc3339(before["core:datetime"])
        assert bool(capture["aerodaq:flags"] & Flag.CLOCK_STEP) == (not 0 < elapsed_ns < 600 * SECOND_NS)
        assert bool(capture["aerodaq:flags"] & Flag.CLOCK_IMPLAUSIBLE) == (capture["core:datetime"] < "2000")
    assert sum(bool(capture["aerodaq:flags"] & Flag.CLOCK_STEP) for capture in captures) == 4
    undated = xr.load_dataset(night.original / "products" / "radar_wind_19990101.nc")
    assert (undated.qc & int(Reason.CLOCK_IMPLAUSIBLE)).all()
    assert len(captures) * DWELL_SAMPLES + night.readings["samples_lost"] == night.readings["samples_sent"]


def test_each_day_has_its_own_files_in_order_of_time(night):
    for day in ("2031-03-01", "2031-03-02"):
        name = day.replace("-", "")
        times = xr.load_dataset(night.original / "products" / f"radar_moments_{name}.nc").time.values
        assert (times.astype("datetime64[D]") == np.datetime64(day)).all()
        assert (np.diff(times) > np.timedelta64(0)).all()
        paths = list((night.original / "raw" / "radar" / name).glob("*.sigmf-meta"))
        dates = {
            each["core:datetime"][:10] for path in paths for each in json.loads(path.read_text())["captures"]
        }
        assert dates == {day}


def test_the_drift_is_stored_and_its_bound_holds_through_the_steps(night):
    clock = recorded_captures(night.original)[-1]["aerodaq:clock"]
    assert abs(clock["drift_ppm"]) <= clock["drift_err_ppm"]  # the simulator runs on the host's clock


def test_winds_of_a_date_that_leapt_are_rejected_until_it_is_confirmed(night):
    station, leapt_s = Station(night.daemon.address), _MIDNIGHT_S + 3653 * 86_400

    def doubted():
        with suppress(InputError, StationError):
            winds = station.history("radar", start="2041-01-01")
            return (winds.qc & int(Reason.CLOCK_IMPLAUSIBLE)).all("height").values.tolist()
        return []

    set_clock(night.clock, leapt_s)
    station.resume("radar")
    assert all(wait_for(doubted, "winds of the new date"))
    assert "2041-03-02" in aerodaq("confirm-clock", "--station", night.daemon.address)
    wait_for(lambda: not doubted()[-1], "a wind that is believed")
    station.pause("radar")


def test_a_full_disk_costs_the_oldest_raw_data_and_no_product(night):
    daemon, disk = night.daemon, night.disk
    kept = stored_times_ns(disk, "moments")
    oldest = min(disk.glob("raw/radar/2*/*.sigmf-data"))
    Station(daemon.address).resume("radar")
    if night.mounted:
        with pytest.raises(OSError, match=str(errno.ENOSPC)):
            (disk / "ballast").write_bytes(bytes(40 * 2**20))
    else:
        edit(daemon.config, "min_free_mb = 0", "min_free_mb = 1e12")
        Station(daemon.address).reload()
    daemon.alarm("disk_full")
    wait_for(lambda: not oldest.exists(), "the oldest recording to go")
    daemon.grows("archive", "products_stored")
    (disk / "ballast").unlink(missing_ok=True)
    sent = Station(daemon.address).pause("radar")

    def accounted(status):
        driver, worker = (readings(status, f"radar.{role}") for role in ("driver", "worker"))
        taken = driver["samples_recorded"] + driver["samples_unrecorded"]
        return taken == worker["samples_received"] == sent - worker["samples_lost"] and taken

    dwells = daemon.until(accounted, "every sample to be accounted for") / DWELL_SAMPLES
    wait_for(lambda: len(stored_times_ns(disk, "moments")) == dwells, "a product of every dwell")
    assert np.isin(kept, stored_times_ns(disk, "moments")).all()
    recorded_captures(disk)
    assert daemon.stop() == 0


def replay(recordings, out, speed):
    command = [AERODAQ, "replay", recordings, "--speed", speed, "--out", out, "--port", "0"]
    done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=150)
    assert done.returncode == 0, done.stderr
    assert not re.search("ALARM.*(restarts|silent)", done.stderr)
    return done.stdout


def test_replay_and_process_give_the_original_products(night, tmp_path):
    with ThreadPoolExecutor() as threads:
        report = threads.submit(replay, night.original / "raw", tmp_path / "replayed", "max")
        aerodaq("process", night.original / "raw", "--out", tmp_path / "processed")
    assert "through a simulated redpitaya" in report.result()
    assert_same_products(night.original, tmp_path / "replayed")
    assert_same_products(night.original, tmp_path / "processed")


def test_summed_pulses_are_replayed_straight_on_the_bus(shared, tmp_path):
    scene = shared / "scenes" / "radar-clean.sigmf-meta"
    assert "straight on the bus" in replay(scene, tmp_path / "replayed", "500")
    aerodaq("process", scene, "--out", tmp_path / "processed")
    assert_same_products(tmp_path / "processed", tmp_path / "replayed")
