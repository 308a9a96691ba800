"""A TCP server on loopback for instruments that take lines of text, such as SCPI."""

import ipaddress
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from daq.errors import InputError

_MAX_LINE_BYTES = 2**20

Responder = Callable[[bytes], bytes]
Relay = Callable[[Responder, bytes], bytes]


class LineServer:
    """`connect` gives each new client its own responder. Lines run one at a time, across all clients."""

    def __init__(self, host: str, port: int, line_end: bytes, connect: Callable[[], Responder]) -> None:
        self.relay: Relay = lambda respond, line: respond(line)  # where faults come in
        self._address = ("127.0.0.1" if host == "localhost" else host, port)
        self._line_end = line_end
        self._connect = connect
        self._turn = threading.Lock()
        self._clients: dict[socket.socket, threading.Thread] = {}
        self._listening: tuple[socket.socket, threading.Thread] | None = None
        self._reserved: socket.socket | None = None

    def start(self) -> None:
        listener, self._reserved = self._reserved or self._bind(), None
        listener.listen()
        self._listening = listener, threading.Thread(target=self._accept, args=(listener,), daemon=True)
        self._listening[1].start()

    def refuse(self) -> None:
        """Drops all clients and refuses new ones until `start`, but keeps the port."""
        if not self._reserved:
            self.close()
            self._reserved = self._bind()

    def _bind(self) -> socket.socket:
        host, port = self._address
        if not _is_loopback(host):
            raise InputError(f"address: a simulator serves only on loopback; use 127.0.0.1, not {host}")
        listener = socket.socket()
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.bind(self._address)
        except OSError as error:
            listener.close()
            raise InputError(
                f"address: cannot serve on {host}:{port} ({error.strerror}); "
                "stop what is using that port, or choose another"
            ) from None
        return listener

    def close(self) -> None:
        reserved, self._reserved = self._reserved, None
        if reserved:
            reserved.close()
        listening, self._listening = self._listening, None
        if listening:
            listener, thread = listening
            _hang_up(listener)
            listener.close()
            thread.join()
        for client, thread in list(self._clients.items()):
            _hang_up(client)
            thread.join()

    def _accept(self, listener: socket.socket) -> None:
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                thread = threading.Thread(target=self._serve, args=(client,), daemon=True)
                self._clients[client] = thread
                thread.start()

    def _serve(self, client: socket.socket) -> None:
        respond = self._connect()
        pending = b""

        def respond_in_turn(line: bytes) -> bytes:
            with self._turn:
                return respond(line)

        try:
            with client, suppress(OSError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while len(pending) < _MAX_LINE_BYTES and (received := client.recv(2**16)):
                    *lines, pending = (pending + received).split(self._line_end)
                    for line in lines:
                        if reply := self.relay(respond_in_turn, line):
                            client.sendall(reply)
        finally:
            del self._clients[client]


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _hang_up(connection: socket.socket) -> None:
    """Unlike closing, this wakes a thread that is blocked on the socket."""
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
