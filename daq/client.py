"""A running station, from Python: its status, live spectra, profiles and samples, and its controls."""

import itertools
import os
import time
import warnings
from collections.abc import Generator
from concurrent.futures import Future, wait
from contextlib import closing
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, Any

import msgspec

from daq.block import Block
from daq.bus import wire
from daq.bus.calls import call
from daq.bus.commands import COMMAND_S
from daq.bus.discovery import LocalStation, local_station
from daq.bus.keys import ClientKey
from daq.bus.messages import Alarm, Message, Status, topic_of
from daq.bus.sockets import Peer
from daq.bus.subscriber import Subscriber
from daq.config.network import DEFAULT_CONTROL, split_address
from daq.config.section import suggest
from daq.errors import InputError, StationError
from daq.product import LIVE, Product

if TYPE_CHECKING:
    import xarray as xr

    from daq.formats.archive import Moment, TimeSpan

__all__ = ["Station"]

_HEARTBEAT = "status/monitor/"
_HEARTBEAT_S = 0.5
_MAX_ARGUMENT_BYTES = 60_000
_LONGEST_COMMAND_S = 4 * COMMAND_S  # its turn, and then up to three processes
_POLL_S = 0.1
_ALL = 10**9
_ROUNDING_NS = 1000  # of a time in a file


class Unreachable(StationError):
    """The station as a whole does not answer."""


class Connection:
    """The station's answers as they travel, with no xarray: for aerodaq's own commands and console."""

    def __init__(
        self, address: str | None = None, key: Path | str | None = None, timeout_s: float = 5.0
    ) -> None:
        if not 0 < timeout_s <= 86_400:
            raise InputError(f"the timeout must be above 0 and at most 86400 s, not {timeout_s}")
        address = address or os.environ.get("AERODAQ_STATION")
        station = LocalStation(address.removeprefix("tcp://")) if address else local_station()
        self.address = (
            station.address
            if ":" in station.address
            else f"{station.address}:{split_address(DEFAULT_CONTROL)[1]}"
        )
        try:
            split_address(self.address)
        except ValueError as error:
            raise InputError(f"the station's address: {error}") from None
        key = key or os.environ.get("AERODAQ_KEY") or station.key
        self.peer = Peer(f"tcp://{self.address}", ClientKey.load(key) if key else None)
        self.timeout_s = timeout_s

    def ask(self, method: str, **arguments: Any) -> Any:
        return call(self.peer, method, self.timeout_s, **_sendable(arguments))

    def status(self) -> dict[str, Any]:
        try:
            return self.ask("status")
        except StationError as error:
            raise Unreachable(str(error)) from None

    def command(self, method: str, **arguments: Any) -> Any:
        """It may have to wait for a long dwell, and does so only while the station answers."""
        arguments, outcome = _sendable(arguments), Future[Any]()

        def send() -> None:
            try:
                outcome.set_result(call(self.peer, method, _LONGEST_COMMAND_S, **arguments))
            except Exception as error:
                outcome.set_exception(error)

        self.status()
        Thread(target=send, name="command", daemon=True).start()
        while not wait([outcome], 5 * _POLL_S).done:
            try:
                self.status()
            except Unreachable:
                if not outcome.done():
                    raise Unreachable(
                        f"{self.address} fell silent during `{method}`, which may yet take effect; "
                        "see its status when it is back"
                    ) from None
        return outcome.result()

    def newest(self, stream: str, kind: str, beam: int | None = None) -> Product:
        """Waits up to the timeout for a first one."""
        deadline_s = time.monotonic() + self.timeout_s
        while not (found := self.products(stream, kind, beam, allow_none=True)):
            if time.monotonic() > deadline_s:
                raise StationError(
                    f"{stream} has made no {kind or 'main'} product{'' if beam is None else ' of that beam'} "
                    f"yet, after {self.timeout_s:g} s; give a longer timeout, or see the station's status"
                )
            time.sleep(_POLL_S)
        return found[0]

    def products(
        self, stream: str, kind: str, beam: int | None = None, count: int = 1, allow_none: bool = False
    ) -> list[Product]:
        """The latest, oldest first."""
        packed = self.ask("products", stream=stream, kind=kind, beam=beam, count=count, allow_none=allow_none)
        return [each for each in map(wire.unpack, packed) if isinstance(each, Product)]

    def archived(self, stream: str, kind: str, span: "TimeSpan", count: int) -> list["xr.Dataset"]:
        """The files of the span's last days, as many as hold `count` of its records."""
        from daq.formats.product_file import read_product

        parts: list[xr.Dataset] = []
        for day in filter(span.touches, reversed(self.ask("days", stream=stream, kind=kind))):
            if (
                sum(int(((each["time"] >= span.first) & (each["time"] < span.last)).sum()) for each in parts)
                >= count
            ):
                break
            try:
                files = self.ask("files", stream=stream, kind=kind, day=day)
            except InputError as error:  # too large to send
                warnings.warn(f"{stream}, {day} and before are left out: {error}", stacklevel=3)
                break
            for each in reversed(files):
                try:
                    parts.insert(0, read_product(each, f"{stream} for {day}"))
                except StationError as error:
                    warnings.warn(f"{error} (its records are left out)", stacklevel=3)
        return parts

    def messages(self, *topics: str) -> Generator[tuple[Message, int], None, None]:
        """What is published from now on, each with the number of messages missed so far."""
        with closing(self.with_heartbeats(*topics)) as heard:
            yield from (each for each in heard if _is_wanted(each[0], topics))

    def with_heartbeats(self, *topics: str) -> Generator[tuple[Message, int], None, None]:
        """The same, with the monitor's status twice a second."""
        epoch = None
        with Subscriber([self.peer], [*topics, _HEARTBEAT], live=True) as subscriber:
            while message := subscriber.receive(self.timeout_s + _HEARTBEAT_S):
                epoch = epoch or subscriber.position.epoch
                if epoch != subscriber.position.epoch:  # nobody can count what was missed
                    raise Unreachable(f"{self.address} was restarted; subscribe again")
                yield message, subscriber.missed
        raise Unreachable(f"{self.address} has been silent for {self.timeout_s:g} s; is the station running?")


