"""The JSON API, the live events, the metrics and the health check."""

import asyncio
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

import msgspec
from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler
from prometheus_client import CollectorRegistry, generate_latest

from daq.client import Connection
from daq.config.section import suggest
from daq.errors import InputError, StationError
from daq.product import Product
from daq.time.utc import to_datetime
from services.station.monitor.metrics import StatusCollector
from services.ui.console.documents import products_document, products_file
from services.ui.console.feed import EventFeed, Viewer
from services.ui.console.selection import Selection, parse_selection, select

T = TypeVar("T")

_MAX_VIEWERS = 200
_MAX_JSON_RECORDS, _MAX_JSON_VALUES = 1500, 1_000_000
_MAX_FILE_RECORDS, _MAX_FILE_VALUES = 20_000, 5_000_000
_FILE_TYPES = {"csv": "text/csv", "nc": "application/x-netcdf"}
_PING_S = 30.0


class Api:
    def __init__(self, connection: Connection, feed: EventFeed) -> None:
        self._connection, self._feed = connection, feed
        self._light = ThreadPoolExecutor(3, "query")
        self._heavy = ThreadPoolExecutor(1, "archive")  # so that one day at most is in memory

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/healthz", self._health),
            web.get("/metrics", self._metrics),
            web.get("/api/status", self._status),
            web.get("/api/alarms", self._alarms),
            web.get("/api/events", self._events),
            web.get("/api/streams/{stream}/{kind}", self._products),
            web.get("/api/streams/{stream}/{kind}/days", self._days),
        ]

    def close(self) -> None:
        for pool in (self._light, self._heavy):
            pool.shutdown(wait=False, cancel_futures=True)

    async def _status(self, _: web.Request) -> web.Response:
        return _json(await self._feed.status())

    async def _alarms(self, _: web.Request) -> web.Response:
        await self._feed.status()
        return _json(await _run(self._light, lambda: self._connection.ask("alarms")))

    async def _health(self, _: web.Request) -> web.Response:
        status = await self._feed.status()
        states = {name: process["state"] for name, process in status["processes"].items()}
        report = {"healthy": status["healthy"], "alarms": status["alarms"], "processes": states}
        return _json(report, 200 if status["healthy"] else 503)

    async def _metrics(self, _: web.Request) -> web.Response:
        status, registry = await self._feed.status(), CollectorRegistry()
        registry.register(StatusCollector(lambda: status))
        return web.Response(
            body=generate_latest(registry),
            headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"},
        )

    async def _events(self, request: web.Request) -> web.StreamResponse:
        if len(self._feed.viewers) >= _MAX_VIEWERS:
            raise StationError(f"the console has {_MAX_VIEWERS} viewers; run another with `aerodaq console`")
        socket = web.WebSocketResponse(heartbeat=_PING_S, compress=False, max_msg_size=1024, timeout=1)
        with self._feed.viewer(request.query.get("stream", "")) as viewer:
            await socket.prepare(request)
            sending = asyncio.create_task(_send(viewer, socket))
            try:
                async for _ in socket:  # a viewer has nothing to say, but its pongs must be read
                    pass
            finally:
                sending.cancel()
                if request.transport:
                    request.transport.abort()  # closing would wait for a stalled viewer to read
        return socket

    async def _days(self, request: web.Request) -> web.Response:
        _, stream, kind = await self._subject(request)
        return _json(await _run(self._light, lambda: self._connection.ask("days", stream=stream, kind=kind)))

    async def _products(self, request: web.Request) -> web.Response:
        status, stream, kind = await self._subject(request)
        selection = parse_selection(request.query)

        def respond() -> web.Response:
            products, parts, held = select(self._connection, status, stream, kind, selection, _is_too_many)
            if selection.format != "json":
                return _download(products, selection, held)
            step = max(
                math.ceil(len(products) / _MAX_JSON_RECORDS), math.ceil(_size(products) / _MAX_JSON_VALUES), 1
            )
            thinned = products[::-step][::-1]
            return _json(products_document(stream, kind, thinned) | {"step": step * held, "parts": parts})

        return await _run(
            self._heavy if selection.day or selection.format != "json" else self._light, respond
        )

    async def _subject(self, request: web.Request) -> tuple[dict[str, Any], str, str]:
        status = await self._feed.status()
        stream = request.match_info["stream"]
        kind = request.match_info["kind"]
        if stream not in status["streams"]:
            raise InputError(
                f"there is no stream {stream!r:.40}; {suggest(stream[:40], list(status['streams']))}"
            )
        summary = status["streams"][stream]
        if kind not in (kinds := list(dict.fromkeys([*summary["kinds"], *summary["latest"]]))):
            raise InputError(f"{stream} has no product {kind!r:.40}; {suggest(kind[:40], kinds)}")
        return status, stream, kind


@web.middleware
async def explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except InputError as error:
        return _json({"error": str(error)}, 400)
    except StationError as error:
        return _json({"error": str(error)}, 503)


async def _send(viewer: Viewer, socket: web.WebSocketResponse) -> None:
    with suppress(ConnectionError):
        while True:
            await socket.send_frame(await viewer.take(), WSMsgType.TEXT)


async def _run(pool: ThreadPoolExecutor, work: Callable[[], T]) -> T:
    return await asyncio.get_running_loop().run_in_executor(pool, work)


def _download(products: list[Product], selection: Selection, step: int) -> web.Response:
    if not products:
        raise InputError(
            "the station holds no such records now; choose another time, or a day of the archive"
        )
    if step > 1 or _is_too_many(products):
        raise InputError(
            f"that is over {_MAX_FILE_RECORDS} records or {_MAX_FILE_VALUES} values; "
            "choose a shorter time, or copy the day's file from the station"
        )
    first = products[0]
    name = f"{first.instrument}_{first.kind}_{to_datetime(first.start_ns):%Y%m%dT%H%M%S}.{selection.format}"
    return web.Response(
        body=products_file(products, selection.format),
        content_type=_FILE_TYPES[selection.format],
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
    )


def _is_too_many(products: list[Product]) -> bool:
    return len(products) > _MAX_FILE_RECORDS or _size(products) > _MAX_FILE_VALUES


def _size(products: list[Product]) -> int:
    return len(products) * sum(each.values.size for each in products[0].variables.values()) if products else 0


def _json(document: Any, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(document), status=status, content_type="application/json")
