"""A worker's memory: products that the archive has yet to confirm, and how far the worker had got."""

import hashlib
import logging
import sqlite3
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import msgspec

from daq.bus import wire
from daq.bus.messages import Interim, Withdrawal
from daq.bus.publisher import Publisher
from daq.errors import InputError
from daq.formats.durable import make_folder
from daq.product import Product
from services.station.daemon.progress import Progress

_log = logging.getLogger(__name__)
_VERSION = 2
_MAX_BYTES = 2**30
_MAX_UNSAVED_BYTES = 32 * 2**20
_RESEND_BATCH = 50
Outgoing = Product | Interim | Withdrawal


@dataclass(slots=True)
class _Waiting:
    kind: str
    content: bytes  # empty once it is on the disk
    row: int = 0
    sequence: int = 0  # on the bus, or 0 if it is yet to be published


class Outbox:
    """A product is on disk before it is published, and stays until the archive has it on disk too.

    One of `forwarded_kinds` waits for the link as well. While the disk refuses, products wait in memory.
    Opening raises OSError if there is a file that cannot be read just now. `former` is where it may lie instead.
    """

    def __init__(
        self,
        path: Path,
        publisher: Publisher,
        forwarded_kinds: Sequence[str] = (),
        former: Path | None = None,
    ) -> None:
        self._path, self._publisher, self._forwarded_kinds = path, publisher, forwarded_kinds
        self.failing, self.deletions, self.progress = "", 0, Progress()
        self._waiting: dict[bytes, _Waiting] = {}  # by digest, since only the last word on a product counts
        self._spent_rows: list[int] = []
        self._saved, self._stored_s, self._unsaved_bytes = b"", time.monotonic(), 0
        self._database: sqlite3.Connection | None = None
        self._source = former if former and former.exists() and not path.exists() else path
        self._is_in_place = self._source == path and path.exists()
        try:
            if self._source.exists():
                self._load()
        except sqlite3.OperationalError as error:
            self.close()
            raise OSError(f"{self._source}: {error}") from None
        except (sqlite3.DatabaseError, msgspec.DecodeError, wire.WireError) as error:
            _log.error("%s: %s; it is set aside", self._source, error)
            self.close()
            self._source.replace(self._source.with_suffix(".damaged"))
            self._waiting, self._is_in_place = {}, False

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def is_full(self) -> bool:
        """Nothing is ever dropped, so the caller must then make no more."""
        return self._unsaved_bytes > _MAX_UNSAVED_BYTES

    @property
    def stalled_s(self) -> float:
        """For how long products have waited, with none taken by the archive."""
        return time.monotonic() - self._stored_s

    @property
    def unstored(self) -> set[bytes]:
        """The digests of the products that the archive has not confirmed."""
        archived = self._publisher.finished_by("archive")
        return {digest for digest, each in self._waiting.items() if not 0 < each.sequence <= archived}

    @property
    def needed_from(self) -> int:
        """The first message that the publisher should hold on to."""
        return min((each.sequence for each in self._waiting.values() if each.sequence), default=2**62)

    def send(self, messages: Sequence[Outgoing], *, only_if_saved: bool = False) -> bool:
        """Also saves `progress`, in the same transaction. Returns whether it could."""
        added, latest = {}, {}
        for message in messages:
            digest, entry = _entry(message)
            added[digest], latest[digest] = entry, message
        if not (is_saved := self._save(added)) and only_if_saved:
            return False
        self._resend()  # older products go first, so that the archive can append
        for digest, entry in added.items():
            self._forget(digest)
            entry.sequence, self._waiting[digest] = self._publisher.publish(latest[digest]), entry
            self._unsaved_bytes += len(entry.content)
        return is_saved

    def tend(self) -> None:
        self._resend()
        if self._spent_rows or self.failing or not self._path.exists():
            self._save({})

    def close(self) -> None:
        database, self._database = self._database, None
        if database:
            database.close()

    def _load(self) -> None:
        database = self._database = _open(self._source)
        if database.execute("PRAGMA user_version").fetchone()[0]:
            for (self._saved,) in database.execute("SELECT content FROM progress"):
                self.progress = msgspec.json.decode(self._saved, type=Progress)
            for row, content in database.execute("SELECT id, content FROM products ORDER BY id"):
                if isinstance(message := wire.unpack(content), Outgoing):
                    digest, entry = _entry(message)
                    self._forget(digest)
                    self._waiting[digest] = _Waiting(entry.kind, b"", row)

    def _resend(self) -> None:
        """Forgets what is confirmed, and publishes again what has left the publisher's backlog unread."""
        publisher, unstored = self._publisher, 0
        archived, oldest = publisher.finished_by("archive"), publisher.oldest_held
        finished = dict.fromkeys(self._forwarded_kinds, min(archived, publisher.finished_by("link")))
        for digest, entry in [each for each in self._waiting.items() if each[1].sequence]:
            if entry.sequence < oldest:
                entry.sequence = 0
            elif entry.sequence <= finished.get(entry.kind, archived):
                self._forget(digest)
                self._stored_s = time.monotonic()
            else:
                unstored += entry.sequence > archived
        unsent = (each for each in self._waiting.values() if not each.sequence)
        for entry in islice(unsent, max(_RESEND_BATCH - unstored, 0)):
            unstored += 1
            with suppress(sqlite3.Error):
                entry.sequence = publisher.publish(wire.unpack(self._content(entry)))
        if not unstored:
            self._stored_s = time.monotonic()

    def _content(self, entry: _Waiting) -> bytes:
        if entry.content:
            return entry.content
        self._database = self._database or _open(self._source)
        return self._database.execute("SELECT content FROM products WHERE id = ?", [entry.row]).fetchone()[0]

    def _forget(self, digest: bytes) -> None:
        if entry := self._waiting.pop(digest, None):
            self._spent_rows += [entry.row] * bool(entry.row)
            self._unsaved_bytes -= len(entry.content)

    def _save(self, added: dict[bytes, _Waiting]) -> bool:
        if self._is_in_place and not self._path.exists():
            self._is_in_place, self.deletions = False, self.deletions + 1
            self.progress.forget_products()
        progress = msgspec.json.encode(self.progress)
        if self._is_in_place and not (added or self._spent_rows or self.failing) and progress == self._saved:
            return True
        try:
            self._write(added, progress)
        except (sqlite3.Error, OSError) as error:
            self.failing = f"products wait in memory, since {self._path.name} cannot be written: {error}"
            _log.error("%s", self.failing)
            return False
        self.failing, self._saved, self._spent_rows, self._unsaved_bytes = "", progress, [], 0
        return True

    def _write(self, added: dict[bytes, _Waiting], progress: bytes) -> None:
        """A file that has gone is made again, from the connection that still holds it."""
        make_folder(self._path.parent)
        is_moving, held = not self._is_in_place, self._database
        if self.failing and not is_moving:  # it may have been opened for reading only
            self.close()
            held = None
        database = held if held and not is_moving else _open(self._path)
        kept = [each for digest, each in self._waiting.items() if digest not in added]
        new = [each for each in kept if each.content or is_moving] + list(added.values())
        spent = self._spent_rows + [each.row for digest in added if (each := self._waiting.get(digest))]
        try:
            with database:
                database.execute("BEGIN")
                for table in ("products", "progress"):
                    database.execute(
                        f"CREATE TABLE IF NOT EXISTS {table} (id INTEGER PRIMARY KEY, content BLOB)"
                    )
                database.execute(f"PRAGMA user_version = {_VERSION}")
                database.execute("REPLACE INTO progress VALUES (1, ?)", [progress])
                insert = "INSERT INTO products VALUES (NULL, ?)"
                if not is_moving:
                    database.executemany("DELETE FROM products WHERE id = ?", [[row] for row in spent])
                rows = [database.execute(insert, [self._content(each)]).lastrowid or 0 for each in new]
        except sqlite3.Error:
            if is_moving:
                database.close()
            else:
                self._database = database
            raise
        for digest in added:
            self._waiting.pop(digest, None)
        for entry, row in zip(new, rows, strict=True):
            entry.row, entry.content = row, b""
        if is_moving:
            self.close()
            if self._source != self._path:
                for suffix in ("", "-journal"):
                    with suppress(OSError):
                        Path(f"{self._source}{suffix}").unlink()
        self._database, self._source, self._is_in_place = database, self._path, True


def _entry(message: Outgoing) -> tuple[bytes, _Waiting]:
    content = wire.pack(message)
    kind, packed = (
        (message.kind, content) if isinstance(message, Product) else ("", wire.pack(message.product))
    )
    return hashlib.sha256(packed).digest()[:16], _Waiting(kind, content)


def _open(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, isolation_level=None)
    try:
        if database.execute("PRAGMA user_version").fetchone()[0] > _VERSION:
            raise InputError(f"{path}: written by a newer aerodaq; upgrade this one")
        database.executescript(f"""
            PRAGMA locking_mode = EXCLUSIVE;
            PRAGMA journal_mode = PERSIST;
            PRAGMA journal_size_limit = {4 * 2**20};
            PRAGMA max_page_count = {_MAX_BYTES // 4096};
            PRAGMA cache_size = -256;
        """)
    except BaseException:
        database.close()
        raise
    return database
