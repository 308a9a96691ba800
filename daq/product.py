"""A product: one self-describing record of results, as it travels on the bus and lands in a file."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

Attributes = dict[str, str | int | float | list[int]]


LIVE = "live"  # the kind of a chain's latest spectra, which are shown and not stored


class Variable(NamedTuple):
    dimensions: tuple[str, ...]  # without the record dimension
    values: np.ndarray
    attributes: Attributes


@dataclass(frozen=True)
class Product:
    """`variables` change from record to record; `fixed` holds the coordinates, which do not.

    A record is of a window, and timed at its centre, or of an event, and timed at its start. Events may
    overlap, share a time and come in any order.
    """

    instrument: str
    kind: str
    start_ns: int
    end_ns: int
    variables: dict[str, Variable]
    fixed: dict[str, Variable] = field(default_factory=dict)
    attributes: Attributes = field(default_factory=dict)
    is_event: bool = False

    @property
    def time_ns(self) -> int:
        return self.start_ns if self.is_event else (self.start_ns + self.end_ns) // 2

    def __getitem__(self, name: str) -> np.ndarray:
        return (self.variables.get(name) or self.fixed[name]).values
