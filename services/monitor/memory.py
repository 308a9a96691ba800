"""The latest products of each stream, so that a client that has just connected sees data at once."""

import bisect
import threading
from typing import Any, NamedTuple

from daq.bus import wire
from daq.product import Product
from daq.utc import format_rfc3339

_BYTES_PER_KIND = 8 * 2**20
_MAX_KINDS = 256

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
        self._lock = threading.Lock()

    def add(self, product: Product) -> None:
        key = (product.instrument, product.kind)
        beam = (float(product["azimuth"]), float(product["zenith"])) if _has_beam(product) else None
        layout = hash((*product.variables, *(each.values.tobytes() for each in product.fixed.values())))
        item = _Kept(product.time_ns, beam, layout, wire.pack(product))
        with self._lock:
            if key not in self._kept and len(self._kept) >= _MAX_KINDS:
                return
            kept = self._kept.setdefault(key, [])
            place = bisect.bisect_left(kept, (item.time_ns,))
            if kept[place : place + 1] == [item]:
                return  # sent again after a restart
            if kept and (
                place < len(kept) or kept[-1].layout != layout
            ):  # the clock went back, or the gates changed
                kept.clear()
                self._bytes[key] = 0
            kept.append(item)
            self._bytes[key] = self._bytes.get(key, 0) + len(item.packed)
            while self._bytes[key] > _BYTES_PER_KIND and len(kept) > 1:
                self._bytes[key] -= len(kept.pop(0).packed)

    def latest(self, stream: str, kind: str, beam: int | None, count: int) -> list[bytes]:
        with self._lock:
            kept = list(self._kept.get((stream, kind), ()))
        if beam is not None:
            wanted = _beams(kept)[beam : beam + 1]
            kept = [each for each in kept if each.beam in wanted]
        return [each.packed for each in kept[-count:]]

    def summary(self, stream: str) -> dict[str, Any]:
        with self._lock:
            kinds = {kind: list(kept) for (name, kind), kept in self._kept.items() if name == stream}
        beams = _beams(kinds.get("live", []))
        return {
            "latest": {kind: format_rfc3339(kept[-1].time_ns) for kind, kept in kinds.items()},
            "beams": [
                {"azimuth_deg": round(azimuth, 3), "zenith_deg": round(zenith, 3)}
                for azimuth, zenith in beams
            ],
        }


def _has_beam(product: Product) -> bool:
    return all(name in product.variables and not product[name].ndim for name in ("azimuth", "zenith"))


def _beams(kept: list[_Kept]) -> list[Beam]:
    """The vertical first, then by azimuth."""
    return sorted({each.beam for each in kept if each.beam}, key=lambda beam: (beam[1] > 0, beam))
