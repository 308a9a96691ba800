"""The socket options that every connection of the station shares."""

import time

import zmq

from daq.errors import InputError

# Unacknowledged data that one subscriber may have on its way. It answers at a quarter of either.
WINDOW_BYTES = 16 * 2**20
WINDOW_MESSAGES = 256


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


def listen(address: str, max_message_bytes: int) -> zmq.Socket:
    socket = _open(zmq.ROUTER, max_message_bytes)
    socket.router_mandatory = 1
    for _ in range(10):  # a socket that was just closed frees its port a moment later
        try:
            socket.bind(address)
            return socket
        except zmq.ZMQError as error:
            reason = zmq.strerror(error.errno or 0)
            time.sleep(0.05)
    socket.close()
    raise InputError(f"cannot listen on {address}: {reason}; stop what uses it, or choose another address")


def dial(address: str, max_message_bytes: int) -> zmq.Socket:
    socket = _open(zmq.DEALER, max_message_bytes)
    socket.immediate = 1  # queue nothing for a peer that is not there
    try:
        socket.connect(address)
    except zmq.ZMQError as error:
        socket.close()
        raise InputError(f"cannot connect to {address}: {zmq.strerror(error.errno or 0)}") from None
    return socket
