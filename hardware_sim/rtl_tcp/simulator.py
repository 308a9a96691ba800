"""An rtl_tcp server with a simulated dongle, at the address in the station config."""

import select
import socket
import struct
import threading
import time
from collections import deque

import numpy as np

from drivers.rtl_tcp.settings import RtlTcp
from hardware_sim.atmosphere import Atmosphere
from hardware_sim.base import TcpSimulator
from hardware_sim.radio.simulator import ReceiverSimulator
from hardware_sim.rtl_tcp.dongle import BUFFER_SAMPLES, Dongle
from hardware_sim.rtl_tcp.settings import RtlTcpSimulation
from hardware_sim.transports.tcp_server import TcpServer

_GREETING = struct.Struct(">4sII")
_COMMAND = struct.Struct(">BI")
_IDLE_S = 0.002
_FAST_QUEUE_BUFFERS = 3


class RtlTcpSimulator(ReceiverSimulator, TcpSimulator):
    """Above a speed of 1.01 its time waits for the client, so that nothing is lost."""

    _sample_form = (np.uint8, (2,))

    def __init__(self, device: RtlTcp, settings: RtlTcpSimulation, air: Atmosphere) -> None:
        super().__init__(device, settings, air)
        self._settings = settings
        self._dongle = Dongle(settings, air)
        self._busy = threading.Lock()
        self._server = TcpServer(*device.host_and_port, self._serve_alone)

    def power_cycle(self) -> None:
        self._dongle = Dongle(self._settings, self._air)

    def impersonate(self, request: bytes) -> bytes:
        return b"220 mail ready\r\n" if request.startswith(b"RTL0") else b""

    def _serve_alone(self, client: socket.socket) -> None:
        """A second client is connected, but hears nothing until the first has gone."""
        with self._busy:
            self._serve(client)

    def _serve(self, client: socket.socket) -> None:
        def send(data: bytes) -> None:
            client.sendall(self._faults.relay(lambda same: same, data))

        dongle, settings, commands = self._dongle, self._settings, _CommandReader(client)
        send(_GREETING.pack(b"RTL0", 5 if settings.server == "sdrplay" else 6, 29))
        dongle.restart()
        for _ in range(settings.stale_buffers):
            send(dongle.buffer(time.time_ns()))
        start_s, was_counting = time.monotonic(), False  # when the next buffer is begun
        lossless = settings.speed > 1.01
        while True:
            for command in commands.sent_before(start_s):
                dongle.obey(*command)
            buffer_s = self._buffer_s
            commands.listen_until(start_s + buffer_s)
            waiting = int((time.monotonic() - start_s) / buffer_s)
            if (dropped := waiting - (_FAST_QUEUE_BUFFERS if lossless else settings.queue_buffers)) > 0:
                dongle.skip(0 if lossless else dropped)
                start_s += dropped * buffer_s
            if not self._playing or dongle.counting or was_counting:  # a client must see the counter end
                send(dongle.buffer(time.time_ns() - round((time.monotonic() - start_s) * 1e9)))
            elif commands.have_counted and self._recorded:
                send(self._recorded.popleft().samples.tobytes())
            else:
                commands.listen_until(time.monotonic() + _IDLE_S)
            was_counting = dongle.counting
            start_s += buffer_s

    @property
    def _buffer_s(self) -> float:
        return BUFFER_SAMPLES / float(self._dongle.rate_hz) / self._settings.speed


class _CommandReader:
    """A command changes no buffer that was begun before it came."""

    def __init__(self, client: socket.socket) -> None:
        self.have_counted = False  # whether the test counter has been on
        self._client = client
        self._poll = select.poll()
        self._poll.register(client, select.POLLIN)
        self._partial = b""
        self._waiting: deque[tuple[float, tuple[int, int]]] = deque()

    def listen_until(self, end_s: float) -> None:
        while self._poll.poll(1000 * max(end_s - time.monotonic(), 0)):
            if not (received := self._client.recv(4096)):
                raise ConnectionResetError
            data = self._partial + received
            whole = len(data) - len(data) % _COMMAND.size
            self._waiting.extend((time.monotonic(), each) for each in _COMMAND.iter_unpack(data[:whole]))
            self._partial = data[whole:]

    def sent_before(self, time_s: float) -> list[tuple[int, int]]:
        due = []
        while self._waiting and self._waiting[0][0] <= time_s:
            due.append(self._waiting.popleft()[1])
        self.have_counted |= (0x07, 1) in due
        return due
