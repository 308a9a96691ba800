"""Two real daemons, joined by the software modem through simulated radios."""

import os
import signal
from contextlib import suppress

import pytest

from benchmarks.link_turn_round import started, two_stations, wrong_clock
from daq.client import Station
from services.station.simulation import simulated_devices
from tests.drivers.sdr_bench import need_soapy
from tests.services.commands import aerodaq
from tests.support import free_port, wait_for
from tests.system.rig import Daemon, edit, is_alive

ROLES = "driver,link,monitor"


@pytest.fixture
def stations(tmp_path):
    need_soapy()
    return two_stations(tmp_path, [free_port() for _ in range(8)])


@pytest.mark.slow
def test_a_remote_shows_its_clocks_offset_in_its_status_its_blocks_and_an_alarm(stations, tmp_path):
    near, far = stations
    remote = Daemon(far, roles=ROLES, **wrong_clock(tmp_path, -3.456))
    with started("sim", near.path), started("sim", far.path), Daemon(near, roles=ROLES) as base, remote:
        clock = remote.until(lambda status: status["link"]["clock"], "the base's time")
        assert abs(clock["offset_s"] + 3.456) <= clock["error_s"]
        assert "behind the base's" in base.alarm("hill.link.clock_offset")["text"]
        assert "from the base's" in aerodaq("link", "status", "--station", remote.address)
        shown = remote.until(
            lambda status: status["instruments"]["modem"]["clock"]["offset_s"], "a block's offset"
        )
        assert shown == pytest.approx(-3.456, abs=clock["error_s"] + 0.01)
        assert Station(base.address).status()["link"]["peers"]["hill"]["version"] == 2


@pytest.mark.slow
@pytest.mark.parametrize(("victim", "number"), [("supervisor", signal.SIGKILL), ("link", signal.SIGSTOP)])
def test_the_key_is_released_when_a_process_fails_in_a_burst(stations, victim, number):
    config = stations[0]
    edit(config, 'key = "rigctld"', 'key_delay_s = 0.3\nkey = "rigctld"')
    with simulated_devices(config) as devices, Daemon(config, roles="link,monitor") as daemon:
        link = int(daemon.reading("link", "pid"))
        wait_for(lambda: not devices["link"].is_keyed)
        wait_for(lambda: devices["link"].is_keyed)
        os.kill(link if victim == "link" else daemon.process.pid, number)
        try:
            wait_for(lambda: victim == "link" or not is_alive(link), "the link to end")
            wait_for(lambda: not devices["link"].is_keyed, "the key to be released", 15)
        finally:
            with suppress(ProcessLookupError):
                os.kill(link, signal.SIGCONT)
