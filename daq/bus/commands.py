"""The arguments of the calls that a station answers."""

from typing import Annotated, Any

from msgspec import Meta, Struct

from daq.block import Settings

COMMAND_S = 60.0  # a command waits for the dwell in progress to end
MAX_FILE_BYTES, MAX_TEXT_CHARACTERS = 50_000, 1000  # for the link, where such a file takes hours


class _Arguments(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class NoArguments(_Arguments, frozen=True):
    pass


class Query(_Arguments, frozen=True):
    """The latest `count` products of a kind, of one beam if that is given."""

    stream: str
    kind: str
    beam: Annotated[int, Meta(ge=0)] | None = None
    count: Annotated[int, Meta(ge=1)] = 1
    allow_none: bool = False  # answer with an empty list, not an error, before the first is made


class ArchiveQuery(_Arguments, frozen=True):
    stream: str
    kind: str
    day: str = ""
    span_s: tuple[float, float] | None = None  # since that day's midnight


class Command(_Arguments, frozen=True):
    instrument: str


class Change(Command, frozen=True):
    changes: Annotated[dict[str, Any], Meta(min_length=1)]
    from_sample: int = 0  # tells a worker where its driver made the change


class CaptureCommand(Command, frozen=True):
    seconds: Annotated[float, Meta(gt=0, le=86_400)]


class Post(_Arguments, frozen=True):
    """For the link to carry: a file, or with no name a text."""

    to: str
    name: Annotated[str, Meta(max_length=255)]
    content: bytes


class Advice(_Arguments, frozen=True):
    """From a worker to its driver."""

    settings: Settings
