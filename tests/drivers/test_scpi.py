from contextlib import closing, contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.errors import DeviceError
from drivers.scpi import ScpiLink
from hardware_sim.transports.line_server import LineServer
from tests.support import free_port


@contextmanager
def scripted(*replies, timeout_s=20):
    """A link to a device that answers each line with the next of these replies."""
    port, script = free_port(), iter(replies)
    server = LineServer("127.0.0.1", port, b"\n", lambda: lambda _: next(script))
    with closing(server), closing(ScpiLink(f"TCPIP::127.0.0.1::{port}::SOCKET", timeout_s)) as link:
        server.start()
        link.open()
        yield link


@given(
    st.lists(st.sampled_from(b"\r\n#1\x00\xff"), min_size=1, max_size=300).map(bytes),
    st.sampled_from([b"", b"\n", b"\r\n"]),
)
def test_blocks_are_read_by_count_whatever_ends_them(payload, terminator):
    block = b"#4%04d" % len(payload) + payload + terminator
    with scripted(block, b"1\n", block, b"1\r\n", b"7\r\n") as link:
        assert [link.query_block("DATA?", len(payload)) for _ in range(2)] == [payload, payload]
        assert link.query("NEXT?") == "7"


@pytest.mark.parametrize(
    "reply", [b"#9999999999", b"#0abcd\n", b"#1xabcd", b"{1,2}\r\n", b"\n" * 99, b"#13abc"]
)
def test_a_wrong_block_is_a_device_error(reply):
    with scripted(reply, b"1\n") as link, pytest.raises(DeviceError, match="was answered with"):
        link.query_block("DATA?", 4)


@pytest.mark.parametrize("data", [b"ab", b"abc", b"abXcd", b"aXbc\n", b"aXXb\r\n", b"aXbc1"])
def test_a_block_that_gained_or_lost_bytes_is_a_device_error(data):
    with scripted(b"#14abcd\r\n", b"1\r\n", b"#14" + data + b"\r\n", b"1\r\n") as link:
        link.query_block("DATA?", 4)
        with pytest.raises(DeviceError, match="longer or shorter"):
            link.query_block("DATA?", 4)


def test_a_number_with_a_wrong_digit_is_a_device_error():
    with scripted(b"123\n", b"128\n") as link, pytest.raises(DeviceError, match="'123', and then with '128'"):
        link.query_int("POS?", range(999), steady=True)


@pytest.mark.parametrize("reply", [b"\xff\x00\n", b"1" * 5000, b"ERR!\n", b"2\n", b"\n" * 99])
def test_a_wrong_number_is_a_device_error(reply):
    with scripted(reply) as link, pytest.raises(DeviceError, match="was answered with"):
        link.query_int("FILL?", range(2))


def test_after_a_timeout_no_late_reply_can_pass_as_the_next():
    with scripted(b"#14ab", b"", b"cd1\n", timeout_s=0.05) as link:
        with pytest.raises(DeviceError, match="no answer to DATA"):
            link.query_block("DATA?", 4)
        with pytest.raises(DeviceError, match="not connected"):
            link.query("NEXT?")


def test_every_queued_error_is_reported():
    replies = (b"", b'-113,"Undefined header"\n', b'9500,"Out of range"\n', b'+0,"No error"\n')
    with scripted(*replies) as link, pytest.raises(DeviceError, match=r"Undefined header.*Out of range"):
        link.command("SET 1")
