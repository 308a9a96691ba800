"""A Rohde & Schwarz analyser's I/Q application, at the address in the station config."""

import math
import time
from collections.abc import Callable

import numpy as np

from drivers.rs_iq.settings import RsIq
from hardware_sim.atmosphere import Atmosphere
from hardware_sim.base import TcpSimulator
from hardware_sim.radio.band import SimulatedBand
from hardware_sim.radio.simulator import ReceiverSimulator
from hardware_sim.rs_iq.settings import RsIqSimulation
from hardware_sim.transports.line_server import LineServer, Responder
from hardware_sim.transports.scpi import Commands, Interpreter, Reply, ScpiError, ScpiRequest

_FREQUENCY, _LEVEL = "FREQuency:CENTer", "DISPlay:WINDow:TRACe:Y:RLEVel"
_RATE, _LENGTH = "TRACe:IQ:SRATe", "TRACe:IQ:RLENgth"
_NUMBERS = {  # the lowest, the preset and the highest
    _FREQUENCY: (2, 4e9, 8e9),
    _LEVEL: (-130, 0, 30),
    _RATE: (100, 32e6, 200e6),
    _LENGTH: (1, 1001, 2**24),
}
_IF_OVERLOAD, _INPUT_OVERLOAD = 4, 8


class RsIqSimulator(ReceiverSimulator, TcpSimulator):
    """The band's full scale is the reference level in the config."""

    def __init__(self, device: RsIq, settings: RsIqSimulation, air: Atmosphere) -> None:
        super().__init__(device, settings, air)
        self._settings = settings
        self._full_scale_v = _volts(device.reference_level_dbm)
        self._server = LineServer(*device.host_and_port, b"\n", self._connect, self._faults.relay)
        self._is_overloaded = self._is_disconnected = False
        self.power_cycle()

    def overload_input(self, is_on: bool) -> None:
        """As a transmitter nearby does. The input stays disconnected afterwards, until it is reset."""
        self._is_overloaded, self._is_disconnected = is_on, self._is_disconnected or is_on

    def power_cycle(self) -> None:
        self._reconnect_input()
        self._preset()

    def _reconnect_input(self) -> None:
        self._is_disconnected = self._is_overloaded

    def _preset(self) -> None:
        self._numbers = {header: float(preset) for header, (_, preset, _) in _NUMBERS.items()}
        self._words = {"application": "SAN", "order": "IQBL", "format": "ASC"}
        self._memory = np.empty(0, np.complex64)

    def impersonate(self, request: bytes) -> bytes:
        return b"ACME,PSU-3005,0,1.0\n" if b"?" in request else b""

    def _connect(self) -> Responder:
        def choose(name: str, *choices: str) -> Callable[[ScpiRequest], None]:
            return lambda request: self._words.update({name: request.choice(*choices)})

        commands: Commands = {
            "*IDN?": lambda _: "Rohde&Schwarz,FSW-8,simulated,1.0",
            "*RST": lambda _: self._preset(),
            "INPut:ATTenuation:PROTection:RESet": lambda _: self._reconnect_input(),
            "INSTrument:CREate[:NEW]": choose("application", "IQ", "SAN"),
            "INITiate:CONTinuous": choose("sweep", "OFF", "0", "ON", "1"),
            "TRACe:IQ:DATA:FORMat": choose("order", "IQP", "IQBL"),
            "FORMat[:DATA]": choose("format", "REAL", "ASC"),
            "INITiate[:IMMediate]": self._capture,
            "TRACe:IQ:DATA:MEMory?": self._read_memory,
            "STATus:QUEStionable:POWer:CONDition?": self._overload,
            **{header + end: self._number(header, bool(end)) for header in _NUMBERS for end in ("", "?")},
        }
        return Interpreter(commands, b"\n").execute

    def _number(self, header: str, query: bool) -> Callable[[ScpiRequest], Reply]:
        def change(request: ScpiRequest) -> None:
            lowest, _, highest = _NUMBERS[header]
            if not lowest <= request.number() <= highest:
                raise ScpiError(-222, "Data out of range")
            self._numbers[header] = request.number()

        return (lambda _: f"{self._numbers[header]:.15g}") if query else change

    def _capture(self, _: ScpiRequest) -> None:
        if self._words["application"] != "IQ" or (self._playing and not self._recorded):
            raise ScpiError(-213, "Init ignored")
        if self._playing:
            self._memory = self._recorded.popleft().samples
            self._numbers[_LENGTH] = len(self._memory)
            return
        count, rate_hz = int(self._numbers[_LENGTH]), self._numbers[_RATE]
        end_s = time.monotonic() + count / rate_hz / self._settings.speed
        if not (self._settings.loop and len(self._memory) == count):
            band = SimulatedBand(
                self._settings, self._numbers[_FREQUENCY], rate_hz, time.time_ns(), self._air
            )
            self._memory = (
                band.samples(0, count) * self._full_scale_v * (1e-5 if self._is_disconnected else 1)
            )
        time.sleep(max(end_s - time.monotonic(), 0))

    def _read_memory(self, request: ScpiRequest) -> Reply:
        first, count = (
            (int(request.number(n)) for n in (0, 1)) if request.parameters else (0, len(self._memory))
        )
        if first < 0 or not 0 < count <= len(self._memory) - first:
            raise ScpiError(-222, "Data out of range")
        part = self._memory[first : first + count]
        values = part.view(np.float32) if self._words["order"] == "IQP" else np.append(part.real, part.imag)
        return (
            values.astype("<f4").tobytes() if self._words["format"] == "REAL" else ",".join(map(str, values))
        )

    def _overload(self, _: ScpiRequest) -> int:
        return _INPUT_OVERLOAD * self._is_disconnected + _IF_OVERLOAD * bool(
            np.abs(self._memory).max(initial=0) > _volts(self._numbers[_LEVEL])
        )


def _volts(level_dbm: float) -> float:
    return math.sqrt(50 * 1e-3 * 10 ** (level_dbm / 10))
