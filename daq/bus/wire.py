"""The wire format: three frames, holding a topic, a MessagePack envelope and raw little-endian arrays.

The topics are those of `messages`. A call is one MessagePack frame on the same socket, and gets one reply.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta, Struct

from daq.block import MAX_BLOCK_BYTES, Block, Header
from daq.bus.messages import Alarm, Interim, Message, Preview, Status, Watermark, Withdrawal, topic_of
from daq.product import Attributes, Product, Variable

VERSION = 1
_DTYPES = {name: np.dtype(f"<{name}") for name in "i1 u1 i2 u2 i4 u4 i8 f4 f8 c8 c16".split()}  # noqa: SIM905
_NAMES = {dtype: name for name, dtype in _DTYPES.items()}
_STANDINGS: dict[str, Any] = {"preview": Preview, "interim": Interim, "withdrawal": Withdrawal}


class WireError(ValueError):
    """A message is not in the wire format."""


class Position(NamedTuple):
    """A message's place among all that one run of a publisher sent."""

    epoch: str
    sequence: int


class SubscriberRequest(Struct, frozen=True, tag="request"):
    """A subscriber's message: what it wants, how far it has read, and what it no longer needs."""

    version: int
    name: Annotated[str, Meta(max_length=200)]
    topics: list[str]
    live: bool
    received: Position
    finished: Position


class Call(Struct, frozen=True, tag="call"):
    """A question or a command, which gets one `Reply`."""

    version: int
    method: str
    arguments: dict[str, Any]
    wants_reply: bool = True


class Reply(Struct, frozen=True):
    result: Any = None
    error: str = ""
    callers_fault: bool = True


class _Array(Struct, array_like=True):
    dtype: str
    shape: Annotated[tuple[Annotated[int, Meta(ge=0, le=MAX_BLOCK_BYTES)], ...], Meta(max_length=4)]


class _PackedVariable(Struct, array_like=True):
    array: _Array
    dimensions: tuple[str, ...]
    attributes: Attributes


class _PackedBlock(Struct, tag="block"):
    header: Header
    array: _Array


class _PackedProduct(Struct, tag="product"):
    instrument: str
    kind: str
    start_ns: int
    end_ns: int
    variables: dict[str, _PackedVariable]
    fixed: dict[str, _PackedVariable]
    attributes: Attributes
    is_event: bool = False
    standing: Literal["", "preview", "interim", "withdrawal"] = ""


class _Envelope(Struct):
    version: int
    position: Position
    count: int  # messages that came before on this topic, so that a reader can count those it missed
    body: _PackedBlock | _PackedProduct | Watermark | Status | Alarm


class _Versioned(Struct):
    version: int


class Delivery(NamedTuple):
    message: Message
    position: Position
    number_in_topic: int


_pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder(_Envelope).decode
_NOWHERE = Position("", 0)


def encode(message: Message, position: Position = _NOWHERE, number_in_topic: int = 0) -> list[Any]:
    """The frames of a message. A block's samples are not copied, so they must not change afterwards."""
    body: _PackedBlock | _PackedProduct | Watermark | Status | Alarm
    payload: bytes | np.ndarray = b""
    match message:
        case Block():
            array, payload = _flatten(message.samples)
            body = _PackedBlock(message.header, array)
        case Product():
            body, payload = _flatten_product(message)
        case Preview() | Interim() | Withdrawal():
            body, payload = _flatten_product(message.product)
            body.standing = type(message).__name__.lower()  # type: ignore[assignment]
        case _:
            body = message
    if len(payload) > MAX_BLOCK_BYTES:
        raise WireError(f"{len(payload)} bytes exceed the bus's limit of {MAX_BLOCK_BYTES} for a message")
    return [topic_of(message).encode(), _pack(_Envelope(VERSION, position, number_in_topic, body)), payload]


