"""The latest products of each stream, so that a client that has just connected sees data at once."""

import bisect
import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from daq.bus import wire
from daq.product import LIVE, Product
from daq.time.utc import SECOND_NS, format_rfc3339

_BYTES_PER_KIND, _BYTES_IN_ALL = 8 * 2**20, 16 * 2**20
_MAX_KINDS = 256
_LATEST_EVENT_NS = 600 * SECOND_NS  # a long event is reported after short ones that began later

Beam = tuple[float, float]


class _Kept(NamedTuple):
    time_ns: int
    beam: Beam | None
    layout: int
    packed: bytes


class Memory:
    def __init__(self) -> None:
        self._kept: dict[tuple[str, str], list[_Kept]] = {}
        self._bytes: dict[tuple[str, str], int] = {}
        self._previews: dict[tuple[str, str], _Kept] = {}
        self._lock = threading.Lock()

    def preview(self, product: Product) -> None:
        """It stands as the latest until the stored products have reached its time."""
        with self._lock:
            if len(self._previews) < _MAX_KINDS:
                self._previews[product.instrument, product.kind] = _kept(product)

    def add(self, product: Product, *, any_order: bool = False, is_late: bool = False) -> bool:
        """Returns whether it is news. The link brings the newest profile first, so its products come in `any_order`."""
        key, item = (product.instrument, product.kind), _kept(product)
        layout = item.layout
        with self._lock:
            if key not in self._kept and len(self._kept) >= _MAX_KINDS:
                return True
            kept = self._kept.setdefault(key, [])
            place = bisect.bisect_left(kept, (item.time_ns,))
            end = bisect.bisect_left(kept, (item.time_ns + 1,))
            if item in kept[place:end]:
                return False  # sent again after a restart
            if any_order and end < len(kept) and kept[-1].layout != layout:
                return True  # from before the gates changed
            lateness_ns = math.inf if any_order else _LATEST_EVENT_NS if product.is_event else 0
            # The clock went back, or the gates or the settings changed.
            if kept and (item.time_ns + lateness_ns <= kept[-1].time_ns or kept[-1].layout != layout):
                kept.clear()
                self._previews.pop(key, None)
                self._bytes[key] = 0
            kept.insert(end, item)
            self._bytes[key] = self._bytes.get(key, 0) + len(item.packed)
            while self._bytes[key] > _BYTES_PER_KIND and len(kept) > 1:
                self._bytes[key] -= len(kept.pop(0).packed)
            while sum(self._bytes.values()) > _BYTES_IN_ALL:
                largest = max(self._bytes, key=self._bytes.__getitem__)
                if len(self._kept[largest]) < 2:
                    break
                self._bytes[largest] -= len(self._kept[largest].pop(0).packed)
            if key in self._previews and (self._previews[key].time_ns <= item.time_ns or not is_late):
                del self._previews[key]
            return key not in self._previews

    def latest(self, stream: str, kind: str, beam: Beam | None, count: int) -> list[bytes]:
        with self._lock:
            kept, preview = list(self._kept.get((stream, kind), ())), self._previews.get((stream, kind))
        if preview:
            kept = [*(each for each in kept if each.layout == preview.layout), preview]
        return [each.packed for each in kept if beam in (None, each.beam)][-count:]

    def times(self, stream: str) -> dict[str, str]:
        """Of the latest product of each kind."""
        with self._lock:
            return {
                kind: format_rfc3339(kept[-1].time_ns)
                for (name, kind), kept in self._kept.items()
                if name == stream
            }

    def beams(self, stream: str, configured: Sequence[Beam]) -> list[Beam]:
        """The vertical first, then by azimuth. With the configured ones, numbers hold from the start."""
        with self._lock:
            beams = {each.beam for each in self._kept.get((stream, LIVE), ()) if each.beam}
        beams |= {_rounded(*beam) for beam in configured}
        return sorted(beams, key=lambda beam: (beam[1] > 0, beam))


def _kept(product: Product) -> _Kept:
    beam = _rounded(float(product["azimuth"]), float(product["zenith"])) if _has_beam(product) else None
    axes = (each.values.tobytes() for each in product.fixed.values())
    layout = hash((*product.variables, *axes, repr(product.attributes)))
    return _Kept(product.time_ns, beam, layout, wire.pack(product))


def _has_beam(product: Product) -> bool:
    return all(name in product.variables and not product[name].ndim for name in ("azimuth", "zenith"))


def _rounded(azimuth_deg: float, zenith_deg: float) -> Beam:
    """Products hold angles in single precision."""
    return round(float(np.float32(azimuth_deg)), 3), round(float(np.float32(zenith_deg)), 3)
