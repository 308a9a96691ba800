"""A running station, from Python: its status, live spectra, profiles and samples, and its controls."""

import os
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from daq.block import Block
from daq.bus import wire
from daq.bus.calls import call
from daq.bus.commands import COMMAND_S
from daq.bus.keys import ClientKey
from daq.bus.messages import Alarm, Message, Status
from daq.bus.sockets import Peer
from daq.bus.subscriber import Subscriber
from daq.config.network import DEFAULT_CONTROL, split_address
from daq.config.section import suggest
from daq.discovery import LocalStation, local_station
from daq.errors import InputError, StationError
from daq.product import LIVE, Product

if TYPE_CHECKING:
    import xarray as xr

_HEARTBEAT = "status/monitor/"


class Connection:
    """The station's answers as they travel, with no xarray: for aerodaq's own commands and console."""

    def __init__(
        self, address: str | None = None, key: Path | str | None = None, timeout_s: float = 5.0
    ) -> None:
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
        return call(self.peer, method, self.timeout_s, **arguments)

    def command(self, method: str, **arguments: Any) -> Any:
        self.ask("status")  # fails within the usual timeout if nobody is there
        return call(self.peer, method, 2 * COMMAND_S, **arguments)

    def products(self, stream: str, kind: str, beam: int | None = None, count: int = 1) -> list[Product]:
        """The latest, oldest first."""
        messages = map(wire.unpack, self.ask("products", stream=stream, kind=kind, beam=beam, count=count))
        return [each for each in messages if isinstance(each, Product)]

    def messages(self, *topics: str) -> Generator[tuple[Message, int], None, None]:
        """What is published from now on, each with the number of messages missed so far."""
        with Subscriber([self.peer], [*topics, _HEARTBEAT], live=True) as subscriber:
            while message := subscriber.receive(self.timeout_s):
                if not isinstance(message, Status) or f"status/{message.process}/".startswith(topics):
                    yield message, subscriber.missed
        raise StationError(
            f"{self.address} has been silent for {self.timeout_s:g} s; is the station running?"
        )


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
        return self._connection.ask("status")

    def spectrum(self, stream: str, beam: int | None = None) -> "xr.Dataset":
        """The latest spectra with their moments: of any beam, or of one as `status` numbers them."""
        return _as_xarray(self._connection.products(stream, LIVE, beam)[0])

    def profile(self, stream: str, kind: str | None = None) -> "xr.Dataset":
        """The latest of a stream's main product, such as its wind, or of another kind."""
        return _as_xarray(self._connection.products(stream, kind or "")[0])

    def history(self, stream: str, kind: str | None = None, count: int = 1000) -> "xr.Dataset":
        """The latest products that the station holds in memory, along time."""
        from daq.formats.dataset import to_dataset

        return to_dataset(self._connection.products(stream, kind or "", count=count))

    def subscribe(self, topic: str) -> Generator[Any, None, None]:
        """Iterates over what comes from now on.

        `products/STREAM/KIND` gives datasets (KIND `live` is the spectra), `samples/INSTRUMENT` arrays of
        raw samples, and `alarms` and `status` dictionaries. A topic may be cut short at any slash. If you
        fall behind, the station does not wait: each item's `missed` counts the messages that you lost.
        """
        topic = topic.strip("/")
        _check_topic(topic, self.status())
        return (
            _as_xarray(message, missed=missed)
            for message, missed in self._connection.messages(f"{topic}/")
            if isinstance(message, Block | Product | Status | Alarm)
        )

    def pause(self, instrument: str) -> int:
        """Turns it off until `resume`, even across restarts. Returns the index that its next sample will have."""
        return self._connection.command("pause", instrument=instrument)

    def resume(self, instrument: str) -> int:
        return self._connection.command("resume", instrument=instrument)

    def set(self, instrument: str, **changes: Any) -> int:
        """Changes keys of the instrument or of its processing. Returns the first sample that they apply to."""
        return self._connection.command("set", instrument=instrument, changes=changes)

    def capture(self, instrument: str, seconds: float) -> dict[str, Any]:
        """Records raw samples at the station, in files of their own. Returns `first_sample` and `folder`."""
        return self._connection.command("capture", instrument=instrument, seconds=seconds)

    def reload(self) -> list[str]:
        """Makes the station read its config again. Returns the processes that are restarted."""
        return self._connection.command("reload")


def _check_topic(topic: str, status: dict[str, Any]) -> None:
    known = ["alarms", "status", "products", *(f"samples/{name}" for name in status["instruments"])]
    known += [f"{part}/{name}" for name in status["processes"] for part in ("status", "alarms")]
    for name, stream in status["streams"].items():
        known += [f"products/{name}", *(f"products/{name}/{kind}" for kind in stream["kinds"])]
    if topic not in known:
        raise InputError(f"the station has no topic {topic!r}; {suggest(topic, known)}")


def _as_xarray(message: Block | Product | Status | Alarm, **attributes: int) -> Any:
    from daq.formats.dataset import to_array, to_dataset

    if isinstance(message, Product):
        return to_dataset([message]).isel(time=0).assign_attrs(attributes)
    if isinstance(message, Block):
        return to_array(message).assign_attrs(attributes)
    return msgspec.structs.asdict(message) | attributes
