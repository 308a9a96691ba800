"""One station of real processes suffers every fault, and is put right before the next."""

import os
import random
import signal
import socket
import time
from contextlib import suppress
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from daq.block import Block
from daq.bus.addresses import peer_of
from daq.bus.subscriber import Subscriber
from daq.client import Station
from daq.product import LIVE, Product
from services.station.simulation import simulated_devices
from tests.services.commands import aerodaq
from tests.support import wait_for
from tests.system.rig import (
    DWELL_SAMPLES,
    GATES,
    ROLES,
    Daemon,
    edit,
    is_alive,
    quick_station,
    readings,
    recorded_captures,
    stored_times_ns,
)
from tests.system.stations import gather, listen


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    config = quick_station(folder, ("radar", "other"))
    with simulated_devices(config) as devices, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(folder / "notify"))
        systemd.settimeout(60)
        devices["radar"].inject("absent", 600)
        with Daemon(config, NOTIFY_SOCKET=str(folder / "notify"), WATCHDOG_USEC="2000000") as daemon:
            first_words = [systemd.recv(99), systemd.recv(99)]
            detail = daemon.alarm("device", "radar.driver")["text"]
            daemon.grows("other.driver", "samples_recorded")
            Station(daemon.address).pause("other")  # it costs time, so it runs only where it is needed
            devices["radar"].inject("absent", 0)
            daemon.grows("radar.worker", "samples_received")
            yield SimpleNamespace(
                daemon=daemon,
                config=config,
                devices=devices,
                text=config.path.read_text(),
                systemd=systemd,
                first=(first_words, detail),
            )


@pytest.fixture
def site(started):
    daemon = started.daemon
    is_edited = started.config.path.read_text() != started.text
    started.config.path.write_text(started.text)
    started.devices["radar"].inject("absent", 0)
    if daemon.process.poll() is not None:
        daemon.start()
    elif is_edited:
        reload(daemon)
    daemon.pids()
    Station(daemon.address).pause("other")
    Station(daemon.address).resume("radar")
    started.systemd.setblocking(False)
    told_systemd(started)  # which empties the socket's short queue
    return started


def reload(daemon):
    before = daemon.pids()
    return daemon.pids(not_these=[before[name] for name in Station(daemon.address).reload()])


def told_systemd(site):
    heard = []
    with suppress(BlockingIOError):
        while True:
            heard.append(site.systemd.recv(99))
    return heard


def device_failures(daemon):
    return daemon.until(lambda status: readings(status, "radar.driver"), "it").get("device_failures", 0)


def balance(site):
    """Holds the radar still until the books balance. Returns the samples counted but never fired, and lost."""
    daemon, station = site.daemon, Station(site.daemon.address)
    daemon.grows("radar.worker", "samples_received")
    sent = station.pause("radar")

    def balanced(status):
        worker = readings(status, "radar.worker")
        counted = worker["samples_received"] + worker["samples_lost"]
        return counted == sent == readings(status, "radar.driver")["samples_sent"] and worker

    lost = daemon.until(balanced, "received + lost = sent")["samples_lost"]
    unfired = sent - site.devices["radar"].generator.pulses_fired * GATES
    station.resume("radar")
    return np.array([unfired, lost]) / DWELL_SAMPLES


def test_it_starts_without_its_device_and_tells_systemd(site):
    words, detail = site.first
    assert words == [b"READY=1", b"WATCHDOG=1"]
    assert site.config.instruments["radar"].device.address in detail


def test_a_second_daemon_is_refused(site):
    before = site.daemon.pids()
    assert "another aerodaq is already running" in aerodaq("run", site.config.path, "--only", ROLES, expect=2)
    assert site.daemon.pids() == before


