"""SCPI over pyvisa: lines, definite-length blocks and the error queue."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

import pyvisa
from pyvisa.constants import VI_FALSE, VI_TRUE, ResourceAttribute, StatusCode
from pyvisa.resources import MessageBasedResource

from daq.errors import DeviceError
from drivers import exchange

_MAX_LINE_BYTES = 1024
_MAX_LINE_ENDS = 8
_MAX_QUEUED_ERRORS = 16
_READ_BYTES = 2**18
_BLOCK_ENDS = (b"", b"\n", b"\r\n")


class ScpiLink:
    """One connection. Any failure closes it, or a late reply would pass as the answer to the next query."""

    def __init__(self, address: str, timeout_s: float, line_end: str = "\n") -> None:
        self._address = address
        self._timeout_s = timeout_s
        self._line_end = line_end
        self._resource: MessageBasedResource | None = None
        self._block_end: bytes | None = None

    def open(self) -> None:
        self.close()
        self._block_end = None
        timeout_ms = round(self._timeout_s * 1000)
        try:
            resource = pyvisa.ResourceManager("@py").open_resource(
                self._address, open_timeout=timeout_ms, timeout=timeout_ms, read_termination="\n"
            )
        except Exception as error:  # pyvisa-py raises a bare Exception when it cannot connect
            raise DeviceError(f"{self._address}: {error}; check the address and the network") from None
        self._resource = cast(MessageBasedResource, resource)
        # pyvisa-py takes 4 kB from the socket at a time, which is most of a record's read-out.
        _session(self._resource).max_recv_size = _READ_BYTES

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(pyvisa.Error, OSError):
                resource.close()

    def query(self, *commands: str) -> str:
        """Sends commands, of which the last is a query, and returns its reply."""
        with self._exchange(commands, commands[-1]) as resource:
            line = self._read_line(resource)
            text = line.decode("latin-1").strip()
            if not (text and line.endswith(b"\n") and text.isascii() and text.isprintable()):
                raise _BadReply(repr(line[:40]))
            return text

    def query_steady(self, command: str) -> str:
        """Asks twice, since a number with a wrong digit is still a number."""
        first, second = self.query(command), self.query(command)
        if first != second:
            raise self._failure(f"{command} was answered with {first[:40]!r}, and then with {second[:40]!r}")
        return first

    def query_int(self, command: str, allowed: range, *, steady: bool = False) -> int:
        reply = self.query_steady(command) if steady else self.query(command)
        with suppress(ValueError):
            if (number := int(reply)) in allowed:
                return number
        raise self._failure(f"{command} was answered with {reply[:40]!r}")

    def query_block(self, command: str, size_bytes: int) -> bytes:
        """Reads a block of known size by count, since its terminator may never come.

        Bytes gained or lost would shift the data. So the answer to `*OPC?` must follow directly, behind the
        same terminator as this connection's first block had.
        """
        with self._exchange((command, "*OPC?"), command) as resource:
            resource.set_visa_attribute(ResourceAttribute.termchar_enabled, VI_FALSE)
            for _ in range(_MAX_LINE_ENDS):
                if (header := self._read(resource, 1)) not in b"\r\n":
                    break
            if header != b"#" or (digits := self._read(resource, 1)) not in b"123456789":
                raise _BadReply("something that is not a definite-length block")
            length = self._read(resource, int(digits))
            if not length.isdigit() or int(length) != size_bytes:
                raise _BadReply(f"a block of length {length!r}, not {size_bytes}")
            payload = self._read(resource, size_bytes)
            resource.set_visa_attribute(ResourceAttribute.termchar_enabled, VI_TRUE)
            end, done, rest = self._read_line(resource).partition(b"1")
            allowed = _BLOCK_ENDS if self._block_end is None else (self._block_end,)
            if end not in allowed or not done or rest not in (b"\n", b"\r\n"):
                raise _BadReply("a block that is longer or shorter than it says")
            self._block_end = end
            return payload

    def command(self, *commands: str) -> None:
        """Sends commands that have no reply, and raises if the error queue then holds anything."""
        errors: list[str] = []
        reply = self.query(*commands, "SYST:ERR?")
        while (code := reply.partition(",")[0].lstrip("+-")) != "0" and len(errors) < _MAX_QUEUED_ERRORS:
            if not code.isdigit():
                raise self._failure(f"SYST:ERR? was answered with {reply[:40]!r}")
            errors.append(reply)
            reply = self.query("SYST:ERR?")
        if errors:
            raise self._failure(f"the device reports {'; '.join(dict.fromkeys(errors))}")

    @contextmanager
    def _exchange(self, commands: tuple[str, ...], query: str) -> Iterator[MessageBasedResource]:
        if self._resource is None:
            raise DeviceError(f"{self._address}: not connected")
        try:
            # One write for all: a second would wait some 40 ms for the first one's acknowledgement.
            message = "".join(line + self._line_end for line in commands).encode("ascii")
            exchange.sent(self._address, message)
            self._resource.write_raw(message)
            # So would the end of a reply that is written in parts. Linux forgets this setting as it sends.
            _session(self._resource).interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            yield self._resource
        except _BadReply as reply:
            raise self._failure(f"{query} was answered with {reply}") from None
        except (pyvisa.Error, OSError) as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                raise self._failure(f"no answer to {query} within {self._timeout_s:g} s") from None
            raise self._failure(f"{error}; check that the device is on and serves SCPI") from None
        except BaseException:
            self.close()
            raise

    def _read(self, resource: MessageBasedResource, count: int, *, to_line_end: bool = False) -> bytes:
        data = resource.read_bytes(count, chunk_size=_READ_BYTES, break_on_termchar=to_line_end)
        exchange.heard(self._address, data)
        return data

    def _read_line(self, resource: MessageBasedResource) -> bytes:
        """With any empty lines before it."""
        line = b""
        for _ in range(_MAX_LINE_ENDS):
            line += self._read(resource, _MAX_LINE_BYTES, to_line_end=True)
            if line.strip():
                break
        return line

    def _failure(self, problem: str) -> DeviceError:
        self.close()
        return DeviceError(f"{self._address}: {problem}")


def _session(resource: MessageBasedResource) -> Any:
    """pyvisa-py has no attribute for what is set here."""
    return cast(Any, resource.visalib).sessions[resource.session]


class _BadReply(Exception):
    pass
