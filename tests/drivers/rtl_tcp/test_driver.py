import json
import os
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from msgspec import structs

from daq.block import Flag
from daq.errors import DeviceError, InputError
from daq.time.stream import Stream
from drivers.clock_loss import ClockLoss
from drivers.rtl_tcp.connection import RtlTcpLink
from tests.drivers.sdr_bench import blocks, opened, receiver, served, take
from tests.support import wait_for


@pytest.mark.parametrize(("asked", "true"), [(250e3, 250000.000414), (1e6, 1000000.026491), (2.4e6, 2.4e6)])
def test_the_rate_is_the_one_that_librtlsdr_prints(asked, true):
    assert float(receiver(sample_rate_hz=asked).true_rate_hz) == pytest.approx(true, abs=1e-6)


@pytest.mark.parametrize("discard_s", [None, 15])
def test_no_sample_from_before_a_retune_is_delivered(discard_s):
    device = receiver(discard_s=discard_s)
    with served(device, stale_buffers=8, signals=[{"kind": "carrier", "frequency_hz": 50.03e6}]):
        for frequency_hz, line in [(50e6, 3000), (50.02e6, 1000)]:
            with opened(structs.replace(device, frequency_hz=frequency_hz)) as driver:
                pairs = driver.read(Stream("sdr")).samples
            assert abs(np.fft.fft((pairs - 127.5) @ [1, 1j], 25_000)).argmax() == line


def test_the_gain_is_one_that_the_tuner_has():
    (block,) = blocks(receiver(gain_db=40), 0.01)
    assert block.header.settings["gain_db"] == 40.2
    noise_counts = 127.5 * np.sqrt(1e-9 * 250e3 / 2) * 10 ** ((40.2 - 29.7) / 20)
    assert block.samples.std() == pytest.approx(noise_counts, rel=0.03)


def test_a_frequency_beyond_the_tuner_is_refused():
    with pytest.raises(InputError, match="frequency_hz: the R828D"):
        next(blocks(receiver(frequency_hz=2e9), 1))


def test_sdrplays_server_gives_hf_with_no_help_and_nothing_stale(monkeypatch, caplog):
    monkeypatch.setattr("drivers.rtl_tcp.driver._COUNTER_WAIT_S", 0.3)
    carrier = {"kind": "carrier", "frequency_hz": 10.03e6}
    (block,) = blocks(receiver(frequency_hz=10e6), 0.01, server="sdrplay", signals=[carrier])
    assert abs(np.fft.fft((block.samples - 127.5) @ [1, 1j], 25_000)).argmax() == 3000
    assert "only SDRplay's radios and the RTL-SDR Blog V4L reach 10 MHz" in caplog.text


def test_a_counter_that_comes_too_late_is_never_delivered(monkeypatch):
    monkeypatch.setattr("drivers.rtl_tcp.driver._COUNTER_WAIT_S", 0)
    device, counter = receiver(), bytes(range(256)) * 1024
    with socket.create_server(device.host_and_port) as listener, ThreadPoolExecutor() as pool:
        accepting = pool.submit(listener.accept)
        pool.submit(lambda: accepting.result()[0].sendall(b"RTL0" + bytes(8 + 2**19) + counter))
        with opened(device) as driver, accepting.result()[0], pytest.raises(DeviceError, match="came late"):
            driver.read(Stream("sdr"))


def test_pairs_stay_whole_however_the_network_cuts_them():
    device, data = receiver(), bytes(range(200))
    with socket.create_server(device.host_and_port) as listener, ThreadPoolExecutor() as pool:
        connecting = pool.submit(RtlTcpLink, device)
        with listener.accept()[0] as server:
            server.sendall(b"RTL0" + bytes(8) + data[:7])
            stream, rest = Stream("sdr"), [data[7:]]
            stream.wait = lambda _: rest and server.sendall(rest.pop())
            with closing(connecting.result()) as link:
                assert link.receive(stream).tobytes() == data
                server.sendall(b"1")
                stream.wait = lambda _: server.sendall(data)
                with pytest.raises(DeviceError, match="swaps I and Q"):
                    link.receive(stream)


