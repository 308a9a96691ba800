"""Where each process of a station publishes, and whether it takes a key to get there."""

import hashlib
import os
from pathlib import Path

from daq.bus.keys import Keyring
from daq.bus.sockets import Peer
from daq.config.network import is_local
from daq.config.station import StationConfig
from daq.errors import InputError


def address_of(config: StationConfig, process: str) -> str:
    if process == "monitor":
        return f"tcp://{config.monitor.control_address}"
    if process in config.bus.addresses:
        return config.bus.addresses[process]
    return f"ipc://@{local_name(config.state_dir, process)}"


def local_name(state_dir: Path, name: str) -> str:
    """For a socket that has no file, so that no fault of the disk can take it away."""
    return f"aerodaq-{hashlib.sha256(os.fsencode(state_dir.resolve())).hexdigest()[:16]}-{name}"


def keyring_of(config: StationConfig, process: str) -> Keyring | None:
    address = address_of(config, process)
    is_open_to_users = address.startswith(("tcp://", "ipc://@"))
    needed = not is_local(address) or (config.bus.always_use_keys and is_open_to_users)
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
