"""A transmitter that is fed from a sound card, and keyed for no longer than was booked."""

import logging
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from daq.errors import DeviceError
from drivers.fsk.guard import KeyGuard
from drivers.fsk.keying import key_of
from drivers.fsk.settings import Fsk
from drivers.portaudio import open_streams, rescanned_library
from drivers.transmit_limits import TransmitLimits

_log = logging.getLogger(__name__)
_KEYING_S = 0.02  # allowed for keying and unkeying
_STALLED_AFTER_S = 1.0
_BUFFER_SHARE = 1.5  # of the latency that PortAudio states, which leaves out one period


class AudioTransmitter:
    """The card is fed on a thread of its own, so the caller's is free to unkey if the card stalls."""

    def __init__(self, settings: Fsk, limits: TransmitLimits) -> None:
        self._settings, self._limits = settings, limits
        self.overhead_s = settings.key_delay_s + settings.latency_s + _KEYING_S  # booked with each burst
        self._key = key_of(settings.key, settings.key_address)
        self.settling_s = self._key.settling_s
        self._guard = KeyGuard(settings.key, settings.key_address)
        self._maybe_keyed = False
        self._stream: Any = None
        self._player: threading.Thread | None = None

    def open(self) -> str:
        settings = self._settings
        self._unkey()  # first of all: a process that was killed may have left it keyed
        self._guard.start()
        _exit_cleanly_on_sigterm()
        if not self._close_stream():
            raise DeviceError(f"{settings.audio_device} is still stalled; plug it in again, or restart")
        audio = rescanned_library(Path(settings.alsa_file))
        try:
            self._stream = audio.OutputStream(
                samplerate=settings.audio_rate_hz,
                device=settings.audio_device,
                channels=settings.audio_output + 1,
                dtype="int16",
                latency=settings.latency_s / 2,
                dither_off=True,
            )
        except (audio.PortAudioError, ValueError) as error:
            raise DeviceError(
                f"{settings.audio_device}: {error}; check audio_device, audio_output and audio_rate_hz, "
                "and that no other program holds the card"
            ) from None
        open_streams.add(self._stream)
        return f"{settings.audio_device}, keyed by {settings.key} at {settings.key_address}"

    def ready_in_s(self, audio: np.ndarray) -> float:
        return self._limits.ready_in_s(self._booked_s(audio))

    def send(self, audio: np.ndarray) -> float:
        """`audio` is within ±1. Returns when it was unkeyed, on the monotonic clock. ValueError past a limit."""
        settings = self._settings
        if not self._stream or self._is_playing:
            raise DeviceError(f"{settings.audio_device} is not open")
        # On ALSA, PortAudio's `stop` throws away what is still in the card's buffer. That must be silence.
        silence = round(_BUFFER_SHARE * self._stream.latency * settings.audio_rate_hz)
        frames = np.zeros((len(audio) + silence, settings.audio_output + 1), np.int16)
        frames[: len(audio), -1] = np.rint(32767 * settings.level * audio)
        errors: list[Exception] = []
        player = threading.Thread(target=self._play, args=(frames, len(audio), errors), daemon=True)
        self._limits.claim(self._booked_s(audio))
        deadline_s = time.monotonic() + self._booked_s(audio) - _KEYING_S / 2
        self._guard.arm(deadline_s)
        try:
            self._maybe_keyed = True
            self._key.set(True)
            time.sleep(max(min(settings.key_delay_s, deadline_s - time.monotonic()), 0))
            self._player = player
            player.start()
            player.join(max(deadline_s - time.monotonic(), 0))
            was_cut = player.is_alive()
        finally:
            unkeyed_s = self._unkey()
        self._limits.release(unkeyed_s)
        player.join(_STALLED_AFTER_S)
        if errors or player.is_alive():
            fault = errors[0] if errors else "its output has stalled"
            raise DeviceError(f"{settings.audio_device}: {fault}; check the card and its cable")
        if was_cut:
            _log.warning(
                "unkeyed before %s had finished; if this is frequent, raise latency_s", settings.audio_device
            )
        return unkeyed_s

    def close(self) -> None:
        if self._maybe_keyed:
            try:
                self._unkey()
            except DeviceError as error:
                if self._maybe_keyed:
                    _log.error("the transmitter may still be keyed: %s", error)
        if not self._maybe_keyed:
            self._guard.close()
        self._key.close()
        self._close_stream()

    @property
    def _is_playing(self) -> bool:
        return bool(self._player and self._player.is_alive())

    def _booked_s(self, audio: np.ndarray) -> float:
        return len(audio) / self._settings.audio_rate_hz + self.overhead_s

    def _unkey(self) -> float:
        asked_s = time.monotonic()
        try:
            self._key.set(False)
        except DeviceError:
            self._key.set(False)  # on a new connection
        self._maybe_keyed, unkeyed_s = False, max(asked_s, time.monotonic() - self._key.settling_s)
        self._guard.disarm()
        return unkeyed_s

    def _play(self, frames: np.ndarray, sounding: int, errors: list[Exception]) -> None:
        end_s = time.monotonic() + sounding / self._settings.audio_rate_hz
        try:
            self._stream.start()
            self._stream.write(frames)
            self._stream.stop(ignore_errors=False)
        except Exception as error:
            errors.append(error)
        else:
            time.sleep(max(end_s - time.monotonic(), 0))  # some devices say so too soon

    def _close_stream(self) -> bool:
        """False if a stalled thread is still inside PortAudio, which closing would crash."""
        if self._is_playing:
            return False
        stream, self._stream = self._stream, None
        if stream:
            stream.close(ignore_errors=True)
            open_streams.discard(stream)
        return True


def _exit_cleanly_on_sigterm() -> None:
    """Left to its default, the signal would end the process with no chance to unkey."""
    if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        with suppress(ValueError):  # only the main thread may
            signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
