"""What all tests share.

At most two whole stations run at a time, one for each core, and each has its own ports and folders. Simulated skies
have a fixed date. Device timeouts are long, and a test of one speeds the driver's clock up. Stations that are given
faults have short ones, and count any failure that the host adds. A shared station is put right before each test.
"""

import os
import time
from functools import partial
from pathlib import Path

import pytest
from hypothesis import settings

from daq.config import station
from services.chains.warm_up import noise_blocks, warm_up
from services.station.examples import example

pytest_plugins = ["tests.driver_clock", "tests.webhook"]
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Modules that run whole stations, in two queues of equal length: one station at a time for each of two cores.
_STATIONS = {
    "system/test_faults.py": "first",
    "system/test_client.py": "first",
    "system/test_two_stations.py": "first",
    "system/test_extending.py": "first",
    "system/network/test_two_hosts.py": "first",
    "system/": "second",
    "releases/": "second",
}
_FIXED_TIME_NS = 1_779_915_600 * 10**9


def pytest_sessionstart(session):
    """Compiles before the workers start. Stations that wait for it would take the cores from it."""
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        config = station.parse(example("station", ["sodar", "sdr"]), Path("station.toml"))
        for each in config.instruments.values():
            warm_up(each.processing, config.site, partial(noise_blocks, each.device))


def _station_queue(node):
    return next((queue for part, queue in _STATIONS.items() if node.nodeid.startswith(f"tests/{part}")), None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Stations go first: they mostly wait, and the other modules use the cores meanwhile."""
    items.sort(key=lambda item: _station_queue(item) or "unqueued")
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_station_queue(item) or item.nodeid.partition(".py")[0]))


@pytest.fixture(scope="session", autouse=True)
def own_folders(tmp_path_factory):
    """A worker's processes share FFT plans, and so get the same bits. They find no other worker's station."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["AERODAQ_RUNTIME_DIR"] = str(tmp_path_factory.mktemp("run"))
    os.environ.pop("AERODAQ_STATION", None)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference recordings, which are not part of the repository."""
    folder = Path(os.environ.get("AERODAQ_REFERENCE_DATA", Path(__file__).parents[2] / "shared"))
    if not (folder / "scenes").is_dir():
        reason = f"no reference recordings in {folder}; set AERODAQ_REFERENCE_DATA"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    return folder


@pytest.fixture(scope="module", autouse=True)
def fixed_date(request):
    """Simulators in this process see the same sky every day. Whole stations set `epoch_s` instead."""
    real_ns, offset_ns = time.time_ns, _FIXED_TIME_NS - time.time_ns()
    with pytest.MonkeyPatch.context() as patch:
        if not _station_queue(request.node):
            patch.setattr(time, "time_ns", lambda: real_ns() + offset_ns)
        yield
