"""A Red Pitaya that runs the SDR transceiver, which SoapySDR's own `redpitaya` module reaches over TCP.

A client's first word says what its connection is for: 0 commands, 1 samples. Nothing is confirmed, and no loss marked.
"""

import math
import socket
import struct
import threading
import time

from daq.errors import InputError
from drivers.soapy.settings import Soapy
from hardware_sim.atmosphere import Atmosphere
from hardware_sim.base import TcpSimulator
from hardware_sim.radio.band import SimulatedBand
from hardware_sim.radio.settings import BandSimulation
from hardware_sim.transports.tcp_server import TcpServer

_WORD = struct.Struct("<I")
_RATES_HZ = 20_000, 50_000, 100_000, 250_000, 500_000, 1_250_000
# As on Ethernet. Loopback's huge segments end within a sample, for whose rest the module can wait for ever.
_SEGMENT_BYTES = 1460
_CHUNK_SAMPLES = 512  # as the board sends them
_LEAST_CHUNK_S = 0.004  # of the host's time, to spare it
_QUEUED_S = 2.0  # a client that falls further behind loses samples


class TransceiverSimulator(TcpSimulator):
    """Above a speed of 1.01 its time waits for the client, so that nothing is lost."""

    def __init__(self, device: Soapy, settings: BandSimulation, air: Atmosphere) -> None:
        super().__init__(settings, device.timeout_s)
        arguments = device.arguments
        if arguments["driver"] != "redpitaya" or not arguments.get("port", "1001").isdecimal():
            raise InputError(
                'address: the simulator is a Red Pitaya; write "driver=redpitaya,addr=127.0.0.1,port=N"'
            )
        self._settings, self._air = settings, air
        self._busy = threading.Lock(), threading.Lock()
        self._server = TcpServer(
            arguments["addr"], int(arguments.get("port", 1001)), self._serve, _SEGMENT_BYTES
        )
        self.power_cycle()

    def power_cycle(self) -> None:
        self._frequency_hz, self._rate_hz = 600_000, 100_000

    def impersonate(self, request: bytes) -> bytes:
        return b"HTTP/1.0 400 Bad Request\r\n\r\n" if len(request) == _WORD.size else b""

    def _serve(self, client: socket.socket) -> None:
        """A second client for the same purpose is dropped."""
        client.sendall(
            self._faults.relay(lambda _: b"", greeting := client.recv(_WORD.size, socket.MSG_WAITALL))
        )
        purpose = int.from_bytes(greeting, "little")
        if len(greeting) == _WORD.size and purpose < 2 and self._busy[purpose].acquire(timeout=0.5):
            try:
                (self._obey, self._send)[purpose](client)
            finally:
                self._busy[purpose].release()

    def _obey(self, client: socket.socket) -> None:
        while len(word := client.recv(_WORD.size, socket.MSG_WAITALL)) == _WORD.size:
            kind, value = divmod(_WORD.unpack(word)[0], 2**28)
            if kind == 0 and value <= 60_000_000:
                self._frequency_hz = value
            elif kind == 1 and value < len(_RATES_HZ):
                self._rate_hz = _RATES_HZ[value]

    def _send(self, client: socket.socket) -> None:
        speed = self._settings.speed
        while True:
            tuning = frequency_hz, rate_hz = self._frequency_hz, self._rate_hz
            band = SimulatedBand(self._settings, frequency_hz, rate_hz, time.time_ns(), self._air)
            start_s, sent = time.monotonic(), 0
            count = _CHUNK_SAMPLES * math.ceil(_LEAST_CHUNK_S * min(speed, 5) * rate_hz / _CHUNK_SAMPLES)
            while tuning == (self._frequency_hz, self._rate_hz):
                early_s = start_s + (sent + count) / rate_hz / speed - time.monotonic()
                time.sleep(max(early_s, 0.001))  # first, since what is on the air is not known ahead
                parts = band.samples(sent, count).view("<f4").clip(-1, 1)
                sent += count
                if early_s > -_QUEUED_S or speed > 1.01:
                    client.sendall(self._faults.relay(lambda same: same, parts.tobytes()))
