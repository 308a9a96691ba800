"""A TCP server on loopback for instruments that take lines of text, such as SCPI."""

import socket
import threading
from collections.abc import Callable, Iterable

from hardware_sim.transports.tcp_server import TcpServer

_MAX_LINE_BYTES = 2**20
_ETHERNET_SEGMENT_BYTES = 1460

Responder = Callable[[bytes], bytes]
_Relay = Callable[[Responder, bytes], bytes]


class LineServer(TcpServer):
    """`connect` gives each new client its own responder. Lines run one at a time, across all clients.

    Faults come in through `relay`. `writes` cuts a reply as the instrument's server does. As on Ethernet, a short
    write waits until the one before has been acknowledged.
    """

    def __init__(
        self,
        host: str,
        port: int,
        line_end: bytes,
        connect: Callable[[], Responder],
        relay: _Relay = lambda respond, line: respond(line),
        writes: Callable[[bytes], Iterable[bytes]] = lambda reply: [reply],
    ) -> None:
        super().__init__(host, port, self._answer_lines, _ETHERNET_SEGMENT_BYTES)
        self._line_end, self._connect, self._relay, self._writes = line_end, connect, relay, writes
        self._turn = threading.Lock()

    def _answer_lines(self, client: socket.socket) -> None:
        respond = self._connect()
        pending = b""

        def respond_in_turn(line: bytes) -> bytes:
            with self._turn:
                return respond(line)

        while len(pending) < _MAX_LINE_BYTES and (received := client.recv(2**16)):
            *lines, pending = (pending + received).split(self._line_end)
            for line in lines:
                if reply := self._relay(respond_in_turn, line):
                    for part in self._writes(reply):
                        client.sendall(part)