def losses(drift=0.0, stall_s=0.0, catch_up=50.0, dropped=0):
    """Half an hour of buffers with jitter, and a stall or a loss after the first minute."""
    loss, rng, free_s, found = ClockLoss(2.4e6), np.random.default_rng(2), 0.0, []
    buffer_s = 131_072 / 2.4e6 * (1 + drift)
    for number in range(33_000):
        if not 1100 <= number < 1100 + dropped:
            free_s = max(free_s + buffer_s / catch_up, number * buffer_s + rng.exponential(0.01))
            free_s += stall_s * (number == 1100)
            found.append(loss.arrived(131_072, free_s))
    return [count for count in found if count]


@pytest.mark.parametrize(
    "case", [{"drift": 2e-4}, {"drift": -2e-4}, {"stall_s": 9}, {"stall_s": 3, "catch_up": 1.05}]
)
def test_neither_drift_nor_late_delivery_is_loss(case):
    assert losses(**case) == []


@pytest.mark.parametrize("dropped", [1, 40])
def test_loss_is_found_once_and_at_its_size(dropped):
    assert losses(drift=5e-5, dropped=dropped) == [pytest.approx(dropped * 131_072, abs=0.003 * 2.4e6)]


def test_buffers_that_the_server_drops_become_a_gap(monkeypatch):
    monkeypatch.setattr("drivers.clock_loss._WINDOW_S", 0.15)
    device, stream = receiver(sample_rate_hz=2.4e6), Stream("sdr")
    with served(device, speed=1, loop=True, queue_buffers=1) as simulator, opened(device) as driver:
        driver.read(stream)
        simulator.inject("hang", 0.5)
        assert any(block.header.flags & Flag.GAP_BEFORE for block in take(driver, stream, 30))


def test_rtl_433_decodes_a_thermometer_from_the_simulator():
    if not shutil.which("rtl_433"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs rtl_433: apt install rtl-433")
    device = receiver()
    sensor = {"kind": "thermometer", "frequency_hz": 433.95e6, "level_db": -6, "temperature_c": -12.3}
    with served(device, speed=10, signals=[sensor | {"interval_s": 2}]):
        options = f"-c 0 -d rtl_tcp:{device.address} -f 433.92M -s 250k -R 19 -F json -E quit -T 60"
        run = subprocess.run(["rtl_433", *options.split()], capture_output=True, text=True, timeout=90)
    assert run.stdout, run.stderr
    message = json.loads(run.stdout.splitlines()[0])
    assert (message["model"], message["temperature_C"], message["humidity"]) == ("Nexus-TH", -12.3, 60)


def test_debians_rtl_tcp_is_tuned_and_retuned(tmp_path):
    if not shutil.which("rtl_tcp"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs rtl_tcp: apt install rtl-sdr")
    device, library = receiver(sample_rate_hz=2.4e6, gain_db=20), tmp_path / "dongle.so"
    subprocess.run(
        ["gcc", "-shared", "-fPIC", Path(__file__).with_name("dongle.c"), "-lm", "-o", library], check=True
    )
    command = ["stdbuf", "-oL", "rtl_tcp", "-a", "127.0.0.1", "-p", str(device.host_and_port[1])]
    environment = os.environ | {"LD_PRELOAD": str(library)}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as server:
        try:
            for frequency_hz, line in [(50e6, 3000), (50.02e6, 1000)]:
                assert "listening...\n" in server.stdout
                wait_for(lambda: is_listening(device.host_and_port[1]))
                with opened(structs.replace(device, frequency_hz=frequency_hz)) as driver:
                    pairs = np.concatenate([each.samples for each in take(driver, Stream("sdr"), 0.1)])
                assert abs(np.fft.fft((pairs - 127.5) @ [1, 1j], 240_000)).argmax() == line
                assert "set gain 197\n" in server.stdout
        finally:
            server.kill()


def is_listening(port):
    """Asking by connecting would use up the server's one client."""
    return f"0100007F:{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()