class Station:
    """`address` is HOST:PORT of the control port; without one, the station on this machine.

    A station that cannot be reached within `timeout_s` raises StationError, a ConnectionError. A request
    that it refuses raises InputError, a ValueError.
    """

    def __init__(
        self, address: str | None = None, *, key: Path | str | None = None, timeout_s: float = 5.0
    ) -> None:
        self._connection = Connection(address, key, timeout_s)

    def __repr__(self) -> str:
        return f"Station({self._connection.address!r})"

    def status(self) -> dict[str, Any]:
        """The site, its `instruments`, `streams`, `processes` and `alarms`, and whether all is `healthy`."""
        return self._connection.status()

    def spectrum(self, stream: str, beam: int | None = None) -> "xr.Dataset":
        """The latest spectra with their moments: of any beam, or of one as `status` numbers them."""
        return _as_xarray(self._connection.newest(stream, LIVE, beam))

    def profile(self, stream: str, kind: str | None = None) -> "xr.Dataset":
        """The latest of a stream's main product, such as its wind, or of another kind."""
        return _as_xarray(self._connection.newest(stream, kind or ""))

    def history(
        self,
        stream: str,
        kind: str | None = None,
        count: int = 1000,
        *,
        start: "Moment | None" = None,
        end: "Moment | None" = None,
    ) -> "xr.Dataset":
        """The latest `count` products, or with `start` all from then on, as `aerodaq.open_products` gives them.

        Those of kind `live` are not stored, and go back only as far as the station's memory.
        """
        from daq.formats.archive import TimeSpan, whole_span
        from daq.formats.dataset import to_dataset

        span, connection = TimeSpan.of(start, end), self._connection
        is_latest = start is None and end is None
        recent = connection.products(stream, kind or "", count=count if is_latest else _ALL, allow_none=True)
        if kind == LIVE or (is_latest and len(recent) == count):
            parts = []
        else:
            parts = connection.archived(stream, kind or "", span, _ALL if start is not None else count)
        stored_ns = max((each["time"].values.max().astype(int) for each in parts), default=0)
        if unstored := [each for each in recent if each.time_ns > stored_ns + _ROUNDING_NS]:
            parts.append(to_dataset(unstored))
        if (whole := whole_span(parts, span, stream)) is None:
            raise StationError(
                f"{stream} has made no {kind or 'main'} product {'yet' if is_latest else 'in that time'}; "
                "wait for one, or see its status"
            )
        return whole if start is not None else whole.isel({whole["time"].dims[0]: slice(-count, None)})

    def subscribe(self, topic: str) -> Generator[Any, None, None]:
        """Iterates over what comes from now on.

        `products/STREAM/KIND` gives datasets (KIND `live` is the spectra), `samples/INSTRUMENT` arrays of
        raw samples, and `alarms` and `status` dictionaries. A topic of products may be cut short at a slash.
        If you fall behind, the station does not wait: each item's `missed` counts the messages that you
        have lost, and an array's `gap_samples` the samples between it and the one before.
        """
        topic = topic.strip("/")
        _check_topic(topic, self.status())
        heard = self._connection.with_heartbeats(f"{topic}/")
        return _items(next(heard), heard, f"{topic}/")  # listening from now, not from the first iteration

    def pause(self, instrument: str) -> int:
        """Turns it off until `resume`, even across restarts. Returns the index that its next sample will have.

        A driver that does not answer pauses when it wakes or is restarted, so `status()` then shows it as silent.
        """
        return self._connection.command("pause", instrument=instrument)

    def resume(self, instrument: str) -> int:
        return self._connection.command("resume", instrument=instrument)

    def set(self, instrument: str, /, **changes: Any) -> int:
        """Changes keys of the instrument or of its processing. Returns the first sample that they apply to.

        A value of None restores that of the station's file.
        """
        return self._connection.command("set", instrument=instrument, changes=changes)

    def capture(self, instrument: str, seconds: float) -> dict[str, Any]:
        """Records raw samples at the station, in files of their own. Returns `first_sample` and `folder`."""
        return self._connection.command("capture", instrument=instrument, seconds=seconds)

    def confirm_clock(self) -> str:
        """Vouches for the station's date, which it doubts after a leap. Returns the time that it now believes."""
        return self._connection.command("confirm_clock")

    def reload(self) -> list[str]:
        """Makes the station read its config again. Returns the processes that are restarted."""
        return self._connection.command("reload")


