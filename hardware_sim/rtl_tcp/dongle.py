"""An RTL2832U with an R828D tuner: what rtl_tcp's commands do to its bytes."""

from fractions import Fraction

import numpy as np

from hardware_sim.atmosphere import Atmosphere
from hardware_sim.radio.band import SimulatedBand
from hardware_sim.rtl_tcp.settings import RtlTcpSimulation

BUFFER_SAMPLES = 131_072
_CRYSTAL_HZ = 28_800_000
_UNITY_GAIN = 297  # tenths of a decibel; the automatic gain stays here
_COUNTER = bytes(range(256)) * (2 * BUFFER_SAMPLES // 256)


class Dongle:
    def __init__(self, settings: RtlTcpSimulation, air: Atmosphere) -> None:
        self._settings, self._air = settings, air
        self.rate_hz = Fraction(2_048_000)
        self.counting = False
        self._frequency_hz, self._manual, self._gain = 100_000_000, False, 0
        self.restart()

    def restart(self) -> None:
        """The next buffer starts a new run of samples."""
        self._band: SimulatedBand | None = None
        self._taken, self._looped = 0, b""

    def obey(self, opcode: int, argument: int) -> None:
        match opcode:
            case 0x01:
                self._frequency_hz = argument
            case 0x02 if argument in range(225_001, 300_001) or argument in range(900_001, 3_200_001):
                ratio = (_CRYSTAL_HZ << 22) // argument // 4 * 4 % 2**28
                self.rate_hz = Fraction(_CRYSTAL_HZ << 22, ratio + (2**28 if ratio >= 2**27 else 0))
            case 0x03:
                self._manual = bool(argument)
            case 0x04:
                self._gain = min(max(argument - 2**32 * (argument >= 2**31), 0), 496)
            case 0x07 if self._settings.server != "sdrplay":
                self.counting = bool(argument)
            case _:
                return
        self.restart()

    def skip(self, buffers: int) -> None:
        self._taken += buffers * BUFFER_SAMPLES

    def buffer(self, start_ns: int) -> bytes:
        if self.counting:
            return _COUNTER
        if self._looped:
            return self._looped
        if not self._band:
            self._band = SimulatedBand(self._settings, self._frequency_hz, self.rate_hz, start_ns, self._air)
            self._taken = 0
        gain = 10 ** ((self._gain - _UNITY_GAIN) / 200) if self._manual else 1
        counts = self._band.samples(self._taken, BUFFER_SAMPLES).view(np.float32) * (127.5 * gain)
        counts += 128  # rounding down then puts zero at 127.5
        data = counts.clip(0, 255, out=counts).astype(np.uint8).tobytes()
        self._taken += BUFFER_SAMPLES
        self._looped = data if self._settings.loop else b""
        return data
