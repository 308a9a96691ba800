"""Builds the config of a station that replays recordings."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from daq.config import station
from daq.config.acoustic import AcousticSounder
from daq.config.section import as_table
from daq.config.site import Site
from daq.config.station import StationConfig, chain_tables
from daq.errors import InputError
from daq.formats.recording import KNOWN, find_recordings
from services.offline.choices import Choices
from services.offline.process.summary import origins_text
from services.offline.replay.served import ServedDevice
from services.offline.sodar_wav import SodarSetup
from services.station.ports import monitor_table

_log = logging.getLogger(__name__)


def replay_station(
    inputs: Sequence[Path], out: Path, speed: float | None, choices: Choices, http_port: int | None
) -> tuple[StationConfig, list[str]]:
    """Also returns a line for each stream, that says how it will be served."""
    if (out / "raw").exists():
        raise InputError(f"--out {out} is the data folder of a station; choose another")
    streams = defaultdict(list)
    run_began: dict[str, tuple[int, int]] = {}  # its first sample, and the time of that
    paths, origins, sodars = find_recordings(inputs), dict[str, str](), {}
    choices.check_start(len(paths))
    for path in paths:
        recording, setup = choices.open(path)
        if isinstance(setup, SodarSetup):
            sodars[recording.stream] = _sodar_table(setup)
        if recording.origins:
            origins.setdefault(recording.stream, origins_text(recording))
        first = recording.headers()[0]
        place = (first.first_sample, first.time_ns)
        run_began[first.run_id] = min(run_began.get(first.run_id, place), place)
        route = (
            f"through a simulated {recording.config['driver']}"
            if ServedDevice.exists_for(recording)
            else "straight on the bus"
        )
        real_path = str(recording.path.parent.resolve() / recording.path.name)
        streams[recording.stream].append((first, real_path, route, choices.for_recording(recording)))
    if not streams:
        raise InputError(f"{inputs[0]}: holds no recording; {KNOWN}")
    instruments: dict[str, Any] = {}
    lines, site = list(origins.values()), Site()
    for stream, files in streams.items():
        # In the order of recording, which a clock that was set back makes differ from that of time.
        files.sort(key=lambda file: (run_began[file[0].run_id][1], file[0].first_sample, file[0].time_ns))
        _, _, route, (chains, site) = files[0]
        if any(file[3] != files[0][3] for file in files):
            _log.warning("%s: the settings changed between recordings; the first are used throughout", stream)
        name = _legal(stream)[:32]
        if name in instruments:
            raise InputError(
                f"{files[0][1]}: its stream's name is too like another's; replay them one at a time"
            )
        instruments[name] = {"driver": "replay", "files": [file[1] for file in files], "speed": speed}
        instruments[name] |= {"hints": as_table(choices.hints), "sodar": sodars.get(stream)}
        chains = [replace(each, name=_legal(each.name)[:64]) for each in chains]
        instruments[name]["processing"] = chain_tables(name, chains)
        instruments[name]["pulses"] = next((as_table(each.pulses) for each in chains if each.pulses), None)
        lines.append(f"{name}: {len(files)} recording{'s' * (len(files) > 1)}, {route}")
    for name in sorted({name for folder in inputs for name in _instruments_of(folder)} - set(streams)):
        lines.append(
            f"{name}: not replayed, since it has no recordings; it had record = false, or they have expired"
        )
    table = {
        "data_dir": ".",
        "site": as_table(site),
        "monitor": monitor_table(http_port or 0),  # never in the way of a real station
        "recording": {"enabled": False},
        "alarms": {"lag_s": 1e10},  # the driver waits for the worker, which so cannot fall behind
        "instruments": instruments,
    }
    return station.build(table, out / "replay"), lines


def _instruments_of(folder: Path) -> list[str]:
    """That have run in a station's data folder."""
    return [path.name.removesuffix(".driver.count") for path in folder.glob("state/*.driver.count")]


def _sodar_table(setup: SodarSetup) -> dict[str, Any]:
    """Without the keys of the sodar's own device, which play no part in a replay."""
    table = as_table(setup)
    return table | {"sounder": {key: table["sounder"][key] for key in AcousticSounder.__struct_fields__}}


def _legal(name: str) -> str:
    return re.sub(r"^(?![A-Za-z])", "x", re.sub(r"[^A-Za-z0-9]", "-", name))
