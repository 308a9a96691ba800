"""Which products a request asks for, from the station's memory or its archive."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from msgspec import Meta

from daq.client import Connection
from daq.config.section import suggest
from daq.errors import InputError
from daq.product import Product, Variable
from daq.time.utc import parse_rfc3339
from services.ui.console.archive import archived_products

_ALL = 1_000_000
_SAME_BEAM_DEG = 0.01


class Selection(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The parameters of a request for products."""

    count: Annotated[int, Meta(ge=1, le=_ALL)] | None = None
    day: Annotated[str, Meta(pattern=r"^[0-9]{8}$")] | None = None
    part: Annotated[int, Meta(ge=0)] | None = None
    start: str | None = None
    end: str | None = None
    azimuth: float | None = None
    zenith: float | None = None
    variables: str | None = None
    pick: Annotated[str, Meta(pattern=r"^\w+:[0-9]{1,9}$")] | None = None
    format: Literal["json", "csv", "nc"] = "json"


def parse_selection(query: Mapping[str, str]) -> Selection:
    try:
        selection = msgspec.convert(dict(query), Selection, strict=False)
    except msgspec.ValidationError as error:
        known = ", ".join(Selection.__struct_fields__)
        raise InputError(f"{str(error)[:200].replace('$.', '')}; the parameters are {known}") from None
    if (selection.azimuth is None) != (selection.zenith is None):
        raise InputError("a beam takes both azimuth and zenith, in degrees")
    return selection


def select(
    connection: Connection, status: dict[str, Any], stream: str, kind: str, selection: Selection
) -> tuple[list[Product], int]:
    """The products, oldest first, and the number of parts: those of unlike gates cannot share a table."""
    start_ns, end_ns = _time_ns(selection.start, -math.inf), _time_ns(selection.end, math.inf)
    if selection.day:
        files = connection.ask("files", stream=stream, kind=kind, day=selection.day)
        products = archived_products(stream, kind, files)
    else:
        products = _remembered(connection, status["streams"][stream], stream, kind, selection)
    parts: dict[Any, list[Product]] = {}
    for product in sorted(products, key=lambda each: each.time_ns):
        layout = (*product.variables, *(each.values.tobytes() for each in product.fixed.values()))
        parts.setdefault(layout, []).append(product)
    if not parts:
        return [], 0
    if selection.part is not None and selection.part >= len(parts):
        raise InputError(f"part: there are parts 0 to {len(parts) - 1}")
    wanted = [
        each
        for each in list(parts.values())[-1 if selection.part is None else selection.part]
        if start_ns <= each.time_ns <= end_ns and _is_of_beam(each, selection)
    ]
    return [_narrowed(each, selection) for each in wanted[-(selection.count or _ALL) :]], len(parts)


def _remembered(
    connection: Connection, summary: dict[str, Any], stream: str, kind: str, selection: Selection
) -> list[Product]:
    """The station picks the beam and the count where it can, which spares the link."""
    beams = [_points_at(selection, each["azimuth_deg"], each["zenith_deg"]) for each in summary["beams"]]
    beam = beams.index(True) if any(beams) else None
    is_exact = selection.end is None and (selection.azimuth is None or beam is not None)
    return connection.products(stream, kind, beam, (is_exact and selection.count) or _ALL, allow_none=True)


def _time_ns(text: str | None, otherwise: float) -> float:
    try:
        return otherwise if text is None else parse_rfc3339(text)
    except (ValueError, OverflowError):
        raise InputError(f"write a time such as 2026-05-27T21:06:00Z, not {text!r:.40}") from None


def _points_at(selection: Selection, azimuth_deg: float, zenith_deg: float) -> bool:
    if selection.azimuth is None or selection.zenith is None:
        return False
    return math.hypot(azimuth_deg - selection.azimuth, zenith_deg - selection.zenith) < _SAME_BEAM_DEG


def _is_of_beam(product: Product, selection: Selection) -> bool:
    if selection.azimuth is None:
        return True
    if any(name not in product.variables or product[name].ndim for name in ("azimuth", "zenith")):
        raise InputError(f"{product.kind} is not of one beam; leave azimuth and zenith out")
    return _points_at(selection, float(product["azimuth"]), float(product["zenith"]))


def _narrowed(product: Product, selection: Selection) -> Product:
    variables, fixed = product.variables, product.fixed
    if selection.variables:
        names = selection.variables.split(",")
        for name in set(names) - variables.keys():
            raise InputError(f"variables: there is no {name!r:.40}; {suggest(name[:40], list(variables))}")
        # A value never travels without its verdict and its beam.
        kept = {*names, "qc", "remarks", "azimuth", "zenith"}
        variables = {name: each for name, each in variables.items() if name in kept or name.endswith("_qc")}
    if selection.pick:
        dimension, index = selection.pick.split(":")
        if dimension not in fixed or int(index) >= fixed[dimension].values.size:
            raise InputError(f"pick: {product.kind} has no {dimension:.40} {index}; count from 0")
        variables, fixed = (
            {name: _picked(each, dimension, int(index)) for name, each in group.items()}
            for group in (variables, fixed)
        )
    return replace(product, variables=variables, fixed=fixed)


def _picked(variable: Variable, dimension: str, index: int) -> Variable:
    if dimension not in variable.dimensions:
        return variable
    values = np.asarray(variable.values.take(index, variable.dimensions.index(dimension)))
    return Variable(
        tuple(name for name in variable.dimensions if name != dimension), values, variable.attributes
    )
