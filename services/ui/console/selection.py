"""Which products a request asks for, from the station's memory or its archive."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta

from daq.client import Connection
from daq.config.section import suggest
from daq.errors import InputError
from daq.product import Product, Variable
from daq.time.utc import DAY_NS, SECOND_NS, format_rfc3339, parse_rfc3339
from services.ui.console.archive import archived_products

_ALL = 1_000_000
_SAME_BEAM_DEG = 0.01
_PROFILES, _RECENT_NS = ("wind", "temperature"), 6 * 3600 * SECOND_NS


class Selection(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The parameters of a request for products."""

    count: Annotated[int, Meta(ge=1, le=_ALL)] | None = None
    day: Annotated[str, Meta(pattern=r"^[0-9]{8}$")] | None = None
    until: Annotated[str, Meta(pattern=r"^[0-9]{8}$")] | None = None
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
    if selection.until and not (selection.day and selection.day <= selection.until):
        raise InputError("until: it is the last day of a span, so give its first as day")
    return selection


class Selected(NamedTuple):
    products: list[Product]  # oldest first
    parts: int  # those of unlike gates cannot share a table
    step: int  # one record in so many is given


@dataclass
class _AlikeProducts:
    """Products that are alike. Of a long span only an even share is held, so that memory stays bounded."""

    products: list[Product] = field(default_factory=list)
    step: int = 1
    seen: int = 0

    def add(self, product: Product, is_too_many: Callable[[list[Product]], bool]) -> None:
        if self.seen % self.step == 0:
            self.products.append(product)
            if is_too_many(self.products):
                self.products, self.step = self.products[::2], 2 * self.step
        self.seen += 1


def select(
    connection: Connection,
    status: dict[str, Any],
    stream: str,
    kind: str,
    selection: Selection,
    is_too_many: Callable[[list[Product]], bool],
) -> Selected:
    start_ns, end_ns = _time_ns(selection.start, -math.inf), _time_ns(selection.end, math.inf)
    parts: dict[Any, _AlikeProducts] = {}
    for products in (
        _archived(connection, stream, kind, selection, start_ns, end_ns)
        if selection.day
        else [_recent(connection, status, stream, kind, selection)]
    ):
        for each in sorted(products, key=lambda each: each.time_ns):
            layout = (*each.variables, *(axis.values.tobytes() for axis in each.fixed.values()))
            part = parts.setdefault(layout, _AlikeProducts())
            if start_ns <= each.time_ns <= end_ns and _is_of_beam(each, selection):
                if selection.until:
                    part.add(_owned(each, selection), is_too_many)
                else:
                    part.products.append(each)
    if not parts:
        return Selected([], 0, 1)
    if selection.part is not None and selection.part >= len(parts):
        raise InputError(f"part: there are parts 0 to {len(parts) - 1}")
    part = list(parts.values())[-1 if selection.part is None else selection.part]
    wanted = part.products[-(selection.count or _ALL) :]
    return Selected(
        wanted if selection.until else [_narrowed(each, selection) for each in wanted], len(parts), part.step
    )


def _archived(
    connection: Connection, stream: str, kind: str, selection: Selection, start_ns: float, end_ns: float
) -> Iterator[list[Product]]:
    """A day at a time."""
    days = [str(selection.day)]
    if selection.until:
        held = connection.ask("days", stream=stream, kind=kind)
        days = [day for day in held if days[0] <= day <= selection.until]
    for day in days:
        more = {}
        if selection.until:
            midnight_ns = parse_rfc3339(f"{day[:4]}-{day[4:6]}-{day[6:]}T00:00:00Z")
            if not start_ns - DAY_NS < midnight_ns <= end_ns:
                continue
            if end_ns - start_ns < DAY_NS and selection.part is None:  # spare the link the rest of the day
                more["span_s"] = [(each - midnight_ns) / SECOND_NS for each in (start_ns, end_ns)]
        yield archived_products(
            stream, kind, connection.ask("files", stream=stream, kind=kind, day=day, **more)
        )


def _owned(product: Product, selection: Selection) -> Product:
    """Narrowed and copied, so that its day can be let go."""
    product = _narrowed(product, selection)
    variables = {
        name: Variable(each.dimensions, each.values.copy(), each.attributes)
        for name, each in product.variables.items()
    }
    return replace(product, variables=variables)


def _recent(
    connection: Connection, status: dict[str, Any], stream: str, kind: str, selection: Selection
) -> list[Product]:
    """A restart empties the station's memory, so the last hours' profiles are filled up from its archive."""
    products = _remembered(connection, status["streams"][stream], stream, kind, selection)
    since_ns = (products[-1].time_ns if products else parse_rfc3339(status["time"])) - _RECENT_NS
    until_ns = products[0].start_ns if products else since_ns + _RECENT_NS
    if kind not in _PROFILES or len(products) >= (selection.count or _ALL) or until_ns <= since_ns:
        return products
    first, last = (format_rfc3339(each)[:10].replace("-", "") for each in (since_ns, until_ns))
    days = _archived(connection, stream, kind, Selection(day=first, until=last), since_ns, until_ns)
    earlier = []
    with suppress(InputError):  # a damaged file must not hide the present
        earlier = [each for day in days for each in day]
    if not products:
        return earlier
    return [fitted for each in earlier if (fitted := _fitted(each, products[-1]))] + products


def _fitted(stored: Product, model: Product) -> Product | None:
    """In the model's layout, if they differ only as storing makes them."""
    if stored.variables.keys() != model.variables.keys() or not all(
        name in stored.fixed
        and stored.fixed[name].values.shape == axis.values.shape
        and np.allclose(stored.fixed[name].values, axis.values, equal_nan=True)
        for name, axis in model.fixed.items()
    ):
        return None
    return replace(
        stored, variables={name: stored.variables[name] for name in model.variables}, fixed=model.fixed
    )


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
