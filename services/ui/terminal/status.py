"""The station's status, for people."""

import json
from collections.abc import Iterator
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from services.ui.terminal import link
from services.ui.terminal.text import line, table

_STYLES = {"running": "green", "paused": "yellow"}


def summary(status: dict[str, Any], address: str) -> Iterator[RenderableType]:
    """The verdict, the instruments, and whatever is wrong."""
    alarms, free_bytes = status["alarms"], status["disk_free_bytes"]
    verdict = "healthy" if status["healthy"] else "ALARM" if alarms else "DEGRADED"
    yield Text.assemble(
        line(f"{status['site']} ({address}): ", "bold"),
        (verdict, "bold green" if status["healthy"] else "bold red"),
        line(f" at {_clock_time(status['time'])} UTC"),
        "" if free_bytes is None else f", {free_bytes / 1e9:.1f} GB free",
    )
    words = ("Instrument", "State", "Clock")
    instruments = table(*words[:2], "Data age", "Lag", "Samples", "Lost", words[2], left=words)
    for name, each in status["instruments"].items():
        instruments.add_row(
            line(name),
            line(each["state"], _STYLES.get(each["state"], "red")),
            *(_figure(each[key], "{:.1f} s") for key in ("data_age_s", "lag_s")),
            *(_figure(each[key], "{:.0f}") for key in ("samples_sent", "samples_lost")),
            _clock(each["clock"]),
        )
    if status["instruments"]:
        yield instruments
    if status.get("link"):
        yield from link.summary(status["link"])
    for name, each in status["instruments"].items():
        if changes := ", ".join(f"{key}={json.dumps(value)}" for key, value in each["changes"].items()):
            yield line(f"{name}, set at run time: {changes}", "yellow")
    for name, each in status["processes"].items():
        if each["state"] not in _STYLES:
            yield line(f"{name} is {each['state']}" + (each["detail"] and f": {each['detail']}"), "red")
    for each in alarms:
        since = _clock_time(each["time"])
        yield line(f"ALARM since {since}: {each['source']} {each['name']}: {each['text']}", "bold red")


def details(status: dict[str, Any]) -> Iterator[RenderableType]:
    """The devices, and what each stream offers."""
    for name, each in status["instruments"].items():
        if each["state"] in _STYLES and each["detail"]:
            yield line(f"Device of {name}: {each['detail']}")
    for name, stream in status["streams"].items():
        latest = ", ".join(f"{kind} {time[11:19]}" for kind, time in stream["latest"].items())
        yield line(f"Stream {name} ({stream['chain']} chain), latest: {latest or 'nothing yet'}")
        for number, beam in enumerate(stream["beams"]):
            yield line(f"  beam {number}: azimuth {beam['azimuth_deg']:g}, zenith {beam['zenith_deg']:g}")


def _clock_time(rfc3339: str) -> str:
    return rfc3339[:19].replace("T", " ")


def _figure(value: float | None, form: str) -> str:
    return "-" if value is None else form.format(value)


def _clock(clock: dict[str, float]) -> str:
    if "synchronised" not in clock:
        return "unknown"
    state = "synchronised" if clock["synchronised"] else "not synchronised"
    return state + (f", {clock['offset_s']:+.3f} s from the base" if "offset_s" in clock else "")
