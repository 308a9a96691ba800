"""What the simulated band asks of a transmitter."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from daq.config.section import Positive, Section


class Signal(Section, frozen=True, kw_only=True):
    """One entry of `signals`. A new kind subclasses this and joins `KINDS` in settings.py."""

    frequency_hz: Positive
    """On the air."""
    level_db: Annotated[float, Meta(ge=-200, le=20)] = -40.0
    """Against full scale."""

    @property
    def envelope_rate_hz(self) -> float:
        """The least rate at which to sample `envelope`: eight times its highest frequency."""
        raise NotImplementedError

    def envelope(self, time_s: np.ndarray) -> np.ndarray:
        """The complex amplitude around `frequency_hz`, at rising and evenly spaced seconds since 1970.

        It must depend on the time alone, since calls overlap and leave gaps.
        """
        raise NotImplementedError
