"""Addresses in the config."""

import ipaddress
import re

DEFAULT_CONTROL = "127.0.0.1:7600"
_HOST_AND_PORT = re.compile(r"([A-Za-z0-9.-]+):(\d{1,5})")


def split_address(text: str) -> tuple[str, int]:
    parts = _HOST_AND_PORT.fullmatch(text)
    if not parts or not 0 < int(parts[2]) < 2**16:
        raise ValueError(f"write HOST:PORT, such as {DEFAULT_CONTROL}, not {text!r}")
    return parts[1], int(parts[2])


def is_local(address: str) -> bool:
    """Whether only this machine can reach ipc://PATH, tcp://HOST:PORT or HOST:PORT."""
    if address.startswith("ipc://"):
        return True
    host = address.removeprefix("tcp://").rpartition(":")[0]
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
