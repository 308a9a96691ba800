"""The whole board: one set of hardware, and a session for each client."""

from collections.abc import Iterator

from hardware_sim.radar.source import SignalSource
from hardware_sim.redpitaya.generator import Generator
from hardware_sim.redpitaya.pins import Pins
from hardware_sim.redpitaya.recorder import DeepMemory
from hardware_sim.redpitaya.settings import RedPitayaSimulation
from hardware_sim.transports.line_server import Responder
from hardware_sim.transports.scpi import Commands, Interpreter, Reply, ScpiRequest

LINE_END = b"\r\n"


class Board:
    def __init__(self, source: SignalSource, settings: RedPitayaSimulation) -> None:
        self._is_old, terminator = settings.is_old, settings.block_terminator
        self._block_terminator = not self._is_old if terminator is None else terminator
        # Before 2.04-35 it tells the version of the SCPI standard.
        self._version = "1999.0" if settings.os_version < "2.04" else f"{settings.os_version} (simulated)"
        self._pins = Pins()
        memory_mib = settings.memory_mib or (2 if self._is_old else 32)
        self._recorder = DeepMemory(source, self._pins, memory_mib * 2**20, settings.speed)
        self.generator = Generator(settings.speed, self._is_old, self._recorder.generator_started)

    def writes(self, reply: bytes) -> Iterator[bytes]:
        """The server writes each part of a reply by itself, and an old one even each sample."""
        body = reply.removesuffix(LINE_END)
        if body[:1] == b"#" and body[1:2].isdigit():
            start, step = 2 + int(body[1:2]), 2 if self._is_old else 2**18
            yield from (body[:1], body[1:2], body[2:start])
            yield from (body[at : at + step] for at in range(start, len(body), step))
        else:
            yield body
        yield reply[len(body) :]

    def power_cycle(self) -> None:
        self._pins.reset()
        self._recorder.power_cycle()
        self.generator.reset()

    def connect(self) -> Responder:
        commands: Commands = {
            "*IDN?": lambda _: "REDPITAYA,INSTR2025,SIMULATED,01-21",
            "SYSTem:VERSion?": lambda _: self._version,
            **self._pins.commands(),
            **self.generator.commands(),
            **self._recorder.commands(),
            **_ScpiSession(self._recorder).commands(),
        }
        return Interpreter(commands, LINE_END, block_terminator=self._block_terminator).execute


class _ScpiSession:
    """The data format belongs to a connection, so a client that reconnects is back at ASCII."""

    def __init__(self, recorder: DeepMemory) -> None:
        self._recorder = recorder
        self._binary = False

    def commands(self) -> Commands:
        return {
            "ACQ:RST": self._reset,
            "ACQ:DATA:FORMAT": self._set_format,
            "ACQ:AXI:SOUR#:DATA:Start:N?": self._data,
        }

    def _reset(self, _: ScpiRequest) -> None:
        self._recorder.reset()
        self._binary = False

    def _set_format(self, request: ScpiRequest) -> None:
        self._binary = request.choice("BIN", "ASCII") == "BIN"

    def _data(self, request: ScpiRequest) -> Reply:
        values = self._recorder.data(request)
        if self._binary:
            return values.tobytes()
        return "{" + ",".join(f"{value:g}" for value in values.tolist()) + "}"
