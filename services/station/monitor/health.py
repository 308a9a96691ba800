"""What the processes last said of themselves, and what of it is wrong."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from daq.bus.messages import Status
from daq.config.station import StationConfig

_SILENT_AFTER_S = 5.0
_STARTING_S = 300.0


class ActiveFault(NamedTuple):
    source: str
    name: str
    text: str
    immediate: bool  # already judged by its source, or an event that will not last


class Health:
    def __init__(self) -> None:
        self._started_s = time.monotonic()
        self._heard: dict[str, tuple[float, Status]] = {}
        # A count is news only if it has grown. The monitor's own restart has no earlier witness.
        self._restarts: dict[str, float] = {"monitor": 0}

    def hear(self, status: Status) -> None:
        self._heard = self._heard | {status.process: (time.monotonic(), status)}

    def facts(self, process: str) -> dict[str, Any]:
        return self._heard[process][1].facts if process in self._heard else {}

    def processes(self, config: StationConfig, restarts: dict[str, int]) -> dict[str, dict[str, Any]]:
        """A process that has gone quiet keeps its last readings, and its data grows older."""
        report: dict[str, dict[str, Any]] = {}
        for name in config.processes:
            heard_s, status = self._heard.get(name, (self._started_s, Status(name, 0, "unheard")))
            age_s, readings = time.monotonic() - heard_s, dict(status.readings)
            silent = age_s > (_STARTING_S if status.state == "starting" else _SILENT_AFTER_S)
            if "data_age_s" in readings:
                readings["data_age_s"] += age_s
            if name in restarts:  # its own supervisor knows first
                readings["restarts"] = restarts[name]
            if name == "console" and name not in restarts and name not in self._heard:
                continue  # a station may do without one
            state = "silent" if silent and not _has_finished(config, status) else status.state
            report[name] = {
                "state": state,
                "detail": status.detail,
                "readings": readings,
                "troubles": status.troubles,
            }
        for name in config.workers:
            sent, done = report[name.replace(".worker", ".driver")]["readings"], report[name]["readings"]
            if "data_time_s" in sent and "data_time_s" in done:
                done["lag_s"] = max(sent["data_time_s"] - done["data_time_s"], 0)
        return report

    def faults(self, config: StationConfig, processes: dict[str, dict[str, Any]]) -> Iterator[ActiveFault]:
        for name, process in processes.items():
            readings, state = process["readings"], process["state"]
            if state == "silent":
                yield ActiveFault(name, "silent", "nothing is heard from this process", False)
            if state == "reconnecting":
                yield ActiveFault(name, "device", process["detail"], False)
            if (
                state not in ("paused", "stopped")
                and readings.get("data_age_s", 0) > config.alarms.data_age_s
            ):
                yield ActiveFault(
                    name, "no_data", f"no samples for over {config.alarms.data_age_s:g} s", True
                )
            if readings.get("lag_s", 0) > config.alarms.lag_s:
                yield ActiveFault(name, "lag", f"processing is over {config.alarms.lag_s:g} s behind", False)
            for fault, text in process["troubles"].items():
                yield ActiveFault(name, fault, text, True)
            if (restarts := readings.get("restarts")) is not None:
                if restarts > self._restarts.get(name, restarts):
                    yield ActiveFault(name, "restarts", "the process was restarted", True)
                self._restarts[name] = restarts


def _has_finished(config: StationConfig, status: Status) -> bool:
    """In a replay, a process ends with its own work while the others go on."""
    return status.state == "stopped" and any(each.driver == "replay" for each in config.instruments.values())
