"""A DATAQ unit inside a sounder, served at the port in the station config."""

import random
import time
from collections import deque
from pathlib import Path
from typing import Any, get_args

from msgspec import structs

from daq.block import Block
from drivers.dataq.settings import Dataq
from hardware_sim.acoustic.field import SoundField, sound_field
from hardware_sim.atmosphere import Atmosphere
from hardware_sim.background import DeviceThread
from hardware_sim.base import Simulator
from hardware_sim.dataq.settings import DataqFault, DataqSimulation, Mishap
from hardware_sim.dataq.unit import DataqUnit
from hardware_sim.dataq.wiring import DataqWiring
from hardware_sim.transports.terminal import PseudoTerminal

_MISHAPS = get_args(Mishap)
_BUFFER_BYTES = 16_384
_LONGEST_COMMAND_BYTES = 256
_IDLE_S = 0.05
_EAGER_S = 0.00005  # between looks at a host that has only just been sent something
_EAGER_LOOKS = 40


class DataqSimulator(Simulator):
    """The inputs carry the atmosphere's sound, unless another `field` is given.

    Above speed 1, time waits for the host to read, so only real time can overflow the buffer by itself.
    """

    def __init__(
        self,
        device: Dataq,
        settings: DataqSimulation,
        atmosphere: Atmosphere,
        field: SoundField | None = None,
    ) -> None:
        lasting = tuple(fault for fault in settings.faults if fault.kind not in _MISHAPS)
        super().__init__(structs.replace(settings, faults=lasting), device.timeout_s)
        planned = (fault for fault in settings.faults if fault.kind in _MISHAPS)
        self._mishaps = deque(sorted(planned, key=lambda fault: fault.at_s))
        self._wiring = DataqWiring(device, field or sound_field(device, settings, atmosphere))
        self._unit = DataqUnit(self._wiring, settings)
        self._link, self._waits_for_host = Path(device.port), settings.speed > 1
        self._rng = random.Random(settings.fault_seed)
        self._serving = DeviceThread()
        self._started_s = 0.0

    @property
    def tones_started(self) -> int:
        """How often the line that sounds the generator has risen."""
        return self._unit.tones_started

    def start(self) -> None:
        self._started_s = time.monotonic()
        super().start()

    def play(self, block: Block) -> None:
        """Queues one recorded capture. From now on, captures come from the queue alone."""
        self._wiring.play(block)

    def inject(self, kind: Any, seconds: float = 0.0) -> None:
        """Starts a fault in place of any other. A mishap has no length, and strikes the next packet."""
        if kind in _MISHAPS:
            self._mishaps.appendleft(DataqFault(kind=kind))
        else:
            super().inject(kind, seconds)

    def plug(self) -> None:
        self._serving.start(self._run, PseudoTerminal(self._link))

    def unplug(self) -> None:
        self._serving.stop()

    def power_cycle(self) -> None:
        self._unit.power_cycle()

    def impersonate(self, request: bytes) -> bytes:
        return b"$GPTXT,01,01,01,unknown command*5C\r\n" if request else b""

    def _run(self, terminal: PseudoTerminal) -> None:
        try:
            self._serve(terminal)
        finally:
            terminal.close()

    def _serve(self, terminal: PseudoTerminal) -> None:
        unit, heard, unsent, pause_s = self._unit, b"", b"", 0.0
        while not self._serving.stopping.is_set():
            *lines, heard = (heard[-_LONGEST_COMMAND_BYTES:] + terminal.receive(pause_s)).split(b"\r")
            for line in lines:
                unsent += self._faults.relay(unit.obey, line)
            unsent = terminal.send(unsent[-2 * _BUFFER_BYTES :]) if unsent else b""
            if not unit.scanning:
                pause_s = _IDLE_S
            elif (due_in_s := unit.due_in_s) > 0:
                pause_s = min(due_in_s, _IDLE_S)
            elif self._waits_for_host and (unsent or not _is_read_soon(terminal)):
                pause_s = 0.002
            else:
                data = unit.overflow() if len(unsent) > _BUFFER_BYTES else self._faults.relay(self._scan, b"")
                unsent = terminal.send(unsent + data)
                # Its own lateness must not overflow the buffer, so it catches up no faster than the host reads.
                pause_s = (
                    min(len(data) / unit.bytes_per_s, _IDLE_S) if unsent and not self._waits_for_host else 0
                )
                if not data and unit.scanning:
                    pause_s = _IDLE_S

    def _scan(self, _: bytes) -> bytes:
        data = self._unit.scan()
        if not self._mishaps or self._mishaps[0].at_s > time.monotonic() - self._started_s:
            return data
        at = self._rng.randrange(len(data))
        match self._mishaps.popleft().kind:
            case "overflow":
                return data + self._unit.overflow()
            case "other_stop":
                return data + self._unit.halt(self._rng.choice((2, 3)))
            case "stray_byte":
                return data[:at] + self._rng.randbytes(1) + data[at:]
            case _:
                return data[:at] + data[at + 1 :]


def _is_read_soon(terminal: PseudoTerminal) -> bool:
    for _ in range(_EAGER_LOOKS):
        if not terminal.has_unread:
            return True
        time.sleep(_EAGER_S)
    return False
