"""What a watcher may ask: the station's status, its latest products, and its archive."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from daq import __version__
from daq.bus.commands import ArchiveQuery, NoArguments, Query
from daq.bus.keys import Right
from daq.bus.messages import Alarm
from daq.config.section import suggest
from daq.config.station import Processing
from daq.errors import InputError, StationError
from daq.formats.archive import files_in
from daq.formats.netcdf_layout import records_between
from daq.plugins import find
from daq.time.utc import format_rfc3339
from services.station.daemon.answering import Method
from services.station.daemon.context import ProcessContext
from services.station.daemon.overrides import Overrides
from services.station.monitor.alarm_history import AlarmHistory
from services.station.monitor.alarms import AlarmBoard
from services.station.monitor.health import Health
from services.station.monitor.memory import Beam, Memory

_MAX_FILE_BYTES = 64 * 2**20
_WELL = ("running", "paused")


class Queries:
    def __init__(
        self,
        context: ProcessContext,
        health: Health,
        board: AlarmBoard,
        history: AlarmHistory,
        memory: Memory,
    ) -> None:
        self._context, self._health, self._board, self._memory = context, health, board, memory
        self._history = history

    def methods(self) -> dict[str, Method]:
        functions: dict[str, tuple[type, Callable[[Any], Any]]] = {
            "status": (NoArguments, self._status),
            "alarms": (NoArguments, lambda _: self._history.changes),
            "products": (Query, self._products),
            "days": (ArchiveQuery, self._days),
            "files": (ArchiveQuery, self._files),
        }
        return {name: Method(Right.WATCH, *each) for name, each in functions.items()}

    def _status(self, _: NoArguments) -> dict[str, Any]:
        context, config = self._context, self._context.config
        processes = self._health.processes(config, context.update.restarts)
        alarms = self._board.active.values()
        return {
            "site": config.site.name,
            "software_version": __version__,
            "time": format_rfc3339(time.time_ns()),
            "healthy": not alarms and all(each["state"] in _WELL for each in processes.values()),
            "disk_free_bytes": processes["archive"]["readings"].get("disk_free_bytes"),
            "instruments": {
                name: _instrument(name, each.driver, processes) | {"changes": self._changes(name)}
                for name, each in config.instruments.items()
            },
            "streams": {
                name: {
                    "instrument": instrument,
                    "chain": each.chain,
                    "kinds": list(find("chains", each.chain).kinds),
                    "latest": self._memory.times(name),
                    "beams": [{"azimuth_deg": az, "zenith_deg": zenith} for az, zenith in self._beams(name)],
                }
                for name, (instrument, each) in self._streams().items()
            }
            | {
                name: {
                    "instrument": "link",
                    "chain": "link",
                    "kinds": kinds,
                    "latest": self._memory.times(name),
                    "beams": [],
                }
                for name, kinds in self._remote_streams().items()
            },
            "link": config.link and self._link(config.link.role, processes["link"]),
            "processes": processes,
            "alarms": [alarm_document(alarm) for alarm in alarms],
        }

    def _link(self, role: str, process: dict[str, Any]) -> dict[str, Any]:
        known = {"role": role, "state": process["state"], "detail": process["detail"]}
        return (
            known | {"peers": {}, "streams": {}, "received": [], "clock": None} | self._health.facts("link")
        )

    def _remote_streams(self) -> dict[str, list[str]]:
        """With their kinds of product."""
        return self._health.facts("link").get("streams", {})

    def _changes(self, instrument: str) -> dict[str, Any]:
        """What was set at run time. The driver and the worker each keep it; one may run elsewhere."""
        config = self._context.config
        for role in ("driver", "worker"):
            if (memo := self._context.memo(f"{instrument}.{role}.overrides")).read():
                return Overrides.load(memo).changes_to(config.table["instruments"][instrument])
        return {}

    def _beams(self, stream: str) -> list[Beam]:
        if stream not in self._streams():
            return []
        instrument, processing = self._streams()[stream]
        radar = processing.pulses or self._context.config.instruments[instrument].device
        configured = [(beam.azimuth_deg, beam.zenith_deg) for beam in getattr(radar, "beams", ())]
        return self._memory.beams(stream, configured)

    def _streams(self) -> dict[str, tuple[str, Processing]]:
        instruments = self._context.config.instruments
        return {
            each.name: (name, each)
            for name, instrument in instruments.items()
            for each in instrument.processing
        }

    def _kind(self, stream: str, kind: str) -> str:
        """With none named, the chain's main product."""
        streams: dict[str, Sequence[str]] = {
            **self._remote_streams(),
            **{name: find("chains", each.chain).kinds for name, (_, each) in self._streams().items()},
        }
        if stream not in streams:
            if not streams:
                raise InputError(f"the station has no stream {stream!r:.40}, nor any other yet")
            raise InputError(
                f"the station has no stream {stream!r:.40}; {suggest(stream[:40], list(streams))}"
            )
        kinds = streams[stream]
        if kind and kinds and kind not in kinds:
            raise InputError(f"{stream} has no product {kind!r:.40}; {suggest(kind[:40], list(kinds))}")
        return kind or next(iter(kinds), "")

    def _products(self, query: Query) -> list[bytes]:
        kind = self._kind(query.stream, query.kind)
        beam = None
        if query.beam is not None:
            beams = self._beams(query.stream)
            if query.beam >= len(beams):
                cure = f"use 0 to {len(beams) - 1}" if beams else "it has shown none, so leave the beam out"
                raise InputError(f"{query.stream} has no beam {query.beam}; {cure}")
            beam = beams[query.beam]
        if (found := self._memory.latest(query.stream, kind, beam, query.count)) or query.allow_none:
            return found
        raise StationError(f"{query.stream} has made no {kind} product yet; wait for one, or see its status")

    def _archived(self, query: ArchiveQuery) -> list[Path]:
        product = f"{query.stream}_{self._kind(query.stream, query.kind)}"
        return [
            each.path
            for each in files_in(self._context.config.data_dir / "products")
            if each.product == product
        ]

    def _days(self, query: ArchiveQuery) -> list[str]:
        return sorted({path.stem[-8:] for path in self._archived(query)})

    def _files(self, query: ArchiveQuery) -> list[bytes]:
        """The day's netCDF file, and its further parts if it has any."""
        paths = [path for path in self._archived(query) if path.stem[-8:] == query.day]
        if not paths:
            raise InputError(
                f"the archive has no such product of {query.stream} for {query.day!r:.20}; write YYYYMMDD"
            )
        if query.span_s:
            return records_between(paths, *query.span_s, _MAX_FILE_BYTES)
        if sum(path.stat().st_size for path in paths) > _MAX_FILE_BYTES:
            raise InputError(
                f"that day is over {_MAX_FILE_BYTES >> 20} MiB; copy {paths[0].name} from the station"
            )
        return [path.read_bytes() for path in paths]


def alarm_document(alarm: Alarm) -> dict[str, Any]:
    fields = {"source": alarm.source, "name": alarm.name, "active": alarm.active, "text": alarm.text}
    return fields | {"time": format_rfc3339(alarm.time_ns)}


def _instrument(name: str, model: str, processes: dict[str, dict[str, Any]]) -> dict[str, Any]:
    driver, worker = processes[f"{name}.driver"], processes.get(f"{name}.worker")
    readings = driver["readings"] | (worker["readings"] if worker else {})
    state = driver["state"]
    if state == "running" and worker and worker["state"] != "running":
        state = f"worker {worker['state']}"
    shown = (
        "data_age_s",
        "lag_s",
        "samples_sent",
        "samples_received",
        "samples_lost",
        "samples_unused",
        "gaps",
    )
    clock = {key.removeprefix("clock_"): value for key, value in readings.items() if key.startswith("clock_")}
    return {"driver": model, "state": state, "detail": driver["detail"], "clock": clock} | {
        key: readings.get(key) for key in shown
    }
