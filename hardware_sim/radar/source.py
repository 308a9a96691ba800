"""The seam between a simulated digitiser and whatever is wired to it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


@dataclass(frozen=True)
class PulseBurst:
    """A waveform of length `waveform_s`, sent `count` times, once every `interval_s`."""

    waveform: np.ndarray
    waveform_s: float
    interval_s: float
    count: float  # infinite if the generator was told never to stop

    @property
    def duration_s(self) -> float:
        return self.count * self.interval_s

    @property
    def pulse_edges(self) -> np.ndarray:
        """The first point and the end of each pulse in the waveform, shape (pulses, 2)."""
        return np.flatnonzero(np.diff(np.pad(self.waveform != 0, 1))).reshape(-1, 2)


@dataclass(frozen=True)
class RecordRequest:
    """All that the world outside a digitiser can know of a record."""

    time_ns: int
    samples: int
    sample_rate_hz: float
    high_pins: frozenset[str]
    burst: PulseBurst | None
    lag_samples: float = 0.0  # from the record's start to the burst's


class SignalSource(Protocol):
    def record(self, capture: RecordRequest) -> np.ndarray | None:
        """The two inputs in ADC counts, shape (samples, 2). Integers are taken as already digitised.

        With None, the record never completes.
        """
