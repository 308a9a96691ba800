"""What the supervisor tells a process, as lines of JSON on its standard input."""

from typing import Any

from msgspec import Struct

HEARTBEAT_S = 1.0  # how often a process shows its progress
HANDOVER_S = 20.0  # how long a stopping process waits for the next one to take its last messages


class Reload(Struct, frozen=True):
    """How the latest attempt to reload the config ended."""

    number: int = 0
    error: str = ""
    restarted: list[str] = []


class ConfigUpdate(Struct, frozen=True):
    path: str
    table: dict[str, Any]  # the config as it was validated, whatever has become of the file since
    restarts: dict[str, int]  # of each process that this supervisor runs
    reload: Reload
