"""What the simulation sections of all devices share."""

from typing import Annotated, Literal

from msgspec import Meta

from daq.config.section import NonNegative, Positive, Section

FaultKind = Literal["absent", "hang", "late", "garbage", "impostor"]
Speed = Annotated[float, Meta(ge=0.9)]  # against real time

# In `for_replay`: the recording sets the pace, and a busy host must not pass for a failed device.
REPLAY_SPEED = 1e6
REPLAY_TIMEOUT_S = 30.0


class Fault(Section, frozen=True, kw_only=True):
    kind: FaultKind
    at_s: NonNegative = 0.0
    for_s: Positive


class DeviceSimulation(Section, frozen=True, kw_only=True):
    """The faults of any simulated device. Times are the host's, from the simulator's start."""

    faults: tuple[Fault, ...] = ()
    """Each has `kind`, `at_s` and `for_s`, in real seconds from the start."""
    random_faults_per_hour: Annotated[float, Meta(ge=0, le=36_000)] = 0.0
    """Of any kind."""
    random_fault_s: Positive = 20.0
    """The longest of those."""
    fault_seed: Annotated[int, Meta(ge=0)] = 0
    """Give each instrument its own."""
