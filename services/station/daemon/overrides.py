"""What an operator has changed at run time. It outlasts a restart, so that a paused transmitter stays off."""

import copy
import logging
import re
from typing import Any

import msgspec

from daq.errors import InputError
from services.station.daemon.memo import Memo

_log = logging.getLogger(__name__)
_VERSION = 1
_KEY = re.compile(r"(processing(\[\d{1,3}])?\.)?\w{1,64}", re.ASCII)
_FILE_ONLY = {
    *("driver", "identity", "simulation", "processing", "pulses", "chain", "name"),  # what the instrument is
    *("address", "port", "beam_pins", "beams"),  # how it is wired
    *("max_duty_cycle", "pulse_v", "beam_settle_s"),  # what protects its transmitter
}


class Overrides(msgspec.Struct, frozen=True):
    """`changes` apply only while the instrument's table in the file is still `base`: editing it wins."""

    version: int = _VERSION
    paused: bool = False
    base: dict[str, Any] = {}
    changes: dict[str, Any] = {}

    @classmethod
    def load(cls, memo: Memo) -> "Overrides":
        try:
            return cls() if (content := memo.read()) is None else msgspec.json.decode(content, type=cls)
        except (OSError, msgspec.DecodeError):
            _log.error("%s is damaged, so the instrument starts paused", memo.path)
            return cls(paused=True)

    def note(self, memo: Memo) -> None:
        memo.note(msgspec.json.encode(self))

    def changes_to(self, table: dict[str, Any]) -> dict[str, Any]:
        return self.changes if table == self.base else {}

    def adding(self, table: dict[str, Any], changes: dict[str, Any]) -> "Overrides":
        """A value of None takes an earlier change back."""
        earlier = self.changes_to(table)
        for key, value in changes.items():
            if not _KEY.fullmatch(key):
                raise InputError(f"{key!r:.80} is no key; write it as in the station's file")
            if key.rpartition(".")[2] in _FILE_ONLY:
                raise InputError(f"{key}: this can be changed only in the station's file")
            if value is None and key not in earlier:
                raise InputError(f"{key}: it has not been set at run time; give it a value")
        kept = {key: value for key, value in (earlier | changes).items() if value is not None}
        return Overrides(_VERSION, self.paused, table, kept)

    def applied(self, table: dict[str, Any]) -> dict[str, Any]:
        """Keys are the instrument's own, `processing.KEY` or, in a list of chains, `processing[N].KEY`."""
        result = copy.deepcopy(table)
        chains = result.get("processing", [])
        if isinstance(chains, list):
            sections = {f"processing[{index}]": each for index, each in enumerate(chains)}
        else:
            sections = {"processing": chains}
        for key, value in self.changes_to(table).items():
            section, _, inner = key.rpartition(".")
            if section in sections:
                sections[section][inner] = value
            else:
                result[key] = value
        return result
