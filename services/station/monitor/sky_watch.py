"""Holds each radar beam's noise against its own sidereal curve."""

import json
import logging
import threading
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np

from daq.formats.durable import write_whole
from daq.product import Product
from daq.time.utc import SECOND_NS
from dsp.core.quality import Reason
from dsp.sky.sidereal_curve import BINS, DAYS, bin_of, departure
from services.station.monitor.health import ActiveFault

_log = logging.getLogger(__name__)
_VERSION = 1
_GAIN_DB = 1.8  # so that a change of 2 dB is seen through the scatter
_LEAST_SKY_SHARE = 0.35
_UNUSABLE = Reason.RECEIVER_FAULT | Reason.CLOCK_IMPLAUSIBLE


class _Curve(msgspec.Struct):
    setup: int  # of all that sets the noise's scale
    levels_db: dict[int, float] = {}


class _Curves(msgspec.Struct):
    version: int = _VERSION
    streams: dict[str, dict[str, _Curve]] = {}  # and beams


class SkyWatch:
    def __init__(self, path: Path) -> None:
        self._path, self._lock, self._curves = path, threading.Lock(), _Curves()
        with suppress(OSError, msgspec.DecodeError):  # they are learnt again
            self._curves = msgspec.json.decode(path.read_bytes(), type=_Curves)
        self._open: dict[tuple[str, str], tuple[int, list[float]]] = {}
        self._faults = {stream: dict(_judged(beams)) for stream, beams in self._curves.streams.items()}

    def add(self, product: Product) -> None:
        if product.kind != "moments" or "radio_frequency" not in product.variables:
            return
        if np.any(product["qc"] & _UNUSABLE) or not (noise := np.median(product["noise"])) > 0:
            return
        stream, beam = (
            product.instrument,
            f"azimuth {product['azimuth']:.0f}°, zenith {product['zenith']:.0f}°",
        )
        length_s = f"{(product.end_ns - product.start_ns) / SECOND_NS:.2g}"
        scale = [product.attributes.get("settings"), product["range"][:2].tolist(), length_s]
        setup, now = zlib.crc32(json.dumps(scale).encode()), bin_of(product.time_ns / SECOND_NS)
        with self._lock:
            beams = self._curves.streams.setdefault(stream, {})
            if beam not in beams or beams[beam].setup != setup:
                beams[beam] = _Curve(setup)
                self._open.pop((stream, beam), None)
            began, levels_db = self._open.setdefault((stream, beam), (now, []))
            if began != now:
                beams[beam].levels_db[began] = round(float(np.median(levels_db)), 3)
                self._open[stream, beam] = now, (levels_db := [])
                self._review(stream, now)
            levels_db.append(10 * np.log10(noise))

    def faults(self, streams: dict[str, str]) -> Iterator[ActiveFault]:
        """`streams` gives each configured stream's worker."""
        for stream, worker in streams.items():
            for name, text in self._faults.get(stream, {}).items():
                yield ActiveFault(worker, name, text, True)

    def _review(self, stream: str, now: int) -> None:
        beams = self._curves.streams[stream]
        for curve in beams.values():
            curve.levels_db = {
                at: each for at, each in curve.levels_db.items() if now - DAYS * BINS <= at < now
            }
        in_use = {beam: each for beam, each in beams.items() if max(each.levels_db, default=0) >= now - BINS}
        self._faults[stream] = dict(_judged(in_use))
        try:
            write_whole(self._path, [msgspec.json.encode(self._curves)])
        except OSError as error:
            _log.warning("the sidereal curves are kept in memory only: %s", error.strerror)


def _judged(beams: dict[str, _Curve]) -> Iterator[tuple[str, str]]:
    found = {beam: each for beam, curve in beams.items() if (each := departure(curve.levels_db))}
    hearing = [each.gain_db for each in found.values() if not each.sky_share < _LEAST_SKY_SHARE]
    common_db = float(np.median(hearing)) if hearing else 0.0
    if abs(common_db) >= _GAIN_DB:
        yield (
            "receiver_gain",
            f"the noise has been {common_db:+.0f} dB from its sidereal curve for most of a day",
        )
    if lost := [
        beam
        for beam, each in found.items()
        if each.sky_share < _LEAST_SKY_SHARE or abs(each.gain_db - common_db) >= _GAIN_DB
    ]:
        yield (
            "sky_lost",
            f"the noise no longer follows the sky at {'; '.join(lost)}; check the antenna and its switch",
        )
