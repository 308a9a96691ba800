"""KISS and AX.25 framing, the transmitter's limits, and the driver against Dire Wolf."""

import shutil
import socket
import subprocess
import time
from contextlib import closing, contextmanager, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.errors import DeviceError
from drivers.kiss import ax25
from drivers.kiss.driver import Deframer, KissModem, framed
from drivers.kiss.settings import Kiss
from drivers.transmit_limits import TransmitLimits
from hardware_sim.kiss.simulator import ModemPair, PairSettings
from hardware_sim.radio.trails import TrailSettings
from tests.support import wait_for

awkward = st.lists(st.sampled_from(b"\xc0\xdb\xdc\xdd\x00\xff"), max_size=30).map(bytes)
ALL_BYTES = bytes(range(256))


@given(st.lists(st.tuples(st.integers(0, 255), awkward), max_size=5), st.integers(1, 40))
def test_frames_survive_any_cutting(frames, size):
    wire, deframer = b"half a frame" + b"".join(framed(*each) for each in frames), Deframer()
    pieces = [wire[start : start + size] for start in range(0, len(wire), size)]
    assert [frame for piece in pieces for frame in deframer.feed(piece)] == frames


@pytest.mark.parametrize("bad", [b"\x00a\xdbb", b"\x00a\xdb", bytes(5000)], ids=["escape", "cut", "long"])
def test_a_bad_frame_is_dropped_and_the_next_is_not(bad):
    deframer = Deframer()
    assert deframer.feed(b"\xc0" + bad) + deframer.feed(framed(0, b"good")) == [(0, b"good")]


@given(st.binary(max_size=40), st.sampled_from(["A", "N0CALL", "N0CALL-15"]))
def test_ax25_round_trip(content, callsign):
    frame = ax25.UiFrame("METEOR", callsign, content)
    assert ax25.decode(ax25.encode(frame)) == frame
    assert ax25.decode(ax25.encode(frame)[:15]) is None


def test_the_check_sequence_is_the_catalogues():
    assert ax25.check_sequence(b"123456789") == (0x906E).to_bytes(2, "little")


@given(st.lists(st.tuples(st.floats(0, 3), st.floats(0.01, 1)), min_size=10, max_size=40))
def test_no_window_holds_more_than_the_duty_cycle(asked):
    now_s, bursts = 0.0, []
    limits = TransmitLimits(0.2, 10, lambda: now_s)
    for pause_s, duration_s in asked:
        now_s += pause_s
        if wait_s := limits.ready_in_s(duration_s):
            with pytest.raises(ValueError, match="must rest"):
                limits.claim(duration_s)
        now_s += wait_s
        limits.claim(duration_s)
        bursts.append((now_s, now_s + duration_s))
        now_s += duration_s
        keyed_s = sum(max(end - max(start, now_s - 10), 0) for start, end in bursts)
        assert keyed_s == pytest.approx(2, abs=1e-4) if wait_s else keyed_s <= 2.0001


@pytest.mark.parametrize(("restart_s", "wait_s"), [(1003, 7), (5, 9)])  # the second after a reboot
def test_the_duty_cycle_outlasts_the_process(tmp_path, restart_s, wait_s):
    path = tmp_path / "bursts"
    for now_s in (1000, 1001):
        TransmitLimits(0.2, 10, lambda now_s=now_s: now_s, journal_file=path).claim(1)
    path.write_bytes(path.read_bytes() + b"torn")
    assert TransmitLimits(0.2, 10, lambda: restart_s, journal_file=path).ready_in_s(1) == wait_s


def test_delay_tail_and_stuffing_count_against_the_second():
    modem = KissModem(Kiss(port="none", tx_delay_ms=300, tx_tail_ms=100))
    assert modem.keyed_s([bytes(340)]) == pytest.approx(0.4 + 345 * 8 / 4800, abs=0.001)
    with pytest.raises(ValueError, match="over the limit"):
        modem.send([b"\xff" * 340])
    assert modem.keyed_s([b"\xff" * 200]) <= (modem.air.lead_bits + 1600) / modem.air.bit_rate


def send(modem, *frames):
    time.sleep(modem.ready_in_s(frames))
    modem.send(frames)


def heard(modem):
    return [each.content for each in wait_for(lambda: modem.receive(0.1), "a frame", 20)]


