"""The real console in a thread, before a station whose every answer the test chooses."""

import asyncio
import queue
import threading
import time
import urllib.error
import urllib.request
from contextlib import contextmanager

from daq.errors import StationError
from daq.formats.netcdf_layout import records_between
from daq.time.utc import format_rfc3339
from services.ui.console.access import Access
from services.ui.console.server import listening
from tests.support import free_port, wait_for


class StandIn:
    """Answers as a `Connection` does. `chains` gives each stream's chain, and `files` are the archive."""

    def __init__(self, chains, products=(), files=()):
        self.chains, self.kept, self.files = chains, list(products), list(files)
        self.site, self.alarms, self.is_away = "Test site", [], False
        self._published = queue.Queue()

    def publish(self, product):
        self.kept.append(product)
        self._published.put(product)

    def status(self):
        if self.is_away:
            raise StationError("the station did not answer in time")
        instrument = {"driver": "none", "state": "running", "detail": "", "clock": {}}
        process = {"state": "running", "detail": "", "readings": {"samples_lost": 7}, "troubles": {}}
        return {
            "site": self.site,
            "time": format_rfc3339(time.time_ns()),
            "healthy": not self.alarms,
            "alarms": self.alarms,
            "instruments": dict.fromkeys(self.chains, instrument),
            "processes": {f"{name}.worker": process for name in self.chains},
            "streams": {name: self._stream(name) for name in self.chains},
        }

    def _stream(self, name):
        return {
            "instrument": name,
            "chain": self.chains[name],
            "kinds": ["wind", "moments", "peaks", "spectra", "turbulence", "layers", "live"],
            "latest": {
                each.kind: format_rfc3339(each.time_ns) for each in self.kept if each.instrument == name
            },
            "beams": [],
        }

    def products(self, stream, kind, beam, count, allow_none):
        return [each for each in self.kept if (each.instrument, each.kind) == (stream, kind)][-count:]

    def ask(self, method, stream="", kind="", day="", span_s=None):
        if method == "alarms":
            return [each | {"active": True} for each in self.alarms]
        paths = [path for path in self.files if path.name.startswith(f"{stream}_{kind}_{day}")]
        if span_s:
            return records_between(paths, *span_s, 2**26)
        return [path.stem[-8:] if method == "days" else path.read_bytes() for path in paths]

    def with_heartbeats(self, *topics):
        while True:
            yield self._published.get(), 0


class Served:
    def __init__(self, port):
        self.port, self.url, self.feed = port, f"http://127.0.0.1:{port}/", None

    def get(self, path, **headers):
        """The status, and the body."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(
                urllib.request.Request(self.url + path, headers=headers), timeout=60
            ) as response:
                return response.status, response.read()
        except urllib.error.HTTPError as refusal:
            with refusal:
                return refusal.code, refusal.read()


@contextmanager
def console_of(station, **access):
    served, stop = Served(free_port()), threading.Event()

    async def serve():
        async with listening(station, Access(f"127.0.0.1:{served.port}", **access)) as served.feed:
            await asyncio.to_thread(stop.wait)

    thread = threading.Thread(target=asyncio.run, args=(serve(),))
    thread.start()
    try:
        wait_for(lambda: served.feed, "the console")
        yield served
    finally:
        stop.set()
        thread.join()
