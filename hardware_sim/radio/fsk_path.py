"""Another station's simulated FM transmitter, heard by way of meteor trails."""

import re
from contextlib import suppress
from functools import lru_cache
from itertools import takewhile
from pathlib import Path
from typing import Annotated

import numpy as np
from msgspec import Meta

from daq.config.section import NonNegative
from hardware_sim.radio.signal import Signal
from hardware_sim.radio.trails import PathTrail, TrailSettings, trails

_BURST_FILE = re.compile(r"v1_(\d+)_(\d+)\.npy")
_phases = lru_cache(8)(np.load)
_EPOCH_S = 600  # trails are drawn afresh for each, so that any process finds the same ones


class FskPath(Signal, frozen=True, kw_only=True):
    """`level_db` is the level at which a trail ends. Give both directions the same `trails` and `seed`."""

    on_air: str
    """The other station's `state/on-air`."""
    delay_s: NonNegative = 0.003
    """One way."""
    trails: TrailSettings = TrailSettings()
    """As below; a trail ends at `level_db`."""
    seed: Annotated[int, Meta(ge=0)] = 0
    """Give both directions the same, and the same `trails`."""

    @property
    def envelope_rate_hz(self) -> float:
        return 64_000.0

    def envelope(self, time_s: np.ndarray) -> np.ndarray:
        wave = self._sent(time_s - self.delay_s)
        return wave * self._gain(time_s) if wave.any() else wave

    def _sent(self, time_s: np.ndarray) -> np.ndarray:
        wave = np.zeros(len(time_s), complex)
        folder = Path(self.on_air)
        for file in folder.iterdir() if folder.is_dir() else ():
            if not (found := _BURST_FILE.fullmatch(file.name)):
                continue
            start_s, end_s = int(found[1]) / 1e9, int(found[2]) / 1e9
            if start_s <= time_s[-1] and end_s > time_s[0]:
                with suppress(FileNotFoundError):
                    phases, inside = _phases(file), (time_s >= start_s) & (time_s < end_s)
                    places = (time_s[inside] - start_s) / (end_s - start_s) * (len(phases) - 1)
                    wave[inside] = np.exp(1j * np.interp(places, np.arange(len(phases)), phases))
        return wave

    def _gain(self, time_s: np.ndarray) -> np.ndarray:
        gain, epochs = np.zeros(len(time_s)), time_s // _EPOCH_S
        for epoch in range(int(epochs[0]), int(epochs[-1]) + 1):
            for trail in _trails_in(self.trails, self.seed, epoch):
                if trail.start_s <= time_s[-1] and trail.end_s > time_s[0]:
                    gain += (epochs == epoch) * 10 ** ((trail.snr_db(time_s) - trail.end_snr_db) / 20)
        return gain

    def __post_init__(self) -> None:
        if not Path(self.on_air).is_absolute():
            raise ValueError("on_air: give the whole path of the other station's data/state/on-air")


@lru_cache(8)
def _trails_in(settings: TrailSettings, seed: int, epoch: int) -> list[PathTrail]:
    drawn = trails(settings, seed << 32 | epoch, epoch * _EPOCH_S)
    return list(takewhile(lambda trail: trail.start_s < (epoch + 1) * _EPOCH_S, drawn))
