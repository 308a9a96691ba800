import math
import socket
from contextlib import closing, suppress

import numpy as np
import pytest

from daq.config.section import convert
from daq.errors import DeviceError, InputError
from daq.time.stream import Stream
from drivers.catalogue import REDPITAYA
from drivers.scpi import ScpiLink
from hardware_sim.faults import random_faults
from hardware_sim.redpitaya.settings import RedPitayaSimulation
from hardware_sim.settings import Fault
from tests.drivers.bench import board, opened, radar, random_dwell
from tests.support import wait_for


class PinsAndCount:
    """Each sample tells its index, its beam and its record."""

    records = 0

    def record(self, capture):
        self.records += 1
        label = 8 * self.records + ("DIO0_N" in capture.high_pins) + 2 * ("DIO1_N" in capture.high_pins)
        return np.stack([np.arange(capture.samples), np.full(capture.samples, label)], axis=1)


class AtWait(Stream):
    """Acts at the first wait of a read, which is just before the firing, or at the second, after it."""

    def __init__(self, number, action):
        super().__init__("radar")
        self.left, self.action = number, action

    def wait(self, seconds):
        self.left -= 1
        if not self.left:
            self.action()
        super().wait(seconds)


@pytest.mark.parametrize("wait", [1, 2])
@pytest.mark.parametrize("kind", ["absent", "hang", "late", "garbage", "impostor"])
def test_a_fault_is_a_device_error_and_reopening_restores_everything(kind, wait, driver_clock):
    settings = radar()
    with board(settings) as simulator, opened(settings) as driver:
        stream = AtWait(wait, lambda: (simulator.inject(kind, math.inf), driver_clock.hurry()))
        with pytest.raises(DeviceError):
            driver.read(stream)
        driver.close()
        simulator.inject(kind, 0)
        driver_clock.relax()
        never_sent = wait == 1 and kind in ("absent", "impostor")
        wait_for(lambda: simulator.generator.bursts_fired == 1 - never_sent)
        driver.open()
        dwell = random_dwell(settings, 2)  # it is served only if the pins, timing and code are right
        simulator.play(dwell)
        driver.steer(dwell.header.settings)
        np.testing.assert_array_equal(driver.read(stream).samples, dwell.samples)
    assert stream.next_sample == (simulator.generator.pulses_fired + 256 * never_sent) * 12


@pytest.mark.parametrize("block_terminator", [True, False])
def test_garbage_never_becomes_samples(block_terminator, monkeypatch):
    monkeypatch.setattr("hardware_sim.faults._SHORT_REPLIES_SPOILT", 0.04)  # so that some reads succeed
    settings, source = radar(timeout_s=0.25, pulses_per_dwell=2, pulse_lag_samples=0), PinsAndCount()
    delivered = failed = 0
    with (
        board(settings, source, block_terminator=block_terminator) as simulator,
        closing(REDPITAYA.build(settings)) as driver,
    ):
        while delivered < 5 or failed < 8:
            with suppress(DeviceError):
                driver.open()
                simulator.inject("garbage", math.inf)
                while block := driver.read(Stream("radar")):
                    select = {0: 0, 90: 1, 270: 2}[block.header.settings["azimuth_deg"]]
                    assert block.samples[:, 0].tolist() == [*range(5, 17), *range(55, 67)]
                    assert set(block.samples[:, 1]) == {8 * source.records + select}
                    delivered += 1
            failed += 1
            simulator.inject("garbage", 0)
            driver.close()


def test_a_board_that_is_absent_at_the_start_comes_by_itself():
    settings = radar()
    with (
        board(settings, faults=(Fault(kind="absent", for_s=1e9),)),
        pytest.raises(ConnectionRefusedError),
    ):
        socket.create_connection(settings.host_and_port)
    plan = (Fault(kind="impostor", at_s=0.1, for_s=1e9), Fault(kind="absent", for_s=0.05))
    with board(settings, faults=plan) as simulator:
        wait_for(lambda: simulator.fault == "impostor")
        with pytest.raises(DeviceError, match="not a Red Pitaya"):
            REDPITAYA.build(settings).probe()
        simulator.inject("absent", 0.05)
        wait_for(lambda: simulator.fault is None)
        assert REDPITAYA.build(settings).probe().startswith("REDPITAYA")


def test_an_absent_board_forgets_its_settings():
    settings = radar()
    with board(settings) as simulator, closing(ScpiLink(settings.address, 20, "\r\n")) as link:
        link.open()
        link.command("ACQ:AXI:DEC 64", "DIG:PIN:DIR OUT,DIO0_N", "DIG:PIN DIO0_N,1", "OUTPUT1:STATE ON")
        simulator.inject("absent", 0)
        link.open()
        assert [link.query(each) for each in ("ACQ:AXI:DEC?", "DIG:PIN? DIO0_N", "OUTPUT1:STATE?")] == list(
            "100"
        )


def test_random_faults_follow_their_seed_and_rate():
    def plan(seed):
        faults = random_faults(RedPitayaSimulation(random_faults_per_hour=10, fault_seed=seed))
        return [next(faults) for _ in range(1000)]

    assert plan(1) == plan(1) != plan(2)
    assert plan(1)[-1].at_s == pytest.approx(100 * 3600, rel=0.1)
    assert len({fault.kind for fault in plan(1)}) == 5
    with board(radar(), random_faults_per_hour=36_000) as simulator:
        wait_for(lambda: simulator.fault)


def test_an_unknown_fault_is_refused():
    with pytest.raises(InputError, match=r"faults\[0\].kind: write one of .*'hang'"):
        convert({"faults": [{"kind": "fire", "for_s": 1}]}, RedPitayaSimulation, "simulation")
    with board(radar()) as simulator, pytest.raises(InputError, match="one of absent"):
        simulator.inject("fire", 1)
