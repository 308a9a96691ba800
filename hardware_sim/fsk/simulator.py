"""An FM transmitter behind a virtual sound card and a rigctld. Other stations hear it as an `fsk_path`."""

import time
from collections import deque
from pathlib import Path

import numpy as np

from daq.config.network import split_address
from daq.errors import InputError
from daq.time.utc import SECOND_NS
from drivers.fsk.settings import Fsk
from hardware_sim.background import DeviceThread
from hardware_sim.transports.alsa import VirtualDevice
from hardware_sim.transports.line_server import LineServer

_IDLE_S = 0.003
_RELAYS_S = 0.05  # that Hamlib waits after unkeying
_KEPT_NS = 5 * SECOND_NS
_CARD_NS = 5_000_000  # from a write until its sound, as on USB


class FmTransmitter:
    """Audio that comes while it is keyed goes to `on_air`, as files of the carrier's phase against time."""

    def __init__(self, settings: Fsk, on_air: Path) -> None:
        if settings.key != "rigctld":
            raise InputError('key: a pseudo-terminal has no RTS or DTR; simulate with key = "rigctld"')
        self._settings, self._on_air = settings, on_air
        self._rig = LineServer(*split_address(settings.key_address), b"\n", lambda: self._obey)
        self._keyed = False
        self._end_ns, self._phase_rad = 0, 0.0
        self._files: deque[tuple[int, Path]] = deque()
        self._modulator = DeviceThread()

    @property
    def is_keyed(self) -> bool:
        return self._keyed

    def start(self) -> None:
        self._on_air.mkdir(parents=True, exist_ok=True)
        card = VirtualDevice(self._settings.audio_device, Path(self._settings.alsa_file), 4096)
        try:
            self._rig.start()
        except InputError:
            card.close()
            raise
        self._modulator.start(self._run, card)

    def close(self) -> None:
        self._rig.close()
        self._modulator.stop()

    def _obey(self, line: bytes) -> bytes:
        match line.split():
            case [b"T", b"0" | b"1" | b"2" | b"3" as state]:
                self._keyed = state != b"0"
                time.sleep(_RELAYS_S * (not self._keyed))
                return b"RPRT 0\n"
            case [b"t"]:
                return b"%d\n" % self._keyed
        return b"RPRT -4\n"

    def _run(self, card: VirtualDevice) -> None:
        outputs, pending = self._settings.audio_output + 1, b""
        try:
            while not self._modulator.stopping.wait(_IDLE_S):
                pending += card.receive() or b""
                whole = len(pending) - len(pending) % (2 * outputs)
                counts = np.frombuffer(pending[:whole], "<i2")[outputs - 1 :: outputs]
                pending = pending[whole:]
                if self._keyed and counts.any():
                    self._radiate(np.trim_zeros(counts))
        finally:
            card.close()
            for _, file in self._files:
                file.unlink(missing_ok=True)

    def _radiate(self, counts: np.ndarray) -> None:
        """Its deviation has been set up for the modem's `level`."""
        settings = self._settings
        tones_hz = counts / (32767 * settings.level) * settings.deviation_hz / 2
        phases = self._phase_rad + 2 * np.pi * np.cumsum(np.append(0, tones_hz)) / settings.audio_rate_hz
        start_ns = max(time.time_ns() + _CARD_NS, self._end_ns)
        self._end_ns = start_ns + len(counts) * SECOND_NS // settings.audio_rate_hz
        self._phase_rad = phases[-1] % (2 * np.pi)
        np.save(draft := self._on_air / "draft.npy", phases)
        self._files.append((self._end_ns, draft.rename(self._on_air / f"v1_{start_ns}_{self._end_ns}.npy")))
        while self._files[0][0] < start_ns - _KEPT_NS:
            self._files.popleft()[1].unlink(missing_ok=True)
