"""A TCP server on loopback for instruments that take lines of text, such as SCPI."""

import ipaddress
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from daq.errors import InputError

_MAX_LINE_BYTES = 2**20

Responder = Callable[[bytes], bytes]


class LineServer:
    """`connect` gives each new client its own responder. Lines run one at a time, across all clients."""

    def __init__(self, host: str, port: int, line_end: bytes, connect: Callable[[], Responder]) -> None:
        self._address = ("127.0.0.1" if host == "localhost" else host, port)
        self._line_end = line_end
        self._connect = connect
        self._turn = threading.Lock()
        self._clients: dict[socket.socket, threading.Thread] = {}
        self._listening: tuple[socket.socket, threading.Thread] | None = None

    def start(self) -> None:
        host, port = self._address
        if not _is_loopback(host):
            raise InputError(f"address: a simulator serves only on loopback; use 127.0.0.1, not {host}")
        try:
            listener = socket.create_server(self._address)
        except OSError as error:
            raise InputError(
                f"address: cannot serve on {host}:{port} ({(error.strerror or '').partition(' (')[0]}); "
                "stop what is using that port, or choose another"
            ) from None
        self._listening = listener, threading.Thread(target=self._accept, args=(listener,), daemon=True)
        self._listening[1].start()

    def close(self) -> None:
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
        try:
            with client, suppress(OSError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while len(pending) < _MAX_LINE_BYTES and (received := client.recv(2**16)):
                    *lines, pending = (pending + received).split(self._line_end)
                    for line in lines:
                        with self._turn:
                            reply = respond(line)
                        if reply:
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
