"""One station of real processes, with CURVE on loopback."""

import json
import os
import signal
from types import SimpleNamespace

import msgspec
import pytest
import zmq
from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from daq.bus import sockets, wire
from daq.bus.addresses import address_of, keyring_of, peer_of
from daq.bus.keys import ClientKey, Keyring
from daq.bus.messages import Status
from daq.bus.subscriber import Subscriber
from daq.client import Connection, Station
from daq.errors import InputError, StationError
from services.station.monitor.metrics import StatusCollector
from services.station.simulation import simulated_devices
from tests.services.commands import aerodaq
from tests.support import free_port, wait_for
from tests.system.network.readings import DWELL_SAMPLES, balanced, light_station, reading
from tests.system.stations import gather, listen, running

SETTINGS = """
[bus]
always_use_keys = true
addresses = {{ "radar.driver" = "tcp://127.0.0.1:{port}" }}
[alarms]
raise_after_s = 0.4
clear_after_s = 0.6
webhook_url = "{url}"
"""
NOISE = [[b""], [b"\xc1"], [b"\x91" * 60_000], [b"a", b"b", b"c"], [msgspec.msgpack.encode({"type": "call"})]]


@pytest.fixture(scope="module")
def site(tmp_path_factory, hook):
    folder = tmp_path_factory.mktemp("site")
    config = light_station(folder, SETTINGS.format(port=free_port(), url=hook.url))
    aerodaq("keys", "init", config.path)

    def key(name, *flags):
        aerodaq("keys", "add", config.path, name, "--out", folder / f"{name}.key", *flags)
        return folder / f"{name}.key"

    address = config.monitor.control_address
    status = Station(address, key=key("watcher"), timeout_s=60).status
    with (
        simulated_devices(config) as simulators,
        running("run", config.path, "--only", "radar,archive,monitor"),
    ):
        wait_for(lambda: balanced(status(), 0), "the first samples")
        yield SimpleNamespace(
            config=config, address=address, key=key, status=status, radar=simulators["radar"]
        )


def recovered(site):
    sent = reading(site.status(), "radar.driver", "samples_sent")
    status = wait_for(lambda: balanced(site.status(), sent), "the balance")
    assert not any(each["readings"].get("restarts") for each in status["processes"].values())
    return status


def test_watching_and_controlling_are_separate_rights(site):
    watcher, chief = site.key("student"), site.key("chief", "--control")
    assert "no right to control" in aerodaq("reload", "--station", site.address, "--key", watcher, expect=2)
    with pytest.raises(InputError, match="no right to control"):
        Station(site.address, key=watcher).pause("radar")
    with pytest.raises(InputError, match="no right to control"):  # nor by going round the monitor
        Connection(address_of(site.config, "radar.driver"), watcher).ask("pause", instrument="radar")
    assert "Restarting: nothing" in aerodaq("reload", "--station", site.address, "--key", chief)
    listed = dict(line.split()[:2] for line in aerodaq("keys", "list", site.config.path).splitlines())
    assert (listed["student"], listed["chief"]) == ("watch", "control")


def test_no_key_or_the_wrong_one_gets_nothing(site, tmp_path):
    foreign = Keyring.create(tmp_path / "other").station
    unlisted = msgspec.structs.replace(foreign, station=peer_of(site.config, "monitor").key.station)
    unlisted.save(tmp_path / "unlisted.key")
    for key, complaint in [
        (None, "may need a key"),
        (tmp_path / "other" / "station.key", "is this a key of that station"),
        (tmp_path / "unlisted.key", "does not know this key"),
    ]:
        with pytest.raises(StationError, match=complaint):
            Station(site.address, key=key, timeout_s=30).status()
    address = address_of(site.config, "radar.driver")
    with Subscriber([sockets.Peer(address, key) for key in (None, foreign, unlisted)]) as outsider:
        assert outsider.receive(0.5) is None
    recovered(site)


def test_revoking_cuts_a_connected_client(site):
    key = site.key("visitor")
    with Subscriber([sockets.Peer(address_of(site.config, "radar.driver"), ClientKey.load(key))]) as visitor:
        gather(visitor, 1)
        aerodaq("keys", "revoke", site.config.path, "visitor")
        wait_for(lambda: visitor.receive(1) is None, "silence", timeout_s=20)
    with pytest.raises((StationError, InputError), match="key"):
        Station(site.address, key=key).status()
    assert "visitor" not in aerodaq("keys", "list", site.config.path)
    assert "has no key" in aerodaq("keys", "revoke", site.config.path, "visitor", expect=2)
    recovered(site)


