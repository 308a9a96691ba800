"""Packs small numbers with no bit wasted: a message is one integer, and each field a digit with its own base."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import comb

_MAX_WIDTH = 64


class Packer:
    def __init__(self) -> None:
        self._value, self._scale = 0, 1

    def digit(self, value: int, base: int) -> None:
        if not 0 <= value < base:
            raise ValueError(f"{value} is out of range")
        self._value += value * self._scale
        self._scale *= base

    def number(self, value: int) -> None:
        """Of either sign: its width, and then its bits after the first."""
        folded = 2 * value + 1 if value >= 0 else -2 * value
        width = folded.bit_length() - 1
        self.digit(width, _MAX_WIDTH)
        self.digit(folded - (1 << width), 1 << width)

    def choice(self, chosen: Sequence[bool]) -> None:
        """How many are chosen, and then which of all such choices it is."""
        places = [place for place, each in enumerate(chosen) if each]
        self.digit(len(places), len(chosen) + 1)
        rank = sum(comb(place, order) for order, place in enumerate(places, 1))
        self.digit(rank, comb(len(chosen), len(places)))

    def series(self, values: Sequence[int]) -> None:
        """As they are or as their differences, whichever span less."""
        if not values:
            return
        steps = [after - before for before, after in pairwise(values)]
        stepped = bool(steps) and _span(steps) < _span(values)
        self.digit(stepped, 2)
        if stepped:
            self.number(values[0])
            values = steps
        least, span = min(values), _span(values)
        self.number(least)
        self.number(span)
        for value in values:
            self.digit(value - least, span + 1)

    def flags(self, masks: Sequence[int]) -> None:
        used = [any(mask >> bit & 1 for mask in masks) for bit in range(31)]
        self.choice(used)
        for bit in (bit for bit, each in enumerate(used) if each):
            self.choice([bool(mask >> bit & 1) for mask in masks])

    def packed(self) -> bytes:
        return self._value.to_bytes(((self._scale - 1).bit_length() + 7) // 8, "little")


class Unpacker:
    """The inverse. ValueError if the bytes end too soon."""

    def __init__(self, packed: bytes) -> None:
        self._value, self._room, self._scale = int.from_bytes(packed, "little"), 256 ** len(packed), 1

    def digit(self, base: int) -> int:
        self._scale *= base
        if base < 1 or self._scale > self._room:
            raise ValueError("it is cut short")
        self._value, value = divmod(self._value, base)
        return value

    def number(self) -> int:
        width = self.digit(_MAX_WIDTH)
        half, is_positive = divmod((1 << width) + self.digit(1 << width), 2)
        return half if is_positive else -half

    def choice(self, count: int) -> list[bool]:
        left = self.digit(count + 1)
        rank, chosen = self.digit(comb(count, left)), [False] * count
        for place in reversed(range(count)):
            if left and comb(place, left) <= rank:
                chosen[place], rank, left = True, rank - comb(place, left), left - 1
        return chosen

    def series(self, count: int) -> list[int]:
        if not count:
            return []
        first = [self.number()] if self.digit(2) else []
        least, span = self.number(), self.number()
        values = [least + self.digit(span + 1) for _ in range(count - len(first))]
        return list(accumulate(first + values)) if first else values

    def flags(self, count: int) -> list[int]:
        planes = {bit: self.choice(count) for bit, used in enumerate(self.choice(31)) if used}
        return [sum(plane[place] << bit for bit, plane in planes.items()) for place in range(count)]


def _span(values: Sequence[int]) -> int:
    return max(values) - min(values)
