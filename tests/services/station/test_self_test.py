import re
from contextlib import contextmanager

import numpy as np
import pytest

from daq.config import station
from drivers.trial import Trial
from services.station.daemon.locks import hold
from services.station.self_test import report
from services.station.simulation import simulated_devices
from tests.services.commands import aerodaq
from tests.support import free_port

RADAR = """
driver = "redpitaya"
address = "TCPIP::127.0.0.1::PORT::SOCKET"
frequency_hz = 449e6
pulse_period_us = 100
pulses_per_dwell = 4096
first_range_m = 1500
gate_spacing_m = 300
gates = 12
max_duty_cycle = 0.05
beams = [{ select = 0, azimuth_deg = 0, zenith_deg = 0 }]
"""
SOUNDER = """
mode = "sodar"
frequency_hz = 2000
sample_rate_hz = 8000
capture_s = 0.3
ping_interval_s = 0.5
beams = [{ select = 1, azimuth_deg = 0, zenith_deg = 0 }]
"""
RECEIVER = "frequency_hz = 50e6\nsample_rate_hz = 1.25e6\n"


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    for module in ("receiver", "dataq.driver", "soundcard.driver"):
        monkeypatch.setattr(f"drivers.{module}.LISTENING_S", 0.5)


@contextmanager
def served(folder, device, simulation="", told=None):
    """Yields the simulator and a function that runs `check`. The config that it gets may be `told` otherwise."""
    path = folder / "station.toml"
    text = f"[instruments.it]\n{device}\n[instruments.it.simulation]\n{simulation}".replace(
        "PORT", str(free_port())
    )
    path.write_text(text)
    with simulated_devices(station.load(path)) as simulators:
        path.write_text(text.replace(*told) if told else text)
        yield simulators["it"], lambda *flags, expect=0: aerodaq("check", path, *flags, expect=expect)


def numbers(output, label):
    line = re.search(rf"^  {label} +(.*)", output, re.MULTILINE)[1]
    return [float(each) for each in re.findall(r"(?<![\w.])[-+]?\d+\.?\d*(?:e-\d+)?", line)]


def test_a_radar_is_heard_without_a_pulse_and_the_exchange_is_saved(tmp_path):
    faults = "noise_counts = 40\ndc_offset_counts = [200, -300]\niq_gain_db = 1\niq_phase_deg = 4"
    with served(tmp_path, RADAR, faults) as (simulator, check):
        output = check("--self-test", "--strict", "--save-exchange", tmp_path / "exchange.txt")
    assert numbers(output, "Noise") == pytest.approx([40, 44.9], abs=0.3)
    assert numbers(output, "Offset") == pytest.approx([199.5, -299.5], abs=1)
    assert numbers(output, "I/Q balance") == pytest.approx([1, 4, 23.5], abs=0.6)
    rate_hz, doubt_hz, _ = numbers(output, "Measured rate")
    assert abs(rate_hz - 500e3) <= doubt_hz + 1 and "Pulse " not in output
    exchange = (tmp_path / "exchange.txt").read_text()
    assert r"> '*IDN?\r\n'" in exchange and "< 'REDPITAYA," in exchange
    assert simulator.generator.bursts_fired == 0 and "SOUR1:TRig:INT" not in exchange


def test_with_leave_to_transmit_the_pulse_is_placed_and_a_wrong_delay_named(tmp_path):
    told = ("receiver_delay_us = 6", "")
    with served(tmp_path, RADAR + told[0], told=told) as (simulator, check):
        assert "add --self-test" in check("--transmit", expect=2)
        output = check("--self-test", "--transmit", "--strict", expect=1)
    assert simulator.generator.bursts_fired == 1 and not simulator.generator.output_enabled
    assert 4.2 <= numbers(output, "Pulse")[0] <= 5.1 and abs(numbers(output, "Slip")[0]) < 0.03
    assert float(re.search(r"set receiver_delay_us = (\S+)", output)[1]) == pytest.approx(6, abs=1)
    assert numbers(output, "Dead time")[1] == 0.41


def test_slip_is_measured(tmp_path, monkeypatch):
    monkeypatch.setattr("drivers.redpitaya.settings.RedPitaya.check_old_generator", lambda *_: None)
    with served(tmp_path, RADAR, 'os_version = "2.05-37"\nspeed = 100') as (_, check):
        output = check("--self-test", "--transmit")
    kept_hz = round(1e4 / (125e6 / 2**30)) * 125e6 / 2**30
    assert numbers(output, "Slip")[0] == pytest.approx((1e4 / kept_hz - 1) * 4096 * 50, abs=0.05)
    assert "the pulses slip" in output


def test_a_plain_check_warns_of_a_quiet_receiver_but_leaves_a_running_station_alone(tmp_path):
    with served(tmp_path, RADAR, "noise_counts = 0.7") as (_, check):
        assert "raise the gain" in check("--strict")
        with hold(station.load(tmp_path / "station.toml").state_dir, "it.driver.process"):
            assert "WARNING" not in check("--save-exchange", tmp_path / "exchange.txt")
            assert "stop the station first" in check("--self-test", "--transmit")
    sent = re.findall(r"> '(.*)'", (tmp_path / "exchange.txt").read_text())
    assert sent and all(each.endswith(r"?\r\n") and each.count(r"\n") == 1 for each in sent)


@pytest.mark.parametrize(
    "device",
    ['driver = "dataq"\nport = "unit.tty"', 'driver = "soundcard"\ndevice = "card"'],
    ids=["dataq", "card"],
)
@pytest.mark.slow
def test_a_sounder_is_silent_unless_it_may_transmit(tmp_path, device):
    with served(tmp_path, device + SOUNDER) as (simulator, check):
        output = check("--self-test")
        assert "input 1" in output and "Pulse " not in output and not getattr(simulator, "tones_started", 0)
        assert "ms after it was ordered" in check("--self-test", "--transmit")


def test_a_receiver_shows_its_noise(tmp_path):
    device = 'driver = "rtl_tcp"\naddress = "127.0.0.1:PORT"\n' + RECEIVER
    with served(tmp_path, device, "speed = 8\nloop = true") as (_, check):
        output = check("--self-test")
    assert numbers(output, "Noise") == pytest.approx([127.5 * (1e-9 * 1.25e6 / 2) ** 0.5] * 2, rel=0.02)


def test_a_false_rate_is_a_warning():
    heard = np.random.default_rng(0).normal(0, 10, (1000, 1))
    trials = [Trial("", heard, ["input 0"], 32767, 8000, (hz - 2, hz + 2)) for hz in (8005, 8050)]
    assert [len(report(each).warnings) for each in trials] == [0, 1]


def test_an_analyser_shows_its_dead_time_and_an_overload(tmp_path):
    device = 'driver = "rs_iq"\naddress = "TCPIP::127.0.0.1::PORT::SOCKET"\ncapture_s = 0.1\n' + RECEIVER
    loud = 'speed = 1\nsignals = [{ kind = "carrier", frequency_hz = 50.03e6, level_db = 3 }]'
    with served(tmp_path, device, loud) as (_, check):
        output = check("--self-test", "--strict", expect=1)
    assert "% of the time" in output and "the input clips" in output


def test_a_board_that_would_slip_is_reported_as_a_failed_device(tmp_path):
    with served(tmp_path, RADAR, 'os_version = "2.05-37"') as (_, check):
        output = check("--self-test")
    assert "FAILED" in output and "2.07-43" in output and "1 of its devices failed" in output