def decode(frames: Sequence[Any]) -> Delivery:
    """Takes any buffers. Arrays in the result are views of the last one."""
    if len(frames) != 3:
        raise WireError(f"a message has 3 frames, not {len(frames)}")
    envelope = _open_envelope(frames[1])
    body, payload = envelope.body, memoryview(frames[2])
    message: Message
    match body:
        case _PackedBlock():
            samples, payload = _take(body.array, payload)
            if not samples.ndim:
                raise WireError("a block's samples have no dimension")
            message = Block(body.header, samples)
        case _PackedProduct():
            variables, payload = _take_variables(body.variables, payload)
            fixed, payload = _take_variables(body.fixed, payload)
            period = body.instrument, body.kind, body.start_ns, body.end_ns
            message = Product(*period, variables, fixed, body.attributes, body.is_event)
            if body.standing:
                message = _STANDINGS[body.standing](message)
        case _:
            message = body
    if len(payload):
        raise WireError(f"{len(payload)} bytes follow the arrays that the header describes")
    return Delivery(message, envelope.position, envelope.count)


def pack(message: Message) -> bytes:
    """A message in one piece, to store it or to put it in a reply."""
    return _pack([memoryview(frame) for frame in encode(message)])


def unpack(packed: bytes) -> Message:
    return decode(msgspec.msgpack.decode(packed)).message


def _open_envelope(frame: Any) -> _Envelope:
    try:
        try:
            envelope = _unpack(frame)
            version = envelope.version
        except msgspec.ValidationError:
            # Another version may differ in any way, and its number is then the more useful complaint.
            version = msgspec.msgpack.decode(frame, type=_Versioned).version
            if version == VERSION:
                raise
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise WireError(f"unreadable header: {error}") from None
    if version != VERSION:
        raise WireError(
            f"wire format {version}, but this aerodaq speaks {VERSION}; use one release throughout"
        )
    return envelope


def _flatten(values: np.ndarray) -> tuple[_Array, np.ndarray]:
    name = _NAMES.get(values.dtype) or values.dtype.str[1:]
    if name not in _DTYPES:
        raise WireError(f"the bus does not carry arrays of {values.dtype}")
    flat = np.ascontiguousarray(values, _DTYPES[name]).reshape(-1)
    return _Array(name, values.shape), flat.view(np.uint8)


def _flatten_product(product: Product) -> tuple[_PackedProduct, bytes]:
    chunks: list[Any] = []

    def describe(variables: dict[str, Variable]) -> dict[str, _PackedVariable]:
        described = {}
        for name, variable in variables.items():
            array, flat = _flatten(variable.values)
            chunks.append(flat)
            described[name] = _PackedVariable(array, variable.dimensions, variable.attributes)
        return described

    variables, fixed = describe(product.variables), describe(product.fixed)
    period = product.instrument, product.kind, product.start_ns, product.end_ns
    body = _PackedProduct(*period, variables, fixed, product.attributes, product.is_event)
    return body, b"".join(chunks)


def _take(array: _Array, payload: memoryview) -> tuple[np.ndarray, memoryview]:
    if array.dtype not in _DTYPES:
        raise WireError(f"unknown sample type {array.dtype[:20]!r}")
    dtype = _DTYPES[array.dtype]
    size = math.prod(array.shape) * dtype.itemsize
    if size > len(payload):
        raise WireError(f"the header describes {size} bytes, but {len(payload)} follow")
    try:
        return np.ndarray(array.shape, dtype, payload), payload[size:]
    except ValueError as error:
        raise WireError(f"impossible shape {array.shape}: {error}") from None


def _take_variables(
    described: dict[str, _PackedVariable], payload: memoryview
) -> tuple[dict[str, Variable], memoryview]:
    variables = {}
    for name, variable in described.items():
        if len(variable.dimensions) != len(variable.array.shape):
            raise WireError(f"the dimensions of {name[:40]!r} do not match its shape")
        values, payload = _take(variable.array, payload)
        variables[name] = Variable(variable.dimensions, values, variable.attributes)
    return variables, payload
