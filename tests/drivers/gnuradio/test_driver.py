import os
import struct
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st
from msgspec import structs

from daq.block import Flag
from daq.errors import DeviceError, InputError
from daq.time.stream import Stream
from drivers.gnuradio.tags import parse_header
from tests.drivers.sdr_bench import blocks, driver_of, opened, receiver, take

SYSTEM_PYTHON = "/usr/bin/python3"
VALUES = st.recursive(
    st.none() | st.booleans() | st.text(max_size=9) | st.integers(0, 2**64 - 1) | st.floats(allow_nan=False),
    lambda inner: st.lists(inner, max_size=3).map(tuple),
    max_leaves=6,
)
TAGS = st.lists(st.tuples(st.integers(0, 2**64 - 1), st.text(max_size=9), VALUES), max_size=3)


def pmt(value):
    match value:
        case None | bool():
            return {None: b"\x06", True: b"\x00", False: b"\x01"}[value]
        case str():
            return struct.pack(">BH", 2, len(value.encode())) + value.encode()
        case tuple():
            return struct.pack(">BI", 12, len(value)) + b"".join(map(pmt, value))
    return struct.pack(">BQ", 11, value) if isinstance(value, int) else struct.pack(">Bd", 4, value)


def header(first, tags):
    body = b"".join(struct.pack("<Q", item) + pmt(key) + pmt(value) + pmt(False) for item, key, value in tags)
    return struct.pack("<HBQQ", 0x5FF0, 1, first, len(tags)) + body


@given(TAGS, st.binary(max_size=16), st.data())
def test_a_header_is_read_whole_or_refused(tags, samples, data):
    sent = header(2**40, tags)
    assert parse_header(sent + samples) == (2**40, tags, len(sent))
    at = data.draw(st.integers(0, len(sent) - 1))
    with pytest.raises(ValueError, match="cut short"):
        parse_header(sent[:at])
    spoilt = sent[:at] + data.draw(st.binary(min_size=1, max_size=9)) + sent[at + 1 :]
    with suppress(ValueError):
        assert parse_header(spoilt)[2] <= len(spoilt)


def test_endless_nesting_is_refused():
    with pytest.raises(ValueError, match="nested"):
        parse_header(struct.pack("<HBQQQ", 0x5FF0, 1, 0, 1, 0) + b"\x07" * 5000)


@contextmanager
def hearing(*messages, **changes):
    """Yields a function that reads a block. Each message is its first item and its tags, with 100 samples."""
    device, stream = receiver("gnuradio", tags=True, sample_rate_hz=1000, **changes), Stream("sdr")
    with zmq.Context() as context, context.socket(zmq.XPUB) as sink:
        sink.bind(device.address)
        with opened(device) as driver:
            sink.recv()
            for first, tags in messages:
                sink.send(header(first, tags) + bytes(800))
            yield lambda: driver.read(stream).header


def test_a_jump_of_the_index_is_a_gap_and_a_step_back_an_error():
    with hearing((5000, []), (5100, []), (5237, []), (0, [])) as read:
        got = [read() for _ in range(3)]
        with pytest.raises(DeviceError, match="index has jumped"):
            read()
    assert [(each.first_sample, each.flags & Flag.GAP_BEFORE) for each in got] == [(0, 0), (100, 0), (237, 2)]
    assert got[2].time_ns - got[0].time_ns == 237_000_000


def test_time_tags_show_an_overflow_and_may_give_utc():
    times = [
        (0, [(0, "rx_time", (1_800_000_000, 0.5))]),
        (100, []),
        (200, [(200, "rx_time", (1_800_000_001, 0.0))]),
    ]
    with hearing(*times, rx_time_is_utc=True) as read:
        got = [(each.first_sample, each.time_ns - 18 * 10**17) for each in (read(), read(), read())]
    assert got == [(0, 500_000_000), (100, 600_000_000), (500, 10**9)]