def test_a_failing_device_is_accounted_for_and_spares_the_other(site):
    daemon, device, station = site.daemon, site.devices["radar"], Station(site.daemon.address)
    edit(site.config, "timeout_s = 4", "timeout_s = 0.4")  # a failure that the host causes is counted too
    pids, books, failures = reload(daemon), balance(site), device_failures(daemon)
    for kind in ("absent", "hang", "late", "garbage", "impostor"):
        fired = device.generator.bursts_fired
        wait_for(lambda: device.generator.bursts_fired > fired, "a dwell to begin")  # noqa: B023
        device.inject(kind, 600)
        wait_for(
            partial(lambda before: device_failures(daemon) > before, device_failures(daemon)), "a failure"
        )
        if kind == "hang":
            station.resume("other")
            daemon.grows("other.driver", "samples_recorded")
            station.pause("other")
        device.inject(kind, 0)
    unfired, lost = balance(site) - books
    assert 0 <= unfired <= device_failures(daemon) - failures
    assert lost >= 1
    assert "not a Red Pitaya" in daemon.log("radar.driver")
    assert daemon.pids() == pids


def test_a_reload_restarts_only_what_changed(site):
    daemon, config = site.daemon, site.config
    before, good = daemon.pids(), config.path.read_text()
    edit(config, "gates = 12", "gates = -1")
    assert "gates" in aerodaq("reload", "--station", daemon.address, expect=2)
    config.path.write_text(good + "# a remark\n")
    assert "nothing" in aerodaq("reload", "--station", daemon.address)
    assert daemon.pids() == before

    edit(config, "[instruments.other]", '[instruments.other]\nidentity = "serial 7"')
    daemon.process.send_signal(signal.SIGHUP)
    after = daemon.pids(not_these=[before["other.driver"]])
    assert [name for name in after if after[name] != before[name]] == ["other.driver"]

    fired = site.devices["other"].generator.bursts_fired
    Station(daemon.address).resume("other")
    assert "serial 7" in daemon.alarm("device", "other.driver")["text"]
    assert site.devices["other"].generator.bursts_fired == fired
    Station(daemon.address).pause("other")


def published(subscriber):
    """The times of the moments that the worker has published since the last call."""
    found = gather(subscriber, 1, lambda message: isinstance(message, Product) and message.kind != LIVE)
    found += iter(lambda: subscriber.receive(0), None)
    return [each.time_ns for each in found if isinstance(each, Product) and each.kind != LIVE]


def assert_stored_once(site, times_ns):
    def stored():
        times = stored_times_ns(site.config.data_dir, "moments")
        assert len(np.unique(times)) == len(times)
        return all(np.abs(times - each).min() < 1e6 for each in times_ns)

    wait_for(stored, "every published product to be stored")
    assert not list(site.config.data_dir.glob("products/part*"))


def test_each_process_killed_at_a_random_moment_comes_back(site):
    daemon, rng, times_ns = site.daemon, random.Random(4), []

    def kill(*names):
        for name in names:
            pids, restarts = daemon.pids(), daemon.reading(name, "restarts")
            time.sleep(rng.uniform(0, 0.5))
            os.kill(pids[name], signal.SIGKILL)
            after = daemon.pids(not_these=[pids[name]])
            assert [each for each in after if after[each] != pids[each]] == [name]
            assert daemon.reading(name, "restarts") == restarts + 1
        return balance(site)

    failures = partial(device_failures, daemon)
    with listen(site.config, "radar.worker", topics=["products/radar/moments/"]) as moments:
        failed, before = failures(), balance(site)
        times_ns += published(moments)
        between = kill("archive", "monitor", "radar.worker")
        assert (between - before <= failures() - failed).all()  # the driver's backlog covers for them
        unfired, _ = kill("radar.driver") - between
        assert 0 <= unfired <= 1 + failures()
        times_ns += published(moments)
    assert_stored_once(site, times_ns)


@pytest.mark.slow
def test_a_frozen_process_is_replaced(site):
    daemon = site.daemon
    edit(site.config, "stall_s = 60", "stall_s = 4")
    assert Station(daemon.address).reload() == []
    daemon.grows("radar.worker", "samples_received")
    daemon.grows("archive", "products_stored")
    frozen = [daemon.pids()[name] for name in ("radar.driver", "archive")]
    for pid in frozen:
        os.kill(pid, signal.SIGSTOP)
    daemon.pids(not_these=frozen)
    assert not any(map(is_alive, frozen))
    assert "archive makes no progress" in daemon.log("supervisor")
    balance(site)


