"""A site and a lab, in network namespaces joined by one link."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

from daq.formats.recording import find_recordings, open_recording
from tests.services.commands import AERODAQ, aerodaq, product
from tests.support import wait_for
from tests.system.network.readings import DWELL_SAMPLES, balanced, light_station, reading

ADDRESSES = {"site": "192.0.2.1", "lab": "192.0.2.2"}
BACKLOG_DWELLS = 20
BUS = f"""
[bus]
backlog_mb = {BACKLOG_DWELLS * 4 * DWELL_SAMPLES / 2**20}
addresses = {{ "radar.driver" = "tcp://{ADDRESSES["site"]}:7701" }}
"""
ASK_FOR_EACH_LINE = """
import json, sys
from daq.client import Station
for _ in sys.stdin:
    print(json.dumps(Station(sys.argv[1], timeout_s=60).status()), flush=True)
"""


class Host:
    def __init__(self, name):
        self.namespace = f"aerodaq-{name}-{os.getpid()}"

    def run(self, *command, check=True):
        command = ["ip", "netns", "exec", self.namespace, *map(str, command)]
        return subprocess.run(command, check=check, capture_output=True, text=True, timeout=60)

    @contextmanager
    def running(self, *command, **options):
        with subprocess.Popen(
            ["ip", "netns", "exec", self.namespace, *map(str, command)], **options
        ) as process:
            try:
                yield process
            finally:
                process.terminate()

    def link(self, state):
        self.run("ip", "link", "set", "wire", state)

    def sockets(self, state):
        """Their local addresses."""
        return [line.split()[2] for line in self.run("ss", "-Htn", "state", state).stdout.splitlines()]


@pytest.fixture
def hosts():
    site, lab = Host("site"), Host("lab")
    with ExitStack() as stack:
        for host in (site, lab):
            if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", host.namespace]).returncode:
                reason = "network namespaces need root and iproute2"
                pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
            stack.callback(subprocess.run, ["ip", "netns", "delete", host.namespace])
        site.run("ip", "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", lab.namespace)
        for host, address in zip((site, lab), ADDRESSES.values(), strict=True):
            host.run("ip", "address", "add", f"{address}/24", "dev", "wire")
            host.run("ip", "link", "set", "lo", "up")
            host.link("up")
        yield site, lab


def test_nothing_listens_off_loopback_without_keys(hosts, tmp_path):
    site, _ = hosts
    script = "from daq.bus.publisher import Publisher; Publisher('tcp://0.0.0.0:7701')"
    assert "needs keys" in site.run(sys.executable, "-c", script, check=False).stderr
    refusal = site.run(AERODAQ, "run", light_station(tmp_path, BUS).path, check=False)
    assert refusal.returncode == 2
    assert "aerodaq keys init" in refusal.stderr


@pytest.mark.slow
def test_a_cut_link_costs_only_what_the_backlog_cannot_hold(hosts, tmp_path):
    site, lab = hosts
    (tmp_path / "site").mkdir()
    config = light_station(tmp_path / "site", BUS)
    aerodaq("keys", "init", config.path)
    shutil.copytree(tmp_path / "site", tmp_path / "lab")

    def status():
        print(file=asker.stdin, flush=True)
        return json.loads(asker.stdout.readline())

    def claimed():
        return json.loads((config.state_dir / "radar.driver.count").read_text())["next_sample"]

    def outage(over):
        """Returns the samples that were taken meanwhile, and all that have been lost."""
        lab.link("down")
        before = claimed()
        wait_for(lambda: over(claimed() - before), "the outage to last")
        after = claimed()
        lab.link("up")
        report = wait_for(lambda: balanced(status(), after), "the balance")
        return after - before, reading(report, "radar.worker", "samples_lost")

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        site.running(AERODAQ, "sim", config.path),
        lab.running(AERODAQ, "run", tmp_path / "lab" / "station.toml", "--only", "worker,archive,monitor"),
        lab.running(
            sys.executable, "-c", ASK_FOR_EACH_LINE, config.monitor.control_address, **pipes
        ) as asker,
    ):
        wait_for(lambda: status()["processes"]["radar.worker"]["state"] == "running", "the worker")
        with site.running(AERODAQ, "run", config.path, "--only", "driver"):
            wait_for(lambda: balanced(status(), 0), "the first samples")
            listening = site.sockets("listening") + lab.sockets("listening")
            assert [each for each in listening if not each.startswith("127.")] == ["192.0.2.1:7701"]

            assert outage(lambda samples: samples >= 3 * DWELL_SAMPLES)[1] == 0

            def connections_are_dead(samples):
                if samples < 2 * BACKLOG_DWELLS * DWELL_SAMPLES or "192.0.2.1:7701" in site.sockets(
                    "established"
                ):
                    return False
                return status()["processes"]["radar.driver"]["state"] == "silent"

            taken, lost = outage(connections_are_dead)
            assert lost >= taken - (BACKLOG_DWELLS + 1) * DWELL_SAMPLES > 0
        final = wait_for(
            lambda: (
                (each := status())["processes"]["radar.driver"]["state"] == "stopped" and balanced(each, 0)
            )
        )
    assert reading(final, "radar.worker", "gaps") == 1
    dwells = product(tmp_path / "lab", "moments").sizes["time"]
    assert dwells * DWELL_SAMPLES == reading(final, "radar.worker", "samples_received")
    recordings = map(open_recording, find_recordings([config.data_dir / "raw"]))
    recorded = sum(len(block.samples) for each in recordings for block in each.blocks())
    assert recorded == reading(final, "radar.driver", "samples_sent")
