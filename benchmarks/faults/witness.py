"""Keeps a hard link to every recording that the station makes, so that none escapes the verdict by being deleted."""

import json
import os
import shutil
import threading
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from benchmarks.faults.site import TrialSite
from daq.formats.sigmf_writer import OPEN_FOLDER, seal_all

STREAMS = ("radar", "sdr")


class Witness:
    def __init__(self, site: TrialSite) -> None:
        self._raw, self._links, self._copies = (
            site.data / "raw",
            site.backstage / "links",
            site.folder / "copies",
        )
        self._links.mkdir()
        self._lock = threading.Lock()
        self.has_lost_products = False
        # Since the products were last deleted, each recording that was for a while its stream's oldest on the disk.
        self.oldest: defaultdict[str, dict[str, None]] = defaultdict(dict)
        threading.Thread(target=self._watch, daemon=True).start()

    def note_deletion(self, name: str) -> None:
        if name in ("", "products"):
            with self._lock:
                self.has_lost_products, self.oldest = True, defaultdict(dict)
            self.look()

    def look(self) -> None:
        with self._lock, suppress(OSError):
            for stream in STREAMS:
                paths = list(self._raw.glob(f"{stream}/*/{stream}_*"))
                for path in paths:
                    with suppress(OSError):
                        os.link(path, self._links / path.name)
                if held := [path.stem for path in paths if path.suffix.endswith("data")]:
                    self.oldest[stream][min(held, key=index_of)] = None

    def series(self, stream: str) -> dict[str, list[Path]]:
        """Sealed copies of all that the stream has recorded, in order, by series."""
        self.look()
        folder = self._copies / stream
        (folder / OPEN_FOLDER).mkdir(parents=True, exist_ok=True)
        for name in {path.stem for path in self._links.glob(f"{stream}_*")}:
            data, journal, sealed, meta = (
                self._links / f"{name}.{each}" for each in ("data", "journal", "sigmf-data", "sigmf-meta")
            )
            day = folder / name.split("_")[1][:8]
            if meta.exists() and sealed.exists():
                day.mkdir(exist_ok=True)
                for path in (sealed, meta):
                    shutil.copy(path, day)
            elif journal.exists() and (data.exists() or sealed.exists()):
                shutil.copy(journal, folder / OPEN_FOLDER)
                shutil.copy(data if data.exists() else sealed, folder / OPEN_FOLDER / data.name)
        seal_all(folder)
        found = defaultdict(list)
        for path in sorted(folder.glob("*/*.sigmf-meta"), key=lambda each: index_of(each.stem)):
            found[json.loads(path.read_text())["global"]["aerodaq:series"]].append(path)
        return found

    def _watch(self) -> None:
        while True:
            self.look()
            time.sleep(0.1)


def index_of(name: str) -> int:
    return int(name.rpartition("-")[2])
