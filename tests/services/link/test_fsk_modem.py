"""Real modems, with PortAudio and the bus, on simulated transmitters and trails."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import numpy as np
import pytest
from msgspec import structs

from benchmarks.fsk_ber import frames_of, modulated, on_air
from daq.block import Block, Header
from daq.bus.addresses import address_of
from daq.bus.publisher import Publisher
from daq.config.station import build
from daq.errors import InputError
from drivers.fsk.settings import Fsk
from hardware_sim.fsk.simulator import FmTransmitter
from hardware_sim.radio.band import SimulatedBand
from hardware_sim.radio.settings import BandSimulation
from services.link.fsk.listener import FskReceiver
from services.link.fsk.modem import FskModem
from services.link.protocol import Base, Outgoing, Radio, Remote
from tests.support import free_port

RATE_HZ = 96_000
TRAILS = {"open_share": 0.9, "mean_duration_s": 1.0, "decay_db_per_s": 5.0}


def settings_of(**changes):
    address = f"127.0.0.1:{free_port()}"
    keys = {"receiver": "sdr", "frequency_hz": 50.02e6, "audio_device": "card", "key_address": address}
    return Fsk(**keys | changes, key="rigctld", turn_round_s=0.2)


def header_at(time_ns, rate_hz=RATE_HZ):
    return Header("sdr", "run", 0, (rate_hz, 1), time_ns, {"frequency_hz": 50e6})


def test_its_own_burst_is_ignored_however_late_the_samples_come():
    own, other = (np.pad(modulated(on_air(each), 20e3, rate_hz=RATE_HZ), 4800) for each in (b"own", b"other"))
    listener = FskReceiver(settings_of())
    listener.ignore(100, 100 + len(own) / RATE_HZ)
    block = Block(header_at(0), np.concatenate([own, other]).astype(np.complex64))
    late_s = np.resize([0, 0.5, 0.03], 99)
    parts = [
        part
        for each, late in zip(block.split(1000), late_s, strict=False)
        for part in listener.push([each], 100 + each.end_sample / RATE_HZ + late)
    ]
    (frame,) = frames_of(parts)
    assert frame.startswith(b"other")
    assert parts[0].at_s == pytest.approx(100 + (len(own) + 4800) / RATE_HZ + 40 / 4800, abs=0.001)


def test_a_slow_receiver_is_refused():
    with pytest.raises(InputError, match="raise its sample_rate_hz"):
        FskReceiver(settings_of(frequency_hz=50e6)).push(
            [Block(header_at(0, 12_000), np.ones(999, np.complex64))], 0
        )


class Box:
    epoch = 1

    def __init__(self, payload):
        self.waiting, self.delivered = {1: payload}, []

    def next_message(self, skip):
        return next((Outgoing(*each) for each in self.waiting.items() if each[0] not in skip), None)

    def confirm(self, message_id):
        self.waiting.pop(message_id, None)

    def deliver(self, _epoch, _message_id, payload):
        self.delivered.append(payload)


def receive_band(publisher, folder, offset_hz, done):
    path = {"kind": "fsk_path", "frequency_hz": 50.02e6 + offset_hz, "level_db": -33, "trails": TRAILS}
    signals = tuple(path | {"on_air": str(folder / name)} for name in ("base", "remote"))  # its own too
    header = header_at(time.time_ns())
    band = SimulatedBand(BandSimulation(signals=signals), 50e6, RATE_HZ, header.time_ns)
    while not done.wait((header.time_ns - time.time_ns()) / 1e9 + 0.03):
        publisher.publish(Block(header, band.samples(header.first_sample, 1920)))
        header = header.advanced(1920)


def converse(modem, end, is_done):
    deadline_s = time.monotonic() + 90
    while not is_done() and time.monotonic() < deadline_s:
        for part in modem.receive(0.02):
            end.heard(part, time.monotonic())
        if (burst := end.poll(time.monotonic())) and not modem.ready_in_s(burst):
            end.unkeyed(modem.send(burst))


@pytest.mark.slow
def test_two_modems_carry_the_protocol_both_ways_over_trails(tmp_path):
    boxes, done, modems = (Box(b"down" * 5), Box(bytes(range(160)))), threading.Event(), []
    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(4))
        for name, offset_hz in ("base", 1200), ("remote", -1200):
            settings = settings_of(audio_device=name, alsa_file=str(tmp_path / f"{name}.conf"))
            stack.enter_context(closing(FmTransmitter(settings, tmp_path / name))).start()
            sdr = {"driver": "rtl_tcp", "frequency_hz": 50e6, "sample_rate_hz": 250e3}
            station = build({"data_dir": f"{name}-data", "instruments": {"sdr": sdr}}, tmp_path / "s.toml")
            publisher = stack.enter_context(Publisher(address_of(station, "sdr.driver")))
            pool.submit(receive_band, publisher, tmp_path, offset_hz, done)
            modem = FskModem(structs.replace(settings, alsa_file="both"), station)
            modems.append(stack.enter_context(closing(modem)))
        stack.callback(done.set)
        (tmp_path / "both").write_text("".join(each.read_text() for each in tmp_path.glob("*.conf")))
        for modem in modems:
            modem.open()
        radio = Radio(modems[0].air)
        ends = Base(b"key", {1: boxes[0]}, radio), Remote(1, b"key", boxes[1], radio)
        list(pool.map(converse, modems, ends, [lambda: all(box.delivered for box in boxes)] * 2))
    assert [box.delivered for box in boxes] == [[bytes(range(160))], [b"down" * 5]]
