"""What the simulated receivers share: faults, and recorded samples in place of the band."""

from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from daq.block import Block
from daq.config.receiver import Receiver
from daq.errors import InputError
from hardware_sim.faults import Faults
from hardware_sim.sdr.settings import BandSimulation
from hardware_sim.settings import FaultKind

_LATE_TIMEOUTS = 1.5


class ReceiverSimulator(ABC):
    _sample_form: tuple[type, tuple[int, ...]] = (np.complex64, ())  # type and shape

    def __init__(self, device: Receiver, settings: BandSimulation) -> None:
        self._faults = Faults(self, settings, _LATE_TIMEOUTS * device.timeout_s)
        self._recorded: deque[Block] = deque()
        self._playing = False

    @property
    def fault(self) -> FaultKind | None:
        return self._faults.current

    def start(self) -> None:
        self._faults.start()

    def inject(self, kind: FaultKind, seconds: float) -> None:
        """Starts a fault in place of any other. With 0 seconds it is over on return."""
        self._faults.inject(kind, seconds)

    def play(self, block: Block) -> None:
        """Queues recorded samples. From now on, the band is not heard."""
        if (block.samples.dtype, block.samples.shape[1:]) != self._sample_form:
            raise InputError(
                f"the block at sample {block.header.first_sample} holds {block.samples.dtype}, which this "
                "receiver cannot have given; use the config that recorded it"
            )
        self._playing = True
        self._recorded.append(block)

    def close(self) -> None:
        self._faults.close()
        self._shut()

    @abstractmethod
    def plug(self) -> None: ...

    @abstractmethod
    def unplug(self) -> None: ...

    @abstractmethod
    def power_cycle(self) -> None: ...

    @abstractmethod
    def impersonate(self, request: bytes) -> bytes: ...

    @abstractmethod
    def _shut(self) -> None:
        """Gives the port back."""