def test_an_impossible_tag_is_an_error():
    with hearing((0, [(0, "rx_rate", 0.0)])) as read, pytest.raises(DeviceError, match="rx_rate cannot be"):
        read()


@pytest.fixture(scope="module")
def flowgraph():
    found = Path(SYSTEM_PYTHON).exists() and not subprocess.call([SYSTEM_PYTHON, "-c", "import gnuradio"])
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs GNU Radio: apt install gnuradio")
    tagged, plain = (
        receiver("gnuradio", tags=True, key="iq", follow_radio=True),
        receiver("gnuradio", sample_rate_hz=200e3),
    )
    filtered = receiver("gnuradio", tags=True, sample_rate_hz=20e3)
    command = [
        SYSTEM_PYTHON,
        Path(__file__).with_name("flowgraph.py"),
        tagged.address,
        plain.address,
        filtered.address,
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert b"running\n" in process.stdout
        yield tagged, plain, filtered
        process.kill()


def test_a_real_flowgraph_without_tags(flowgraph):
    with opened(flowgraph[1]) as driver:
        samples = np.concatenate([block.samples for block in take(driver, Stream("sdr"), 0.2)])
    np.testing.assert_array_equal(samples, (samples[0].real + np.arange(len(samples))) % 10_000 * (1 - 1j))


def test_a_real_flowgraphs_tags_apply_from_their_own_sample(flowgraph):
    with opened(flowgraph[0]) as driver:
        got = list(take(driver, Stream("sdr"), 0.3))
    got = got[next(number for number, block in enumerate(got) if block.samples[0] == 0) :]
    assert {block.header.settings["frequency_hz"] for block in got} == {49.97e6, 143.05e6}
    for block in got:
        ramp = (
            block.header.first_sample - got[0].header.first_sample + np.arange(len(block.samples))
        ) % 10_000
        np.testing.assert_array_equal(block.samples, ramp * (1 - 1j))
        assert set(np.where(ramp < 7001, 49.97e6, 143.05e6)) == {block.header.settings["frequency_hz"]}
        assert block.header.rate_hz == 200_000


def test_behind_a_real_filter_the_config_describes_the_stream(flowgraph, caplog):
    with opened(flowgraph[2]) as driver:
        got = list(take(driver, Stream("sdr"), 0.4))
    assert "rx_rate is 200000 Hz, and the config's 20000 Hz is used" in caplog.text
    for block in got:
        turns = np.angle(np.vdot(block.samples[:-1], block.samples[1:])) / (2 * np.pi)
        heard_hz = block.header.settings["frequency_hz"] + turns * block.header.rate_hz
        assert len(block.samples) < 2 or heard_hz == pytest.approx(49.97e6 + 31e3, abs=1)


def test_behind_the_simulated_filter_too():
    got = blocks(receiver("gnuradio", tags=True), 0.1, decimation=8, shift_hz=1e5)
    assert {(each.header.rate_hz, each.header.settings["frequency_hz"]) for each in got} == {(250e3, 50e6)}


def test_a_retune_of_the_radio_moves_the_stream_by_as_much():
    tunings = [(0, 49.9e6, 8000.0), (100, 49.9e6, 8000.0), (200, 51.9e6, 16000.0)]
    with hearing(*((at, [(at, "rx_freq", hz), (at, "rx_rate", rate)]) for at, hz, rate in tunings)) as read:
        got = [(each.settings["frequency_hz"], each.rate_hz) for each in (read(), read(), read())]
    assert got == [(50e6, 1000), (50e6, 1000), (52e6, 2000)]


@pytest.mark.parametrize(
    ("sink", "change", "message"),
    [
        (0, {"tags": False, "follow_radio": False}, "Pass Tags on"),
        (1, {"tags": True}, "Pass Tags off"),
        (0, {"key": ""}, "key b'iq'"),
    ],
)
def test_a_mismatch_with_a_real_flowgraph_is_named(flowgraph, sink, change, message):
    with pytest.raises(InputError, match=message):
        driver_of(structs.replace(flowgraph[sink], **change)).probe()
