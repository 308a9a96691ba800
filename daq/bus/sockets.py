"""Opens the station's sockets. None listens off loopback without CURVE."""

import errno
import logging
import os
import socket as network
import time
import uuid
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import zmq

from daq.bus.keys import ClientKey, Keyring, Right
from daq.config.network import is_local
from daq.errors import InputError

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator

# Unacknowledged data that one subscriber may have on its way. It answers at a quarter of either.
WINDOW_BYTES = 16 * 2**20
WINDOW_MESSAGES = 256

_IPC_BUFFER_BYTES = 2**21
_EVENTS = int(zmq.EVENTS)
_log = logging.getLogger(__name__)


class Peer(NamedTuple):
    """Where to connect, and the key to show there."""

    address: str
    key: ClientKey | None = None


def listen(address: str, max_message_bytes: int, keyring: Keyring | None = None) -> zmq.Socket:
    if not keyring and not is_local(address):
        raise InputError(f"{address} is off loopback, which needs keys; run `aerodaq keys init`")
    socket = _open(zmq.ROUTER, max_message_bytes)
    socket.router_mandatory = 1
    socket.rcvhwm = 32
    if address.startswith("ipc://@"):  # it has no file whose rights would keep other users out
        socket.set(zmq.IPC_FILTER_UID, os.getuid())
    if keyring:
        domain = uuid.uuid4().hex
        _authenticator().configure_curve_callback(domain, _Doorkeeper(keyring))
        socket.zap_domain = domain.encode()
        socket.curve_secretkey = keyring.station.secret.encode()
        socket.curve_server = True
    for _ in range(10):  # a socket that was just closed frees its port a moment later
        try:
            socket.bind(_resolved(address))
            return socket
        except (zmq.ZMQError, OSError) as error:
            reason, taken = error.strerror, error.errno == errno.EADDRINUSE
            time.sleep(0.05)
    socket.close()
    cure = "stop what uses it, or choose another address" if taken else "is that an address of this machine?"
    raise InputError(f"cannot listen on {address}: {reason}; {cure}")


def dial(peer: Peer, max_message_bytes: int) -> zmq.Socket:
    socket = unconnected(peer, max_message_bytes)
    try:
        connect(socket, peer)
    except InputError:
        socket.close()
        raise
    return socket


def unconnected(peer: Peer, max_message_bytes: int) -> zmq.Socket:
    socket = _open(zmq.DEALER, max_message_bytes)
    socket.immediate = 1  # queue nothing for a peer that is not there
    if key := peer.key:
        socket.curve_publickey, socket.curve_secretkey = key.public.encode(), key.secret.encode()
        socket.curve_serverkey = key.station.encode()
    return socket


def connect(socket: zmq.Socket, peer: Peer) -> None:
    try:
        socket.connect(peer.address)
    except zmq.ZMQError as error:
        raise InputError(f"cannot connect to {peer.address}: {error.strerror}") from None


def widen(frame: zmq.Frame) -> None:
    """Lets a whole block into the ipc connection that a frame came by, which saves two wake-ups for each.

    ZeroMQ sizes the kernel's buffers for tcp only.
    """
    with (
        suppress(OSError, zmq.ZMQError),
        network.socket(fileno=os.dup(frame.get(zmq.SRCFD))) as connection,
    ):
        if connection.family == network.AF_UNIX:
            connection.setsockopt(network.SOL_SOCKET, network.SO_SNDBUF, _IPC_BUFFER_BYTES)


def has_input(socket: zmq.Socket) -> bool:
    return bool(socket.get(_EVENTS) & 1)  # type: ignore[operator]


def receive_frames(socket: zmq.Socket) -> list[zmq.Frame]:
    frames = [socket.recv(copy=False)]
    while frames[-1].more:
        frames.append(socket.recv(copy=False))
    return frames


def _open(kind: int, max_message_bytes: int) -> zmq.Socket:
    socket: zmq.Socket = zmq.Context.instance().socket(kind)
    socket.linger = 0
    socket.maxmsgsize = max_message_bytes
    # TCP finds a dead link. ZeroMQ's own heartbeat would time out behind a large block on a slow one.
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = 5
    socket.tcp_keepalive_intvl = 2
    socket.tcp_maxrt = 15_000
    return socket


def _resolved(address: str) -> str:
    """ZeroMQ binds to numbers only."""
    if not address.startswith("tcp://"):
        return address
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    return f"tcp://{network.gethostbyname(host)}:{port}"


class _Doorkeeper:
    def __init__(self, keyring: Keyring) -> None:
        self._keyring = keyring

    def callback(self, _domain: str, public: bytes) -> bool:
        known = self._keyring.right_of(public.decode()) > Right.NONE
        if not known:
            _log.warning("refused a client with an unknown key")
        return known


@cache
def _authenticator() -> "ThreadAuthenticator":
    from zmq.auth.thread import ThreadAuthenticator  # it brings in asyncio

    authenticator = ThreadAuthenticator()
    authenticator.start()
    return authenticator
