"""What the station asks of a driver."""

from typing import Protocol

from daq.block import Block, Settings
from daq.time.stream import Stream


class Driver(Protocol):
    """Built as `factory(settings)`, which touches no device.

    A fault of the device is a `DeviceError`, after which the caller closes and may open again.
    Settings that the device can never meet are an `InputError`.

    Our own drivers also have `self_test(stream, transmit)`, which opens the device and returns a `Trial`.
    """

    def probe(self) -> str:
        """Connects, returns the identity and disconnects. It changes nothing: a daemon may be running."""

    def open(self) -> str:
        """Connects, checks the identity, restores every setting, and returns the identity."""

    def read(self, stream: Stream) -> Block:
        """The next block. It waits only through `stream.wait`, so `Stopped` may come out of it."""

    def steer(self, settings: Settings) -> None:
        """Makes the next block use the beam that these block settings name."""

    def close(self) -> None:
        """Turns the transmitter off as best it can, and disconnects. It never raises."""
