"""What the simulated receivers share: recorded samples in place of the band."""

from collections import deque

import numpy as np

from daq.block import Block
from daq.config.receiver import Receiver
from daq.errors import InputError
from hardware_sim.atmosphere import Atmosphere
from hardware_sim.base import Simulator
from hardware_sim.radio.settings import BandSimulation


class ReceiverSimulator(Simulator):
    _sample_form: tuple[type, tuple[int, ...]] = (np.complex64, ())  # type and shape

    def __init__(self, device: Receiver, settings: BandSimulation, air: Atmosphere) -> None:
        super().__init__(settings, device.timeout_s)
        self._air = air
        self._recorded: deque[Block] = deque()
        self._playing = False

    def play(self, block: Block) -> None:
        """Queues recorded samples. From now on, the band is not heard."""
        if (block.samples.dtype, block.samples.shape[1:]) != self._sample_form:
            raise InputError(
                f"the block at sample {block.header.first_sample} holds {block.samples.dtype}, which this "
                "receiver cannot have given; use the config that recorded it"
            )
        self._playing = True
        self._recorded.append(block)
