"""Asks a process one thing over its bus socket, and waits a bounded time for the answer."""

import time
from collections.abc import Callable
from typing import Any

import msgspec
import zmq
from zmq.utils.monitor import recv_monitor_message

from daq.block import MAX_BLOCK_BYTES
from daq.bus import sockets, wire
from daq.errors import InputError, StationError

_LOOK_S = 0.2
_REFUSALS = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


def call(peer: sockets.Peer, method: str, timeout_s: float = 5.0, /, **arguments: Any) -> Any:
    """A request is sent once and never repeated. Raises InputError if it is refused, else StationError."""
    deadline_s = time.monotonic() + timeout_s
    return call_while(lambda: deadline_s - time.monotonic(), peer, method, arguments)


def call_while(
    left_s: Callable[[], float], peer: sockets.Peer, method: str, arguments: dict[str, Any]
) -> Any:
    """`left_s` says how long it is still worth waiting."""
    with (
        sockets.unconnected(peer, MAX_BLOCK_BYTES) as socket,
        socket.get_monitor_socket(_REFUSALS) as refusals,
    ):
        try:
            sockets.connect(socket, peer)  # only now, or a quick refusal would pass unseen
            _await(socket, zmq.POLLOUT, refusals, left_s, peer)
            socket.send(msgspec.msgpack.encode(wire.Call(wire.VERSION, method, arguments)))
            _await(socket, zmq.POLLIN, refusals, left_s, peer)
            reply = msgspec.msgpack.decode(socket.recv_multipart()[0], type=wire.Reply)
        except msgspec.DecodeError:
            raise StationError(
                f"{_place(peer)} does not answer as an aerodaq station; check the port"
            ) from None
        finally:
            socket.disable_monitor()
    if reply.error:
        raise (InputError if reply.callers_fault else StationError)(reply.error)
    return reply.result


def _await(
    socket: zmq.Socket, event: int, refusals: zmq.Socket, left_s: Callable[[], float], peer: sockets.Peer
) -> None:
    while True:
        wait_s = min(max(left_s(), 0), _LOOK_S)
        ready = dict(zmq.zmq_poll([(socket, event), (refusals, zmq.POLLIN)], int(1000 * wait_s)))
        if ready or wait_s < _LOOK_S:
            break
    if socket in ready:
        return
    if not ready:
        raise StationError(
            f"{_place(peer)} did not answer in time; is the station running, and is that its control port?"
        )
    if recv_monitor_message(refusals)["event"] == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
        raise StationError(f"{_place(peer)} does not know this key; get one from `aerodaq keys add` there")
    cure = "is this a key of that station, and does it use keys?" if peer.key else "it may need a key (--key)"
    raise StationError(f"{_place(peer)} refused the connection; {cure}")


def _place(peer: sockets.Peer) -> str:
    return peer.address.removeprefix("tcp://")
