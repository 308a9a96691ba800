"""The link's database: what waits to go, what has come, and what has been seen before."""

import hashlib
import logging
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from threading import RLock
from typing import Any

from daq.errors import InputError

_log = logging.getLogger(__name__)
_VERSION = 1
_REMEMBERED = 300_000  # well over a full queue, and months of traffic
_SCHEMA = """
    CREATE TABLE counts (name TEXT, peer INTEGER, value INTEGER, PRIMARY KEY (name, peer));
    CREATE TABLE seen (id INTEGER PRIMARY KEY, digest BLOB UNIQUE);
    CREATE TABLE outgoing (
        id INTEGER PRIMARY KEY AUTOINCREMENT, peer INTEGER, priority INTEGER, series TEXT, payload BLOB);
    CREATE INDEX turns ON outgoing (peer, priority, id);
    CREATE TABLE told (source TEXT, name TEXT, PRIMARY KEY (source, name));
    CREATE TABLE incoming (id INTEGER PRIMARY KEY, peer INTEGER, epoch INTEGER, number INTEGER, payload BLOB);
    CREATE TABLE streams (peer INTEGER, name TEXT, kind TEXT, PRIMARY KEY (peer, name, kind));
    CREATE TABLE alarms (
        peer INTEGER, name TEXT, epoch INTEGER, number INTEGER, active INTEGER, text TEXT, PRIMARY KEY (peer, name));
    CREATE TABLE chunks (id INTEGER PRIMARY KEY, peer INTEGER, parcel INTEGER, place INTEGER, content BLOB);
    CREATE TABLE parcels (id INTEGER PRIMARY KEY, peer INTEGER, time_ns INTEGER, text TEXT, file TEXT, size INTEGER);
"""


class Store:
    """Threads take turns at it."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            self._database = _open(path)
        except sqlite3.OperationalError:
            raise  # a full disk is no reason to give the queue up
        except sqlite3.DatabaseError as error:
            _log.error("%s: %s; it is set aside, with whatever it held", path, error)
            path.replace(path.with_suffix(".damaged"))
            self._database = _open(path)
        self._path, self._lock = path, RLock()
        self.epoch = self.count("epoch", 0)

    def run(self, statement: str, *values: object) -> list[Any]:
        with self._lock:
            return self._database.execute(statement, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._lock, self._database:
            self.run("BEGIN")
            yield

    def is_new(self, *identity: object) -> bool:
        """True only the first time. Call it in the transaction that acts on the answer."""
        digest = hashlib.blake2b(repr(identity).encode(), digest_size=16).digest()
        if self.run("SELECT 1 FROM seen WHERE digest = ?", digest):
            return False
        self.run("INSERT INTO seen VALUES (NULL, ?)", digest)
        self.run("DELETE FROM seen WHERE id <= last_insert_rowid() - ?", _REMEMBERED)
        return True

    def count(self, name: str, peer: int) -> int:
        return sum(
            row[0] for row in self.run("SELECT value FROM counts WHERE name = ? AND peer = ?", name, peer)
        )

    def set_count(self, name: str, peer: int, value: int) -> None:
        self.run("REPLACE INTO counts VALUES (?, ?, ?)", name, peer, value)

    def add(self, name: str, peer: int, more: int = 1) -> None:
        with self._lock:
            self.set_count(name, peer, self.count(name, peer) + more)

    def mend(self) -> None:
        """A file that was deleted is written again, from the connection that still holds it."""
        if not self._path.exists():
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._lock:
                copy = self._path.with_suffix(".new")
                with closing(sqlite3.connect(copy)) as database:
                    self._database.backup(database)
                self._database.close()
                Path(f"{self._path}-wal").unlink(missing_ok=True)
                copy.replace(self._path)
                self._database = _open(self._path)

    def close(self) -> None:
        self._database.close()


def _open(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > _VERSION:
        raise InputError(f"{path}: written by a newer aerodaq; upgrade this one")
    # One sync for each commit, since a trail does not wait.
    database.executescript(
        "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL"
    )
    if not version:
        epoch = f"INSERT INTO counts VALUES ('epoch', 0, {secrets.randbits(63)})"
        database.executescript(f"BEGIN; {_SCHEMA} {epoch}; PRAGMA user_version = {_VERSION}; COMMIT")
    return database
