"""The figures of a comparison, as a table and as JSON."""

import json
from dataclasses import dataclass

import numpy as np

from daq.formats.profiles import counted
from dsp.core.agreement import Agreement, agreement, circular_agreement
from services.offline.compare.matching import Pairs
from services.offline.compare.wind import from_components

FORMAT_VERSION = 1


@dataclass(frozen=True)
class ComparedQuantity:
    """One thing that both sides measured, for each pair; NaN where it is left out."""

    name: str
    unit: str
    a: np.ndarray
    b: np.ndarray
    circular: bool = False
    remark: str = ""

    def figures(self, which: np.ndarray | slice = slice(None)) -> Agreement:
        return (circular_agreement if self.circular else agreement)(self.a[which], self.b[which])


def wind_quantities(pairs: Pairs, light_m_s: float) -> list[ComparedQuantity]:
    speed_a, direction_a = from_components(pairs.values_a, light_m_s)
    speed_b, direction_b = from_components(pairs.values_b, light_m_s)
    remark = f"where both speeds are at least {light_m_s:g} m/s"
    is_light = np.round(np.minimum(speed_a, speed_b), 9) < light_m_s
    remarks = counted("pairs left out as lighter", is_light)
    remarks += counted("pairs left out with no direction", np.isnan(direction_a + direction_b) & ~is_light)
    remark = "; ".join([remark, *remarks])
    return [
        ComparedQuantity("speed", "m/s", speed_a, speed_b),
        ComparedQuantity("direction", "deg", direction_a, direction_b, circular=True, remark=remark),
    ]


def temperature_quantities(pairs: Pairs, name: str) -> list[ComparedQuantity]:
    return [ComparedQuantity(name.replace("_", " "), "K", pairs.values_a[:, 0], pairs.values_b[:, 0])]


def as_table(pairs: Pairs, quantities: list[ComparedQuantity]) -> str:
    lines = []
    for name, side in (("A", pairs.a), ("B", pairs.b)):
        lines += [f"{name}: {side.path}", f"   {side.span()}", *(f"   Note: {note}" for note in side.notes)]
    headings = ("bias", "RMS", "correlation", "offset", "slope")
    width = max(16, *(len(quantity.name) + 4 for quantity in quantities))
    lines += ["", f"{'':<{width}}{'n':>8}" + "".join(f"{heading:>13}" for heading in headings)]
    for quantity in quantities:
        n, *figures = quantity.figures()
        cells = "".join(f"{figure:>z13.3f}" if np.isfinite(figure) else f"{'-':>13}" for figure in figures)
        lines.append(f"{f'{quantity.name} ({quantity.unit})':<{width}}{n:>8}{cells}")
    lines += ["", "Differences are A - B, and the line is A = offset + slope * B."]
    lines += [f"Matched: {words}." for words in pairs.method]
    lines += [f"Left out in matching: {words}." for words in pairs.left_out]
    lines += [
        f"{quantity.name.capitalize()}: {quantity.remark}." for quantity in quantities if quantity.remark
    ]
    return "\n".join(lines)


def as_json(pairs: Pairs, quantities: list[ComparedQuantity]) -> str:
    document: dict[str, object] = {"format_version": FORMAT_VERSION, "matching": pairs.method}
    document["left_out"] = pairs.left_out
    for name, side in (("a", pairs.a), ("b", pairs.b)):
        document[name] = {"file": str(side.path), "span": side.span(), "notes": side.notes}
    for quantity in quantities:
        figures = quantity.figures()._asdict().items()
        rounded = {key: round(value, 6) + 0 if np.isfinite(value) else None for key, value in figures}
        document[quantity.name.replace(" ", "_")] = {
            "unit": quantity.unit,
            **rounded,
            "remark": quantity.remark,
        }
    return json.dumps(document, indent=2)