def test_malformed_and_oversized_requests_disturb_nothing(site):
    lost = reading(recovered(site), "radar.worker", "samples_lost")
    for process in ("radar.driver", "radar.worker", "archive"):
        with sockets.dial(peer_of(site.config, process), 1000) as client:
            client.sndtimeo = 30_000
            for frames in NOISE:
                client.send_multipart(frames)
            wait_for(
                lambda process=process: reading(site.status(), process, "malformed_messages") == len(NOISE)
            )
            with client.get_monitor_socket(zmq.EVENT_DISCONNECTED) as cut:
                client.send(bytes(100_000))
                assert cut.poll(30_000)
                client.disable_monitor()
    assert reading(recovered(site), "radar.worker", "samples_lost") == lost


def test_the_monitor_reads_on_past_malformed_messages(site):
    """They come from the place of the console, which this station does not run."""
    good = wire.encode(Status("console", 0, "running", "after the noise"), wire.Position("life", 1))
    bad = [*NOISE, [*good[:2], b"surplus"], [good[0], good[1][:-3], b""]]
    with sockets.listen(
        address_of(site.config, "console"), 10_000, keyring_of(site.config, "console")
    ) as source:
        assert source.poll(30_000)
        identity = source.recv_multipart()[0]
        for frames in (*bad, good):
            source.send_multipart([identity, *frames])
        wait_for(lambda: site.status()["processes"].get("console", {}).get("detail") == "after the noise")
    wait_for(lambda: reading(site.status(), "monitor", "malformed_messages") == len(bad))


def test_a_stalled_worker_holds_nothing_up_and_catches_up(site):
    lost = reading(before := recovered(site), "radar.worker", "samples_lost")
    pid, sent = int(reading(before, "radar.worker", "pid")), reading(before, "radar.driver", "samples_sent")
    os.kill(pid, signal.SIGSTOP)
    try:
        wait_for(lambda: reading(site.status(), "radar.worker", "lag_s") > 1, "the lag to show")
        assert reading(site.status(), "radar.driver", "samples_sent") > sent
    finally:
        os.kill(pid, signal.SIGCONT)
    assert reading(recovered(site), "radar.worker", "samples_lost") == lost


def test_an_alarm_is_logged_published_posted_and_measured(site, hook):
    def metrics():
        registry = CollectorRegistry()
        registry.register(StatusCollector(site.status))
        families = text_string_to_metric_families(generate_latest(registry).decode())
        return {
            (each.name, *each.labels.values()): each.value for family in families for each in family.samples
        }

    with listen(site.config, "monitor", topics=["alarms/radar.driver/"]) as alarms:
        site.radar.inject("absent", 600)
        (raised,) = gather(alarms, 1, lambda alarm: alarm.name == "device")
        wait_for(lambda: balanced(site.status(), 0))
        during = metrics()
        fired = site.radar.generator.bursts_fired * DWELL_SAMPLES
        site.radar.inject("absent", 0)
        (cleared,) = gather(alarms, 1, lambda alarm: alarm.name == "device")
    assert (raised.active, cleared.active) == (True, False)

    posted = []
    while len(posted) < 2:
        document = hook.posts.get(timeout=30)[-1]
        posted += [document] * (document["name"] == "device")
    assert [(each["source"], each["active"], each["text"]) for each in posted] == [
        ("radar.driver", active, raised.text) for active in (True, False)
    ]
    log = (site.config.data_dir / "logs" / "monitor.jsonl").read_text().splitlines()
    messages = [json.loads(line)["message"] for line in log if "radar.driver device" in line]
    assert [message.split(":")[0] for message in messages] == ["ALARM", "cleared"]

    sent = during["aerodaq_samples_sent_total", "radar.driver"]
    assert sent == sum(
        during[f"aerodaq_samples_{each}_total", "radar.worker"] for each in ("received", "lost")
    )
    assert sent - fired in (0, DWELL_SAMPLES)  # the command to fire may have been on its way
    assert during["aerodaq_alarm", "device", "radar.driver"] == 1
    assert (during["aerodaq_running", "radar.driver"], during["aerodaq_running", "archive"]) == (0, 1)
    assert during["aerodaq_data_age_seconds", "radar.driver"] > 0.4
    assert during["aerodaq_disk_free_bytes", "archive"] > 0
    assert during["aerodaq_lag_seconds", "radar.worker"] == during["aerodaq_restarts_total", "archive"] == 0
    assert ("aerodaq_gaps_total", "radar.worker") in during
    recovered(site)
    assert ("aerodaq_alarm", "device", "radar.driver") not in metrics()


def test_keys_commands_explain_their_refusals(site, tmp_path):
    assert "has its key already" in aerodaq("keys", "init", site.config.path, expect=2)
    missing = tmp_path / "absent" / "x.key"
    assert str(missing) in aerodaq("keys", "add", site.config.path, "x", "--out", missing, expect=2)
    assert "keys init" in aerodaq("keys", "list", light_station(tmp_path, "").path, expect=2)
