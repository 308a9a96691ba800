"""A TCP server on loopback that can refuse its clients and still keep its port."""

import ipaddress
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

from daq.errors import InputError


class TcpServer:
    """`serve` runs on a thread for each client, until it returns or raises OSError."""

    def __init__(
        self, host: str, port: int, serve: Callable[[socket.socket], None], segment_bytes: int = 0
    ) -> None:
        self._segment_bytes = segment_bytes  # 0 leaves it to the system
        self._address = ("127.0.0.1" if host == "localhost" else host, port)
        self._serve = serve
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
        clients = dict(self._clients)
        for client in clients:  # all at once, since one may be waiting for another
            _hang_up(client)
        for thread in clients.values():
            thread.join()

    def _bind(self) -> socket.socket:
        host, port = self._address
        if not _is_loopback(host):
            raise InputError(f"address: a simulator serves only on loopback; use 127.0.0.1, not {host}")
        listener = socket.socket()
        try:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, self._segment_bytes)
            listener.bind(self._address)
        except OSError as error:
            listener.close()
            raise InputError(
                f"address: cannot serve on {host}:{port} ({error.strerror}); "
                "stop what is using that port, or choose another"
            ) from None
        return listener

    def _accept(self, listener: socket.socket) -> None:
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                thread = threading.Thread(target=self._attend, args=(client,), daemon=True)
                self._clients[client] = thread
                thread.start()

    def _attend(self, client: socket.socket) -> None:
        try:
            with client, suppress(OSError):
                self._serve(client)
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
