"""PortAudio, which sounders and transmitters in one process share."""

import os
import weakref
from pathlib import Path
from typing import Any

from daq.errors import DeviceError, InputError

_ALSA_PATH = os.environ.get("ALSA_CONFIG_PATH", "/usr/share/alsa/alsa.conf")
open_streams: "weakref.WeakSet[object]" = weakref.WeakSet()


def library() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise InputError(
            "driver: a sound card needs the `audio` extra; pip install 'aerodaq[audio]'"
        ) from None
    except OSError as error:
        raise InputError(
            f"driver: a sound card needs the PortAudio library ({error}); on Debian, apt install libportaudio2"
        ) from None
    return sounddevice


def rescanned_library(alsa_file: Path) -> Any:
    """The sounddevice module, once it has looked for cards afresh."""
    audio = library()
    if not open_streams:  # PortAudio lists devices only as it starts, which would end any stream
        _name_alsa_file(alsa_file)
        try:
            audio._terminate()
            audio._initialize()
        except audio.PortAudioError as error:
            raise DeviceError(f"PortAudio cannot start: {error}; check alsa_file") from None
    return audio


def _name_alsa_file(path: Path) -> None:
    if not path.is_file():
        os.environ["ALSA_CONFIG_PATH"] = _ALSA_PATH
    elif set(str(path)) & set(" :"):
        raise InputError(f"alsa_file: ALSA cannot read {path}; choose a path with no space or colon")
    else:
        os.environ["ALSA_CONFIG_PATH"] = f"{_ALSA_PATH}:{path}"
