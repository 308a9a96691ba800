"""Talks to a running station."""

from pathlib import Path
from typing import Any

from daq.bus.calls import call
from daq.bus.keys import ClientKey
from daq.bus.sockets import Peer
from daq.config.network import DEFAULT_CONTROL

_RELOAD_S = 40.0


class Station:
    def __init__(
        self, address: str | None = None, *, key: Path | str | None = None, timeout_s: float = 5.0
    ) -> None:
        self._peer = Peer(f"tcp://{address or DEFAULT_CONTROL}", ClientKey.load(key) if key else None)
        self._timeout_s = timeout_s

    def status(self) -> dict[str, Any]:
        return call(self._peer, "status", self._timeout_s)

    def reload(self) -> list[str]:
        """Returns the processes that are restarted."""
        self.status()  # fails quickly if nobody is there
        return call(self._peer, "reload", _RELOAD_S)
