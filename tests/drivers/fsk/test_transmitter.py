"""The transmitter, keyed by Hamlib's own rigctld."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import closing, suppress
from types import SimpleNamespace

import numpy as np
import pytest
import serial

from daq.errors import DeviceError
from drivers.fsk import transmitter as audio_transmitter
from drivers.fsk.keying import RigctldKey, SerialKey
from drivers.fsk.settings import Fsk
from drivers.fsk.transmitter import AudioTransmitter
from drivers.transmit_limits import TransmitLimits
from tests.support import free_port, wait_for
from tests.system.rig import is_alive

STUCK_IN_A_BURST = """
import sys, time
from drivers.fsk.guard import KeyGuard
from drivers.fsk.keying import RigctldKey
guard, key = KeyGuard("rigctld", sys.argv[1]), RigctldKey(sys.argv[1])
guard.start()
guard.arm(time.monotonic() + 0.3)
key.set(True)
print(guard._process.pid, flush=True)
time.sleep(99)
"""


class Rig:
    def __init__(self):
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"

    def ask(self, command):
        """rigctld may reset a connection that comes just as another ends."""
        return wait_for(lambda: self._ask_once(command), "rigctld's answer")

    def _ask_once(self, command):
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", self.port)) as client:
            client.sendall(command + b"\n")
            return client.recv(80).strip()


class Card:
    """PortAudio's stream, which can be made to fail as no virtual device can."""

    latency = 0.02

    def __init__(self):
        self.write = self.start = self.stop = self.close = lambda *_, **__: None


@pytest.fixture(scope="module")
def rig():
    if not shutil.which("rigctld"):
        pytest.skip("needs Hamlib's rigctld")
    rig = Rig()
    with subprocess.Popen(["rigctld", "-m1", "-PRIG", "-T127.0.0.1", f"-t{rig.port}"]) as process:
        rig.ask(b"t")
        yield rig
        process.kill()


@pytest.fixture
def card(monkeypatch):
    card = Card()
    library = SimpleNamespace(OutputStream=lambda **_: card)
    monkeypatch.setattr(audio_transmitter, "rescanned_library", lambda _: library)
    return card


@pytest.fixture
def transmitter(rig, card):
    settings = Fsk(
        receiver="sdr",
        frequency_hz=50e6,
        audio_device="card",
        key="rigctld",
        key_address=rig.address,
        latency_s=0.2,
    )
    handler = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with closing(AudioTransmitter(settings, TransmitLimits(0.01, 100))) as transmitter:
        transmitter.open()
        yield transmitter
    signal.signal(signal.SIGTERM, handler)


def test_it_is_keyed_only_while_it_plays(rig, card, transmitter):
    states = []
    card.write = lambda _: states.append(rig.ask(b"t"))
    transmitter.send(np.ones(480))
    assert [*states, rig.ask(b"t")] == [b"1", b"0"]


def test_what_alsa_drops_at_the_stop_is_only_silence(card, transmitter):
    written = []
    card.write = written.append
    transmitter.send(np.ones(480))
    buffered = round(1.25 * card.latency * 48_000)  # with one of four periods
    assert np.count_nonzero(written[0][:-buffered]) == 480


def test_only_the_time_that_it_was_keyed_counts():
    clock = [0.0]
    limits = TransmitLimits(0.01, 100, lambda: clock[0])
    limits.claim(0.9)
    clock[0] = 0.4
    limits.release(0.35)
    assert limits.ready_in_s(0.65) == 0 < limits.ready_in_s(0.66)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_the_guard_unkeys_for_a_process_that_cannot(rig, number):
    with subprocess.Popen(
        [sys.executable, "-c", STUCK_IN_A_BURST, rig.address], stdout=subprocess.PIPE
    ) as link:
        try:
            guard = int(link.stdout.readline())
            link.send_signal(number)
            wait_for(lambda: rig.ask(b"t") == b"0", "the guard to unkey", 15)
        finally:
            link.kill()
    wait_for(lambda: not is_alive(guard), "the guard to end")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "frozen"])
def test_nothing_is_keyed_without_a_guard(rig, card, transmitter, number):
    states = []
    card.write = lambda _: states.append(rig.ask(b"t"))
    transmitter._guard._process.send_signal(number)
    with pytest.raises(DeviceError, match="guard has stopped"):
        transmitter.send(np.ones(480))
    transmitter.open()
    wait_for(lambda: not transmitter.ready_in_s(np.ones(480)))
    transmitter.send(np.ones(480))
    assert [*states, rig.ask(b"t")] == [b"1", b"0"]


def test_the_limits_hold(rig, transmitter):
    with pytest.raises(ValueError, match="over the limit"):
        transmitter.send(np.ones(47_000))
    transmitter.send(np.ones(4800))
    assert transmitter.ready_in_s(np.ones(36_000)) > 60
    with pytest.raises(ValueError, match="must rest"):
        transmitter.send(np.ones(36_000))
    assert rig.ask(b"t") == b"0"


def test_a_stalled_card_is_unkeyed(rig, card, transmitter):
    freed = threading.Event()
    card.write = lambda _: freed.wait()
    with pytest.raises(DeviceError, match="stalled"):
        transmitter.send(np.ones(480))
    assert rig.ask(b"t") == b"0"
    with pytest.raises(DeviceError, match="still stalled"):
        transmitter.open()
    freed.set()


def test_a_failing_card_is_unkeyed(rig, card, transmitter):
    card.write = lambda _: os.write(-1, b"")
    with pytest.raises(DeviceError, match="Bad file"):
        transmitter.send(np.ones(480))
    assert rig.ask(b"t") == b"0"


def test_sigterm_unkeys(rig, card, transmitter):
    card.write = lambda _: signal.pthread_kill(threading.main_thread().ident, signal.SIGTERM)
    with pytest.raises(SystemExit):
        transmitter.send(np.ones(24_000))
    assert rig.ask(b"t") == b"0"


def test_rigctld_outlives_its_client_keyed_until_the_next_open(rig, transmitter):
    with closing(RigctldKey(rig.address)) as key:
        key.set(True)
    assert rig.ask(b"t") == b"1"
    transmitter.open()
    assert rig.ask(b"t") == b"0"


@pytest.mark.parametrize(("line", "lines"), [("rts", (True, False)), ("dtr", (False, True))])
def test_a_serial_key_raises_only_its_line(monkeypatch, line, lines):
    port = serial.serial_for_url("loop://", do_not_open=True)  # RTS comes back as CTS, and DTR as DSR
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: port)
    with closing(SerialKey("loop://", line)) as key:
        key.set(True)
        assert (port.cts, port.dsr) == lines
        key.set(False)
        assert not port.cts and not port.dsr


def test_a_missing_key_is_named(tmp_path):
    with pytest.raises(DeviceError, match="cannot set RTS"):
        SerialKey(str(tmp_path / "tty"), "rts").set(False)
    with pytest.raises(DeviceError, match="check that it is running"):
        RigctldKey(Rig().address).set(False)
