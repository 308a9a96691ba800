"""Where each process of a station publishes."""

import hashlib
import os
from pathlib import Path

from daq.config.station import StationConfig
from daq.errors import InputError

_MAX_SOCKET_PATH_BYTES = 107


def address_of(config: StationConfig, process: str) -> str:
    if process in config.bus.addresses:
        return config.bus.addresses[process]
    folder = config.data_dir / "state"
    if len(os.fsencode(folder / process)) > _MAX_SOCKET_PATH_BYTES:
        digest = hashlib.sha256(os.fsencode(folder)).hexdigest()[:16]
        folder = _private_folder() / digest
    folder.mkdir(parents=True, exist_ok=True)
    return f"ipc://{folder / process}"


def _private_folder() -> Path:
    folder = Path(f"/tmp/aerodaq-{os.getuid()}")  # not TMPDIR, which may be long or differ between shells
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise InputError(f"{folder} belongs to another user; remove it, or use a shorter data_dir")
    return folder
