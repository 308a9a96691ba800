"""Addresses in the config."""

import ipaddress
import re

DEFAULT_CONTROL = "127.0.0.1:7600"
_HOST_AND_PORT = re.compile(r"([A-Za-z0-9.-]+):(\d{1,5})")
_VISA_SOCKET = re.compile(r"TCPIP\d*::([\w.-]+)::(\d{1,5})::SOCKET", re.ASCII)


def split_address(text: str) -> tuple[str, int]:
    return _split(_HOST_AND_PORT, text, f"write HOST:PORT, such as {DEFAULT_CONTROL}")


def check_address(key: str, text: str, example: str = DEFAULT_CONTROL) -> None:
    """Refuses all but HOST:PORT, as a section's `__post_init__` should."""
    _split(_HOST_AND_PORT, text, f"{key}: write HOST:PORT, such as {example}")


def split_visa_address(text: str, usual_port: int) -> tuple[str, int]:
    """For the key `address` of an instrument that speaks SCPI on a socket."""
    return _split(_VISA_SOCKET, text, f'address: write it as "TCPIP::host::{usual_port}::SOCKET"')


def is_local(address: str) -> bool:
    """Whether only this machine can reach ipc://PATH, tcp://HOST:PORT or HOST:PORT."""
    if address.startswith("ipc://"):
        return True
    host = address.removeprefix("tcp://").rpartition(":")[0]
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _split(form: re.Pattern[str], text: str, cure: str) -> tuple[str, int]:
    parts = form.fullmatch(text)
    if not parts or not 0 < int(parts[2]) < 2**16:
        raise ValueError(f"{cure}, not {text!r}")
    return parts[1], int(parts[2])
