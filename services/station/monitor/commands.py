"""What a controller may ask. Each command is logged, and handed to the process that it concerns."""

import logging
import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from msgspec import structs

from daq.bus.addresses import peer_of
from daq.bus.calls import call, call_while
from daq.bus.commands import COMMAND_S, CaptureCommand, Change, Command, NoArguments, Post
from daq.bus.keys import Right
from daq.config.section import suggest
from daq.config.station import Instrument
from daq.errors import InputError, StationError
from daq.time.utc import format_rfc3339
from services.station.daemon.answering import Method
from services.station.daemon.context import ProcessContext
from services.station.daemon.overrides import Overrides
from services.station.monitor.health import Health

_log = logging.getLogger(__name__)
_RELOAD_S = 30.0


class ControlCommands:
    def __init__(self, context: ProcessContext, health: Health) -> None:
        self._context, self._health = context, health

    def methods(self) -> dict[str, Method]:
        functions: dict[str, tuple[type, Callable[[Any], Any]]] = {
            "pause": (Command, self._pause),
            "resume": (Command, partial(self._forward, "driver", "resume")),
            "capture": (CaptureCommand, partial(self._forward, "driver", "capture")),
            "set": (Change, self._set),
            "confirm_clock": (NoArguments, self._confirm_clock),
            "reload": (NoArguments, self._reload),
        }
        return {"link_send": Method(Right.CONTROL, Post, self._post)} | {
            name: Method(Right.CONTROL, arguments, partial(_logged, name, function))
            for name, (arguments, function) in functions.items()
        }

    def _instrument(self, name: str) -> Instrument:
        instruments = self._context.config.instruments
        if name not in instruments:
            raise InputError(
                f"the station has no instrument {name!r:.40}; {suggest(name[:40], list(instruments))}"
            )
        return instruments[name]

    def _forward(self, role: str, method: str, command: Command, *, is_noted: bool = False) -> Any:
        config, process = self._context.config, f"{self._instrument(command.instrument).name}.{role}"
        before, deadline_s = self._report(process)["readings"].get("pid"), time.monotonic() + COMMAND_S
        if self._report(process)["state"] == "silent":
            raise StationError(f"{process} is not running, so it cannot {method}; see the station's status")

        def left_s() -> float:
            """A request is not repeated, so a process that has been replaced will never answer."""
            report = self._report(process)
            is_gone = report["readings"].get("pid") != before or (is_noted and report["state"] == "silent")
            return 0 if is_gone and before else deadline_s - time.monotonic()

        return call_while(left_s, peer_of(config, process), method, structs.asdict(command))

    def _report(self, process: str) -> dict[str, Any]:
        return self._health.processes(self._context.config, {})[process]

    def _pause(self, command: Command) -> int:
        """A driver on this machine finds the pause noted whenever it runs again."""
        process = f"{self._instrument(command.instrument).name}.driver"
        if process not in self._context.update.restarts:
            return self._forward("driver", "pause", command)
        memo = self._context.memo(f"{process}.overrides")
        structs.replace(Overrides.load(memo), paused=True).note(memo)
        try:
            return self._forward("driver", "pause", command, is_noted=True)
        except StationError:
            with suppress(OSError):
                memo.keep()
            return int(self._report(process)["readings"].get("samples_sent", 0))

    def _confirm_clock(self, _: NoArguments) -> str:
        names = self._context.config.instruments
        times_ns = [self._forward("driver", "confirm_clock", Command(name)) for name in names]
        return format_rfc3339(max(times_ns, default=time.time_ns()))

    def _set(self, command: Change) -> int:
        instrument = self._instrument(command.instrument)
        listed = isinstance(
            self._context.config.table["instruments"][instrument.name].get("processing"), list
        )
        changes = {_full_key(key, instrument, listed): value for key, value in command.changes.items()}
        command = Change(command.instrument, changes)
        if not instrument.processing:
            return self._forward("driver", "set", command)
        self._forward("worker", "check", command)
        first_sample = self._forward("driver", "set", command)
        try:
            of_worker = self._forward("worker", "set", structs.replace(command, from_sample=first_sample))
        except StationError as error:
            raise StationError(f"only the driver took the change, so send it again: {error}") from None
        return of_worker if any(key.startswith("processing") for key in changes) else first_sample

    def _post(self, post: Post) -> Any:
        config = self._context.config
        if not config.link:
            raise InputError("the station has no link; add a [link] table to its config")
        if self._health.processes(config, {})["link"]["state"] == "silent":
            raise StationError("the link is not running, so nothing was queued; see the station's status")
        queued = call(peer_of(config, "link"), "send", COMMAND_S, **structs.asdict(post))
        _log.info("link_send %r: %s", post.name or "text", queued)
        return queued

    def _reload(self, _: NoArguments) -> list[str]:
        before, deadline_s = self._context.update.reload.number, time.monotonic() + _RELOAD_S
        os.kill(os.getppid(), signal.SIGHUP)
        while (outcome := self._context.update.reload).number == before:
            if time.monotonic() > deadline_s:
                raise StationError("the supervisor did not answer; see its log")
            time.sleep(0.02)
        if outcome.error:
            raise InputError(f"{outcome.error} (nothing has changed)")
        return outcome.restarted


def _full_key(key: str, instrument: Instrument, listed: bool) -> str:
    """KEY, processing.KEY or STREAM.KEY as `Overrides` spells it. `listed` chains are told by their index."""
    prefix, _, bare = key.rpartition(".")
    names = [each.name for each in instrument.processing]
    if prefix in names:
        owners = [names.index(prefix)]
    elif prefix == "processing" or not (prefix or _has_key(instrument.device, bare)):
        owners = [index for index, each in enumerate(instrument.processing) if _has_key(each.settings, bare)]
    elif prefix and names and not prefix.startswith("processing["):
        raise InputError(f"{key!r:.80} is no key; write KEY, or STREAM.KEY with one of {', '.join(names)}")
    else:
        return key
    if len(owners) > 1:
        choices = " or ".join(f"{names[index]}.{bare}" for index in owners)
        raise InputError(f"{key}: several chains have this key; write {choices}")
    if not (owners or (prefix and names)):
        return key
    return f"processing[{owners[0] if owners else 0}].{bare}" if listed else f"processing.{bare}"


def _has_key(section: Any, key: str) -> bool:
    return any(field.encode_name == key for field in structs.fields(section))


def _logged(name: str, function: Callable[[Any], Any], arguments: Any) -> Any:
    try:
        result = function(arguments)
    except (InputError, StationError) as error:
        _log.info("%s %s failed: %s", name, structs.asdict(arguments), error)
        raise
    _log.info("%s %s: %s", name, structs.asdict(arguments), result)
    return result
