"""A flowgraph that sends the simulated band through a ZMQ PUB Sink, at the address in the station config."""

import struct
import time
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import zmq

from daq.config.network import is_local
from daq.errors import InputError
from daq.time.utc import SECOND_NS
from drivers.gnuradio.settings import GnuRadio
from hardware_sim.atmosphere import Atmosphere
from hardware_sim.background import DeviceThread
from hardware_sim.gnuradio.settings import GnuRadioSimulation
from hardware_sim.radio.band import SimulatedBand
from hardware_sim.radio.simulator import ReceiverSimulator

_MESSAGE_S = 0.01
_MESSAGE_ITEMS = 16_384
_IDLE_S = 0.002


class GnuRadioSimulator(ReceiverSimulator):
    """It starts with its first subscriber. Above a speed of 1.01 it waits for a slow one, and drops nothing."""

    def __init__(self, device: GnuRadio, settings: GnuRadioSimulation, air: Atmosphere) -> None:
        super().__init__(device, settings, air)
        self._device, self._settings = device, settings
        self._flowgraph = DeviceThread()

    def plug(self) -> None:
        address = self._device.address
        if not is_local(address):
            raise InputError(f"address: a simulator serves only on loopback; use 127.0.0.1, not {address}")
        sink = zmq.Context().socket(zmq.XPUB)
        sink.xpub_nodrop, sink.sndtimeo, sink.linger = self._settings.speed > 1.01, 20, 0
        try:
            sink.bind(address.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            sink.context.destroy(linger=0)
            raise InputError(
                f"address: cannot serve on {address} ({error.strerror}); stop what is using it, or choose another"
            ) from None
        self._flowgraph.start(self._run, sink)

    def unplug(self) -> None:
        self._flowgraph.stop()

    def power_cycle(self) -> None:
        """Each `plug` starts the flowgraph afresh."""

    def impersonate(self, request: bytes) -> bytes:
        return b'{"temperature": 21.5}'

    def _run(self, sink: zmq.Socket) -> None:
        key = [self._device.key.encode()] * bool(self._device.key)
        try:
            while not (sink.poll(20) or self._flowgraph.stopping.is_set()):
                pass
            for message in self._messages():
                sent = self._faults.relay(lambda same: same, message)
                while sent and not self._flowgraph.stopping.is_set():
                    with suppress(zmq.Again):
                        sink.send_multipart([*key, sent], copy=False)
                        break
        finally:
            sink.context.destroy(linger=0)

    def _messages(self) -> Iterator[bytes]:
        rate_hz, start_ns, start_s = float(self._device.true_rate_hz), time.time_ns(), time.monotonic()
        band = SimulatedBand(
            self._settings, self._device.frequency_hz, self._device.true_rate_hz, start_ns, self._air
        )
        item, count = 0, min(int(rate_hz * _MESSAGE_S), _MESSAGE_ITEMS)
        while not self._flowgraph.stopping.is_set():
            if self._recorded:
                samples = self._recorded.popleft().samples
            elif self._playing or self._settings.silent:
                self._flowgraph.stopping.wait(_IDLE_S)
                continue
            else:
                samples = band.samples(item, count)
                due_s = start_s + (item + count) / rate_hz / self._settings.speed
                self._flowgraph.stopping.wait(max(due_s - time.monotonic(), 0))
            header = self._header(item, start_ns) if self._device.tags else b""
            yield header + np.ascontiguousarray(samples).data
            item += len(samples)

    def _header(self, item: int, start_ns: int) -> bytes:
        """Like a USRP, it tags the first item with the radio's frequency, rate and time."""
        if item:
            return struct.pack("<HBQQ", 0x5FF0, 1, item, 0)
        seconds, part_ns = divmod(start_ns, SECOND_NS)
        values = {
            b"rx_freq": struct.pack(">Bd", 0x04, self._device.frequency_hz - self._settings.shift_hz),
            b"rx_rate": struct.pack(">Bd", 0x04, self._device.sample_rate_hz * self._settings.decimation),
            b"rx_time": struct.pack(">BIBQBd", 0x0C, 2, 0x0B, seconds, 0x04, part_ns / SECOND_NS),
        }
        tags = [
            bytes(8) + struct.pack(">BH", 0x02, len(key)) + key + pmt + b"\x01" for key, pmt in values.items()
        ]
        return struct.pack("<HBQQ", 0x5FF0, 1, 0, len(tags)) + b"".join(tags)