@pytest.mark.slow
def test_a_killed_supervisor_leaves_no_child_and_its_successor_carries_on(site):
    daemon, data_dir = site.daemon, site.config.data_dir
    edit(site.config, "file_s = 2", "file_s = 3600")
    pids = reload(daemon)
    with listen(site.config, "radar.worker", topics=["products/radar/moments/"]) as moments:
        os.kill(pids["archive"], signal.SIGSTOP)  # so that products are published and not yet stored
        stored_ns, times_ns = stored_times_ns(data_dir, "moments")[-1], published(moments)
        while max(times_ns) < stored_ns + 1e6:
            times_ns += published(moments)
    with Subscriber([peer_of(site.config, "radar.driver")], ["samples/"], live=True) as samples:
        last, *_ = gather(samples, 5, lambda message: isinstance(message, Block))  # it is half a second old
    os.kill(pids["other.driver"], signal.SIGSTOP)
    os.kill(pids["radar.driver"], signal.SIGKILL)
    daemon.process.kill()
    daemon.process.wait()
    try:
        wait_for(lambda: not any(map(is_alive, pids.values())), "the children to end")
    finally:
        for pid in filter(is_alive, pids.values()):
            os.kill(pid, signal.SIGKILL)
    assert list(data_dir.glob("raw/radar/.open/*.data"))
    assert last.header.first_sample not in first_samples(data_dir)

    daemon.start()
    daemon.alarm("interrupted", "radar.driver")
    daemon.pids(not_these=pids.values())
    balance(site)
    assert last.header.first_sample in first_samples(data_dir)
    assert_stored_once(site, times_ns)


def first_samples(data_dir):
    return [capture["core:global_index"] for capture in recorded_captures(data_dir)]


def test_a_stop_turns_the_transmitter_off_and_tells_systemd(site):
    daemon = site.daemon
    daemon.grows("radar.worker", "samples_received")
    assert b"STOPPING=1" not in told_systemd(site)
    daemon.process.terminate()
    wait_for(lambda: b"STOPPING=1" in told_systemd(site), "STOPPING=1")
    assert daemon.stop() == 0
    assert not site.devices["radar"].generator.output_enabled
    assert not list(site.config.data_dir.glob("raw/*/.open/*"))
    indices = first_samples(site.config.data_dir)
    assert len(set(indices)) == len(indices)


def test_with_its_data_folder_deleted_it_carries_on_obeys_and_admits_no_rival(site):
    daemon, data_dir, station = site.daemon, site.config.data_dir, Station(site.daemon.address)
    before = daemon.pids()
    data_dir.rename(data_dir.with_name("deleted"))
    assert "another aerodaq is already running" in aerodaq("run", site.config.path, "--only", ROLES, expect=2)
    daemon.alarm("deleted", "radar.driver")
    wait_for(
        lambda: list(data_dir.glob("products/radar_wind_*.nc")) and recorded_captures(data_dir), "new files"
    )
    wait_for(lambda: (data_dir / "state/other.driver.overrides").exists(), "the pause to be kept again")
    wait_for(lambda: (data_dir / "state/radar.driver.lock").exists(), "the lock that other containers see")
    station.pause("radar")
    assert not site.devices["radar"].generator.output_enabled
    assert daemon.pids() == before


@pytest.mark.slow
def test_a_driver_that_is_killed_before_it_hears_of_a_pause_starts_paused(site):
    daemon = site.daemon
    os.kill(pid := daemon.pids()["radar.driver"], signal.SIGSTOP)
    assert "may still be on" in aerodaq("pause", "radar", "--station", daemon.address)
    fired = site.devices["radar"].generator.bursts_fired
    os.kill(pid, signal.SIGKILL)
    daemon.pids(not_these=[pid])
    assert Station(daemon.address).status()["instruments"]["radar"]["state"] == "paused"
    assert site.devices["radar"].generator.bursts_fired == fired
