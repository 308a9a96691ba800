"""Why a stream gave nothing of use, where its recording shows the reason."""

import math
from collections.abc import Iterator
from pathlib import Path

from daq.block import Header
from daq.plugins import find
from daq.time.utc import SECOND_NS
from services.offline.process.sequences import Sequence
from services.offline.process.summary import Summary
from services.offline.sodar_wav import open_with

_EVENT_KINDS = ("meteors",)


def advice(sequences: list[Sequence], summary: Summary) -> Iterator[str]:
    products = summary.totals().products
    for name, (recipe, segments, *_) in {each.recipe.processing.name: each for each in sequences}.items():
        longest = max(segments, key=lambda segment: segment.samples)
        if longest.path in summary.problems:
            continue
        for kind in find("chains", recipe.processing.chain).kinds:
            tally = products.get(f"{name} {kind}")
            if kind in _EVENT_KINDS and not tally:
                yield f"{name} {kind}: none found"
            elif kind == "wind" and not (tally and tally.good):
                headers = open_with(Path(longest.path), longest.setup).headers()
                if recipe.processing.chain == "meteor_radar":
                    reason = _no_meteor_wind(headers)
                else:
                    reason = _no_wind(headers, getattr(recipe.processing.settings, "average_s", math.inf))
                if reason:
                    yield f"{name}: no wind is good, because {reason}"


def _no_meteor_wind(headers: list[Header]) -> str | None:
    if any(int(header.settings.get("channels", 1)) > 1 for header in headers):
        return None
    return "one antenna cannot tell where an echo lies; a wind needs two or more"


def _no_wind(headers: list[Header], average_s: float) -> str | None:
    first_ns: dict[object, int] = {}  # of each tilted beam, and the vertical
    for header in headers:
        if "zenith_deg" in header.settings:
            zenith_deg = header.settings["zenith_deg"]
            beam = (header.settings.get("azimuth_deg"), zenith_deg) if zenith_deg else None
            first_ns.setdefault(beam, header.time_ns)
    if not first_ns:
        return None
    if (tilted := len(first_ns.keys() - {None})) < 2:
        return f"the recording has {'only one' if tilted else 'no'} tilted beam; a wind needs two"
    turn_s = (max(first_ns.values()) - min(first_ns.values())) / SECOND_NS / (len(first_ns) - 1)
    if (round_s := round(turn_s * len(first_ns), 3)) <= average_s:
        return None
    return (
        f"a window of {average_s:g} s cannot hold every beam; one round of them takes {round_s:.3g} s, "
        "so make --average several times that"
    )
