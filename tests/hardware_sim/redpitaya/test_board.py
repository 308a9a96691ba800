import socket
from contextlib import closing

import numpy as np
import pytest
import pyvisa
from hypothesis import given
from hypothesis import strategies as st

from daq.errors import InputError
from daq.time.stream import Stream
from hardware_sim.redpitaya.board import Board
from hardware_sim.redpitaya.settings import RedPitayaSimulation
from tests.drivers.bench import board, opened, radar
from tests.support import wait_for

RECORD = [
    "ACQ:AXI:SOUR1:SET:Buffer 16777216,64",
    "ACQ:AXI:SOUR1:Trig:Dly 32",
    "ACQ:AXI:SOUR1:ENable ON",
    "ACQ:START",
]


class Level:
    def record(self, capture):
        self.burst = capture.burst
        return np.full((capture.samples, 2), 4096)


def new_board(source=None, **settings):
    return Board(source or Level(), RedPitayaSimulation(memory_mib=1, **settings))


def send(client, *lines):
    return b"".join(client(line.encode()) for line in lines)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("ACQ:NONSENSE?", -113),
        ("ACQ:AXI:DEC", -109),
        ("ACQ:AXI:DEC nan", -104),
        ("ACQ:AXI:DEC 12", 9500),
        ("ACQ:AXI:SOUR3:Trig:Fill?", 9000),
        ("ACQ:AXI:SOUR1:SET:Buffer 16777216,2000000", 9500),
        ("SOUR1:BURS:NCYC 50001", 9500),
        ("SOUR1:TRAC:DATA:DATA 0,1.5", 9500),
        ("DIG:PIN DIO0_N,1", 9500),
    ],
)
def test_a_bad_command_is_silent_and_waits_in_that_clients_queue(line, code):
    hardware = new_board()
    client, other = hardware.connect(), hardware.connect()
    assert send(client, line) == b""
    assert send(other, "*STB?") + send(client, "*STB?", "syst:err:count?") == b"0\r\n4\r\n1\r\n"
    assert send(client, "SYST:ERR?").startswith(b'%d,"' % code)
    assert send(client, "SYSTem:ERRor:NEXT?").startswith(b"0,")


@given(
    st.sampled_from(
        [*RECORD, "ACQ:AXI:SOUR1:DATA:Start:N?", "SOUR1:FREQ:FIX", "SOUR1:BURS:NOR", "DIG:PIN:DIR"]
    ),
    st.lists(st.one_of(st.integers(), st.floats(), st.text(max_size=4)), max_size=3),
)
def test_no_parameter_brings_the_board_down(command, parameters):
    client = new_board().connect()
    send(client, f"{command.split()[0]} {','.join(map(str, parameters))}", "SOUR1:TRig:INT")
    assert send(client, "*OPC?") == b"1\r\n"


@pytest.mark.parametrize("terminator", [b"", b"\r\n"])
def test_data_is_ascii_volts_until_asked_otherwise(terminator):
    hardware = new_board(block_terminator=bool(terminator))
    client, query = hardware.connect(), "ACQ:AXI:SOUR1:DATA:Start:N? 31,2"
    assert send(client, *RECORD, "ACQ:TRig:STAT?", "ACQ:AXI:SOUR1:Trig:Fill?") == b"TD\r\n0\r\n"
    assert send(client, "ACQ:TRig AWG_PE", "ACQ:TRig:STAT?", "SOUR1:TRig:INT") == b"WAIT\r\n"
    wait_for(lambda: send(client, "ACQ:AXI:SOUR1:Trig:Fill?") == b"1\r\n")
    assert send(client, query) == b"{0.5,0.5}\r\n"
    assert (
        send(client, "ACQ:DATA:FORMAT BIN", "ACQ:AXI:DATA:Units RAW", query)
        == b"#14\x10\0\x10\0" + terminator
    )
    assert send(hardware.connect(), query) == b"{4096,4096}\r\n"


@pytest.mark.parametrize(("repetitions", "endless"), [(3, False), (65_536, True)])
def test_a_burst_ends_by_itself_unless_it_is_endless(repetitions, endless):
    source = Level()
    hardware = new_board(source, speed=1e9)
    client = hardware.connect()
    send(client, "SOUR1:FREQ:FIX 400000", "SOUR1:BURS:STAT BURST", "SOUR1:BURS:INT:PER 100", *RECORD)
    send(client, f"SOUR1:BURS:NOR {repetitions}", "ACQ:TRig AWG_PE", "OUTPUT1:STATE ON", "SOUR1:TRig:INT")
    wait_for(lambda: send(client, "ACQ:AXI:SOUR1:Trig:Fill?") == b"1\r\n")
    assert hardware.generator.transmitting == endless
    assert source.burst.interval_s == pytest.approx(100.5e-6)


def test_a_bare_line_feed_is_never_executed():
    settings = radar()
    with board(settings), socket.create_connection(settings.host_and_port) as client:
        client.sendall(b"*IDN?\n*IDN?\r\nSYST:ERR?\r\n")
        assert client.makefile("rb").readline().startswith(b"-113,")


def test_pyvisas_own_block_reader_understands_the_board():
    settings = radar()
    visa = pyvisa.ResourceManager("@py")
    with board(settings, Level()), closing(visa.open_resource(settings.address, timeout=20_000)) as client:
        client.read_termination = client.write_termination = "\r\n"
        for line in [*RECORD, "ACQ:DATA:FORMAT BIN", "ACQ:TRig NOW"]:
            client.write(line)
        wait_for(lambda: client.query("ACQ:AXI:SOUR1:Trig:Fill?") == "1")
        assert (
            client.query_binary_values("ACQ:AXI:SOUR1:DATA:Start:N? 0,32", is_big_endian=True) == [0.5] * 32
        )


def test_the_receiver_has_the_configured_faults():
    settings = radar(pulses_per_dwell=4096, pulse_lag_samples=2)
    faults = {"dc_offset_counts": (40.5, -25.5), "iq_gain_db": 2, "iq_phase_deg": 10, "echo_gain_db": -200}
    with board(settings, **faults), opened(settings) as driver:
        i, q = driver.read(Stream("radar")).samples.T
    # Averages are cut towards zero, which takes half a count off each offset.
    assert (i.mean(), q.mean(), i.std(), q.std()) == pytest.approx((40, -25, 10, 12.59), abs=0.2)
    assert np.corrcoef(i, q)[0, 1] == pytest.approx(np.sin(np.radians(10)), abs=0.02)


def test_it_serves_only_a_free_port_on_loopback():
    settings = radar()
    with board(settings), pytest.raises(InputError, match="choose another"), board(settings):
        pass
    with (
        pytest.raises(InputError, match="only on loopback"),
        board(radar(address="TCPIP::rp.invalid::5000::SOCKET")),
    ):
        pass