def _sendable(arguments: dict[str, Any]) -> dict[str, Any]:
    """numpy's numbers become Python's."""
    try:
        encoded = msgspec.msgpack.encode(arguments, enc_hook=_from_numpy)
    except (TypeError, OverflowError, UnicodeError) as error:
        raise InputError(f"a value cannot be sent ({error}); give numbers, text or lists") from None
    if len(encoded) > _MAX_ARGUMENT_BYTES:
        raise InputError(f"a request may hold {_MAX_ARGUMENT_BYTES} bytes; send less at a time")
    return msgspec.msgpack.decode(encoded)


def _from_numpy(value: Any) -> Any:
    if not hasattr(value, "__array__"):
        raise TypeError(f"it is a {type(value).__name__}")
    return value.__array__().tolist()


def _is_wanted(message: Message, topics: tuple[str, ...]) -> bool:
    return topic_of(message).startswith(topics)


def _items(
    first: tuple[Message, int], rest: Generator[tuple[Message, int], None, None], topic: str
) -> Generator[Any, None, None]:
    end_sample = None
    with closing(rest):
        for message, missed in itertools.chain([first], rest):
            if isinstance(message, Block):
                gap = 0 if end_sample is None else max(message.header.first_sample - end_sample, 0)
                end_sample = message.end_sample
                yield _as_xarray(message, missed=missed, gap_samples=gap)
            elif isinstance(message, Product | Status | Alarm) and _is_wanted(message, (topic,)):
                yield _as_xarray(message, missed=missed)


def _check_topic(topic: str, status: dict[str, Any]) -> None:
    known = ["alarms", "status", "products", *(f"samples/{name}" for name in status["instruments"])]
    known += [f"{part}/{name}" for name in status["processes"] for part in ("status", "alarms")]
    for name, stream in status["streams"].items():
        known += [f"products/{name}", *(f"products/{name}/{kind}" for kind in stream["kinds"])]
    if topic not in known:
        raise InputError(f"the station has no topic {topic!r}; {suggest(topic, known)}")


def _as_xarray(message: Block | Product | Status | Alarm, **attributes: int) -> Any:
    from daq.formats.dataset import to_array, to_record

    if isinstance(message, Product):
        return to_record(message).assign_attrs(attributes)
    if isinstance(message, Block):
        return to_array(message).assign_attrs(attributes)
    return msgspec.structs.asdict(message) | attributes
