"""A row of the table, and the timing of its two sides."""

import time
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    ratio: float
    floor: float
    aim: float
    agreement: str
    agrees: bool


def cpu_s(work: Callable[[], object]) -> float:
    start_s = time.process_time()
    work()
    return time.process_time() - start_s


def best_of(rounds: int, *sides: Callable[[], float]) -> list[float]:
    """The sides take turns, so that a busy moment does not fall on one alone."""
    return [min(each) for each in zip(*([side() for side in sides] for _ in range(rounds)), strict=True)]
