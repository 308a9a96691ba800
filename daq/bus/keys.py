"""CURVE keys: the station's own, and the lists of clients that may watch or control it."""

import logging
import os
import re
import struct
import time
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple, Self

import msgspec
import zmq
from zmq.utils import z85

from daq.errors import InputError
from daq.formats.text import read_text

_log = logging.getLogger(__name__)
_VERSION = 1
_NAME = re.compile(r"[A-Za-z0-9][\w.@-]{0,63}", re.ASCII)
_Z85_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")
_REREAD_S = 1.0


class Right(IntEnum):
    NONE = 0
    WATCH = 1
    CONTROL = 2


class ClientKey(msgspec.Struct, frozen=True):
    """All that a client needs, in one file. The station's own processes hold one too."""

    version: int
    public: str
    secret: str
    station: str

    @classmethod
    def load(cls, path: Path | str) -> Self:
        try:
            key = msgspec.json.decode(read_text(path, 4096), type=cls)
        except msgspec.DecodeError:
            key = None
        if (
            not key
            or key.version != _VERSION
            or not all(map(_is_key, (key.public, key.secret, key.station)))
            or zmq.curve_public(key.secret.encode()) != key.public.encode()
        ):
            raise InputError(f"{path}: not a key file of this aerodaq; make one with `aerodaq keys add`")
        return key

    def save(self, path: Path) -> None:
        try:
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        except FileExistsError:
            raise InputError(f"{path} exists already; move it away first") from None
        with os.fdopen(descriptor, "wb") as file:
            file.write(msgspec.json.format(msgspec.json.encode(self)) + b"\n")


class Client(NamedTuple):
    name: str
    right: Right
    public: str


class Keyring:
    """A folder with `station.key`, and a public key for each client in `watch/` or `control/`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        if not (folder / "station.key").exists():
            raise InputError(
                f"{folder / 'station.key'} is missing; make it with `aerodaq keys init`, or copy it here"
            )
        self.station = ClientKey.load(folder / "station.key")
        self._rights: dict[str, Right] = {}
        self._read_s = -_REREAD_S

    @classmethod
    def create(cls, folder: Path) -> Self:
        if (folder / "station.key").exists():
            raise InputError(
                f"{folder}: the station has its key already; a new one would shut every client out"
            )
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        _new_key(None).save(folder / "station.key")
        return cls(folder)

    def add(self, name: str, right: Right, key_file: Path) -> None:
        if not _NAME.fullmatch(name):
            raise InputError(f"{name!r}: name a client with letters, digits, dots and hyphens")
        if any(client.name == name for client in self.clients()):
            raise InputError(f"{name} has a key already; revoke it first")
        key = _new_key(self.station.public)
        key.save(key_file)
        self._path(name, right).parent.mkdir(exist_ok=True)
        self._path(name, right).write_text(key.public + "\n")

    def revoke(self, name: str) -> None:
        named = [client for client in self.clients() if client.name == name]
        if not named:
            raise InputError(f"{name} has no key here; `aerodaq keys list` shows who has")
        for client in named:
            self._path(name, client.right).unlink()

    def clients(self) -> list[Client]:
        return [
            Client(path.stem, right, _public_key_in(path))
            for right in (Right.WATCH, Right.CONTROL)
            for path in sorted((self.folder / right.name.lower()).glob("*.pub"))
        ]

    def right_of(self, public: str) -> Right:
        """Follows the folder, so that a key can be added or revoked while the station runs."""
        if public == self.station.public:
            return Right.CONTROL
        if public not in self._rights or time.monotonic() - self._read_s > _REREAD_S:
            self._rights = {client.public: client.right for client in self.clients() if client.public}
            self._read_s = time.monotonic()
        return self._rights.get(public, Right.NONE)

    def _path(self, name: str, right: Right) -> Path:
        return self.folder / right.name.lower() / f"{name}.pub"


def _is_key(text: str) -> bool:
    try:
        return bool(_Z85_KEY.fullmatch(text) and z85.decode(text.encode()))
    except struct.error:
        return False


def _public_key_in(path: Path) -> str:
    """Empty if it cannot be read, which must not shut the other clients out."""
    try:
        return read_text(path, 4096).strip()
    except (OSError, InputError) as error:
        _log.warning("passed over a client's key: %s", error)
        return ""


def _new_key(station: str | None) -> ClientKey:
    public, secret = (part.decode() for part in zmq.curve_keypair())
    return ClientKey(_VERSION, public, secret, station or public)