def test_the_simulated_pair_carries_frames_only_on_a_trail(tmp_path):
    def pair(name, **trails):
        ports = (tmp_path / f"{name}-near", tmp_path / f"{name}-far")
        chosen = PairSettings(far_port=ports[1].name, trails=TrailSettings(mean_duration_s=1000, **trails))
        return ModemPair(ports, 4800, chosen), *(KissModem(Kiss(port=str(each))) for each in ports)

    pairs = [
        pair("open", open_share=1 - 1e-9),
        pair("shut", open_share=1e-6),
        pair("weak", open_share=1 - 1e-9, end_snr_db=5, decay_db_per_s=0),
    ]
    for simulator, near, far in pairs:
        with closing(simulator), closing(near), closing(far):
            simulator.start(), near.open(), far.open()
            send(near, b"\xc0\xdb\xdc hello")
            if simulator is pairs[0][0]:
                assert heard(far) == [b"\xc0\xdb\xdc hello"]
            else:
                assert not far.receive(0.1)


def test_an_absent_modem_is_a_device_error(tmp_path):
    with pytest.raises(DeviceError, match="absent or in use"):
        KissModem(Kiss(port=str(tmp_path / "absent"))).open()


def test_timing_that_dire_wolf_warns_of_is_warned_of():
    keys = {"address": "127.0.0.1:8001", "callsign": "N0CALL"}
    assert Kiss(**keys).warnings and not Kiss(**keys, tx_delay_ms=40, tx_tail_ms=50).warnings
    assert KissModem(Kiss(**keys, tx_tail_ms=50)).air.turn_round_s == 0.05


def low_port():
    """Dire Wolf takes none above 49151."""
    for port in range(20_000, 21_000):
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no free port")


@contextmanager
def dire_wolf(folder):
    """It hears its standard input, and ALSA writes what it transmits to a file."""
    port = low_port()
    (folder / ".asoundrc").write_text(f'pcm.air {{ type file; slave.pcm null; file "{folder}/sent.raw" }}\n')
    lines = [
        "ADEVICE stdin air",
        "ARATE 48000",
        "MYCALL N0CALL",
        "MODEM 9600",
        "AGWPORT 0",
        f"KISSPORT {port}",
    ]
    (folder / "direwolf.conf").write_text("\n".join(lines) + "\n")
    command = [shutil.which("direwolf"), "-t", "0", "-c", "direwolf.conf"]
    modem = KissModem(
        Kiss(address=f"127.0.0.1:{port}", callsign="N0CALL-7", bit_rate=9600, tx_delay_ms=40, tx_tail_ms=50)
    )

    def connects():
        with suppress(DeviceError):
            return modem.open()

    with (folder / "log").open("wb") as log:
        process = subprocess.Popen(
            command, cwd=folder, env={"HOME": folder}, stdin=subprocess.PIPE, stdout=log
        )
    try:
        wait_for(connects, "Dire Wolf's port", 20)
        yield modem, process.stdin
    finally:
        modem.close()
        process.kill()
        process.communicate()


@pytest.mark.skipif(not shutil.which("direwolf"), reason="needs Debian's direwolf")
def test_dire_wolf_transmits_our_frame_and_hands_us_what_it_hears(tmp_path):
    sent = tmp_path / "sent.raw"
    (tmp_path / "message").write_text("N0CALL-2>METEOR:from far away")
    make = ["gen_packets", "-B", "9600", "-r", "48000", "-o", "theirs.wav", "message"]
    subprocess.run(make, cwd=tmp_path, check=True, capture_output=True)
    with dire_wolf(tmp_path) as (modem, ear):
        send(modem, ALL_BYTES)
        reckoned_s = modem.keyed_s([ALL_BYTES])
        wait_for(lambda: sent.stat().st_size / 96_000 > reckoned_s - 0.01, "its audio", 20)
        for audio, content in ((sent, ALL_BYTES), (tmp_path / "theirs.wav", b"from far away")):
            ear.write(audio.read_bytes() + bytes(48_000))
            ear.flush()
            assert heard(modem) == [content]
    assert sent.stat().st_size / 96_000 <= reckoned_s
    log = (tmp_path / "log").read_bytes()
    assert b"FullDuplex = 1" in log and b"extreme value" not in log and b"asking for trouble" not in log
