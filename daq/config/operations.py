"""The config sections that concern the daemon and not an instrument."""

import re
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from msgspec import Meta

from daq.config.network import DEFAULT_CONTROL, check_address, is_local
from daq.config.section import NonNegative, PathText, Positive, Section
from daq.errors import InputError
from daq.formats.text import read_text


class BusSettings(Section, frozen=True, kw_only=True):
    backlog_mb: Annotated[float, Meta(gt=0, le=65_536)] = 400.0
    """MiB that each driver holds of samples that are unrecorded, or go to another machine."""
    addresses: dict[str, str] = {}
    """By process, such as `"radar.driver" = "tcp://192.0.2.1:7701"`; IPv4 or a host name."""
    keys_dir: PathText = "keys"
    """Holds the station's key and its list of clients."""
    always_use_keys: bool = False
    """Ask for keys on loopback too."""

    def __post_init__(self) -> None:
        for process, address in self.addresses.items():
            if not address.startswith(("ipc://", "tcp://")):
                raise ValueError(
                    f"addresses: for {process} write tcp://HOST:PORT or ipc://PATH, not {address!r}"
                )
            if address.startswith("tcp://"):
                check_address("addresses", address.removeprefix("tcp://"))


class MonitorSettings(Section, frozen=True, kw_only=True):
    control_address: str = DEFAULT_CONTROL
    """For `aerodaq status` and other clients; off loopback it needs keys."""
    http_address: str = "127.0.0.1:8600"
    """The console's address; off loopback it needs `token_file`."""
    token_file: PathText | None = None
    """Holds the token that viewers must give."""
    http_names: tuple[str, ...] = ()
    """Further host names of the console, such as a proxy's; they need a token."""

    def __post_init__(self) -> None:
        check_address("control_address", self.control_address)
        check_address("http_address", self.http_address)
        if self.token_file is None and (self.http_names or not is_local(self.http_address)):
            raise ValueError(
                "token_file: other machines could reach the console; name a file that holds its token, "
                "such as one from `openssl rand -hex 16 > console.token`"
            )

    def token(self, folder: Path) -> str | None:
        """`folder` is that of the station's file."""
        return read_token(folder / Path(self.token_file).expanduser()) if self.token_file else None


def read_token(path: Path) -> str:
    token = read_text(path, 4096).strip()
    if not re.fullmatch(r"[!-~]{16,256}", token):
        raise InputError(
            f"{path}: a token is one word of 16 to 256 ASCII characters; try `openssl rand -hex 16`"
        )
    return token


class SupervisionSettings(Section, frozen=True, kw_only=True):
    stall_s: Annotated[float, Meta(ge=1)] = 60.0
    """A process that makes no progress for so long is restarted."""
    first_retry_s: Positive = 1.0
    """The first pause before a restart or a reconnection."""
    longest_retry_s: Positive = 60.0
    """The pause doubles up to this."""
    log_mb: Annotated[float, Meta(ge=0.01, le=10_000)] = 10.0
    """The size of each process's logs."""


class RecordingSettings(Section, frozen=True, kw_only=True):
    enabled: bool = True
    """Record raw samples."""
    file_s: Annotated[float, Meta(ge=1, le=3600)] = 300.0
    """The length of a file."""
    max_gb: Positive = 20.0
    """The size of all recordings; the oldest go first."""
    max_age_days: Positive = 30.0
    """Older recordings are deleted."""
    min_free_mb: NonNegative | None = None
    """Kept free for products; unset, a twentieth of the disk, at most 1000."""


class AlarmSettings(Section, frozen=True, kw_only=True):
    data_age_s: Positive = 120.0
    """The limit for `no_data`."""
    lag_s: Positive = 120.0
    """The limit for `lag`."""
    raise_after_s: NonNegative = 10.0
    """How long `silent`, `device` and `lag` must last."""
    clear_after_s: NonNegative = 60.0
    """How long a cause must be gone."""
    webhook_url: str | None = None
    """Where alarms are posted."""

    def __post_init__(self) -> None:
        if self.webhook_url is not None:
            parts = urlsplit(self.webhook_url)
            if parts.scheme not in ("http", "https") or not parts.hostname:
                raise ValueError("webhook_url: write an address that begins with http:// or https://")
