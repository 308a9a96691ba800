"""Asks a process one thing over its bus socket, and waits a bounded time for the answer."""

import time
from typing import Any

import msgspec
import zmq
from zmq.utils.monitor import recv_monitor_message

from daq.block import MAX_BLOCK_BYTES
from daq.bus import sockets, wire
from daq.errors import InputError, StationError

_REFUSALS = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


def call(peer: sockets.Peer, method: str, timeout_s: float = 5.0, /, **arguments: Any) -> Any:
    """A request is sent once and never repeated. Raises InputError if it is refused, else StationError."""
    deadline_s = time.monotonic() + timeout_s
    with (
        sockets.unconnected(peer, MAX_BLOCK_BYTES) as socket,
        socket.get_monitor_socket(_REFUSALS) as refusals,
    ):
        try:
            sockets.connect(socket, peer)  # only now, or a quick refusal would pass unseen
            _await(socket, zmq.POLLOUT, refusals, deadline_s, peer)
            socket.send(msgspec.msgpack.encode(wire.Call(wire.VERSION, method, arguments)))
            _await(socket, zmq.POLLIN, refusals, deadline_s, peer)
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
    socket: zmq.Socket, event: int, refusals: zmq.Socket, deadline_s: float, peer: sockets.Peer
) -> None:
    left_ms = max(int(1000 * (deadline_s - time.monotonic())), 0)
    ready = dict(zmq.zmq_poll([(socket, event), (refusals, zmq.POLLIN)], left_ms))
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
