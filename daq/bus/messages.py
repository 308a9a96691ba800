"""What travels on the bus besides blocks and products, and the topic of each message."""

from typing import Any, NamedTuple

from msgspec import Struct

from daq.block import Block
from daq.product import Product


class Watermark(Struct, frozen=True, tag="mark"):
    """Sent between a stream's blocks: none will follow that starts before this sample or this time.

    It lets a reader count a loss at the end of a stream, and finish a window while the device is away.
    """

    stream: str
    run_id: str
    next_sample: int
    time_ns: int
    final: bool = False
    is_held: bool = False  # later blocks wait for the disk


class Preview(NamedTuple):
    """A product of live data, made while the worker is behind. It is shown, and never stored."""

    product: Product


class Interim(NamedTuple):
    """A window that a stop cut short, and that the next run will make again. Only the archive takes it."""

    product: Product


class Withdrawal(NamedTuple):
    """Takes back a product that was made too early, such as a window that a stop cut short."""

    product: Product


class Status(Struct, frozen=True, tag="status"):
    """A process's report on itself, sent every second."""

    process: str
    time_ns: int
    state: str
    detail: str = ""
    readings: dict[str, float] = {}
    troubles: dict[str, str] = {}  # what deserves an alarm now, by name
    facts: dict[str, Any] = {}  # whatever else it has to show


class Alarm(Struct, frozen=True, tag="alarm"):
    """Sent when it is raised, and again when it clears."""

    source: str
    name: str
    active: bool
    time_ns: int
    text: str


Message = Block | Product | Preview | Interim | Withdrawal | Watermark | Status | Alarm


def topic_of(message: Message) -> str:
    """Every part ends in a slash, so that a prefix cannot match half a name."""
    match message:
        case Block():
            return f"samples/{message.header.stream}/"
        case Watermark():
            return f"samples/{message.stream}/"
        case Product():
            return f"products/{message.instrument}/{message.kind}/"
        case Preview():
            return f"previews/{message.product.instrument}/"
        case Interim() | Withdrawal():
            return f"amendments/{message.product.instrument}/"
        case Status():
            return f"status/{message.process}/"
        case Alarm():
            return f"alarms/{message.source}/"
