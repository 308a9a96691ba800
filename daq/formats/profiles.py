"""Winds or temperatures from another instrument's file, whatever its format."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from daq.errors import InputError

MAX_ROWS = 1_000_000
MAX_SPEED_M_S = 150

# A balloon is sampled steadily as it rises. At significant levels it is reported only where the profile bends.
Platform = Literal["fixed", "balloon", "significant levels"]


@dataclass(frozen=True)
class Profiles:
    """One element for each time and height. Missing and rejected values are NaN."""

    start_s: np.ndarray  # since 1970, UTC
    end_s: np.ndarray  # the same, for an instant
    height_m: np.ndarray
    speed_m_s: np.ndarray
    direction_deg: np.ndarray
    above_sea: bool = False
    notes: list[str] = field(default_factory=list)  # what was assumed or left out
    kelvin: np.ndarray | None = None
    altitude_m: float = np.nan  # of the instrument, or of the launch
    platform: Platform | None = None  # if the format says
    time_doubt_s: float = 0.0
    variables: tuple[str, ...] = ()  # the file's names for what was read

    def placed(self) -> Self:
        """Without the values that lack a time or a height."""
        kept = np.isfinite(self.start_s + self.end_s + self.height_m)
        notes = self.notes + counted("values left out for lack of a time or height", ~kept)
        arrays = {name: each[kept] for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return replace(self, **arrays, notes=list(dict.fromkeys(notes)))


def counted(rule: str, which: np.ndarray | int) -> list[str]:
    """A note of how many values a rule touched, if it touched any."""
    return [f"{rule}: {count}"] if (count := np.sum(which)) else []


def speed_and_direction(east_m_s: np.ndarray, north_m_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.hypot(east_m_s, north_m_s), np.degrees(np.arctan2(-east_m_s, -north_m_s)) % 360


def check_rows(path: object, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{path}: more than {MAX_ROWS} rows; split the file")
