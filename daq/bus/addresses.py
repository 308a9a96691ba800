"""Where each process of a station publishes, and whether it takes a key to get there."""

import hashlib
import os
from pathlib import Path

from daq.bus.keys import Keyring
from daq.bus.sockets import Peer
from daq.config.network import is_local
from daq.config.station import StationConfig
from daq.errors import InputError

_MAX_SOCKET_PATH_BYTES = 107


def address_of(config: StationConfig, process: str) -> str:
    if process == "monitor":
        return f"tcp://{config.monitor.control_address}"
    if process in config.bus.addresses:
        return config.bus.addresses[process]
    folder = config.state_dir
    if len(os.fsencode(folder / process)) > _MAX_SOCKET_PATH_BYTES:
        folder = private_folder() / hashlib.sha256(os.fsencode(folder)).hexdigest()[:16]
    return f"ipc://{folder / process}"


def keyring_of(config: StationConfig, process: str) -> Keyring | None:
    address = address_of(config, process)
    needed = not is_local(address) or (config.bus.always_use_keys and address.startswith("tcp://"))
    return Keyring(config.keys_dir) if needed else None


def peer_of(config: StationConfig, process: str) -> Peer:
    """How the station's own processes reach one of them."""
    keyring = keyring_of(config, process)
    return Peer(
        address_of(config, process).replace("//0.0.0.0:", "//127.0.0.1:"),
        keyring.station if keyring else None,
    )


def private_folder() -> Path:
    folder = Path(f"/tmp/aerodaq-{os.getuid()}")  # not TMPDIR, which may be long or differ between shells
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise InputError(f"{folder} belongs to another user; remove it")
    return folder
