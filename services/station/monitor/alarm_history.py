"""The alarms that were raised and cleared, kept across restarts."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from daq.formats.durable import write_whole

_log = logging.getLogger(__name__)
_KEPT = 1000


class _History(msgspec.Struct):
    version: int = 1
    changes: list[dict[str, Any]] = []


class AlarmHistory:
    def __init__(self, path: Path) -> None:
        self._path, self.changes = path, list[dict[str, Any]]()
        with suppress(OSError, msgspec.DecodeError):  # the monitor's log has them too
            self.changes = msgspec.json.decode(path.read_bytes(), type=_History).changes

    def add(self, changes: list[dict[str, Any]]) -> None:
        if not changes:
            return
        self.changes = (self.changes + changes)[-_KEPT:]
        try:
            write_whole(self._path, [msgspec.json.encode(_History(changes=self.changes))])
        except OSError as error:
            _log.warning("the history of alarms is kept in memory only: %s", error.strerror)
