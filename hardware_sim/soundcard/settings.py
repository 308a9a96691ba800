"""The simulation section of a sound card."""

from hardware_sim.acoustic.settings import AcousticSimulation


class SoundCardSimulation(AcousticSimulation, frozen=True, kw_only=True):
    def __post_init__(self) -> None:
        if self.faults or self.random_faults_per_hour:
            raise ValueError("faults: the simulated sound card has none; stop the simulator to unplug it")
