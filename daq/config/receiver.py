"""What every radio receiver has, whichever device it is."""

from fractions import Fraction
from typing import Annotated, Self

from msgspec import Meta

from daq.block import Settings
from daq.config.block_settings import ReceiverBlockSettings
from daq.config.section import Section, Timeout


class Receiver(Section, frozen=True, kw_only=True):
    frequency_hz: Annotated[float, Meta(gt=0, le=1e12)]
    """The middle of the band."""
    sample_rate_hz: Annotated[float, Meta(ge=100, le=1e9)]
    """Blocks state the rate that the device really has."""
    timeout_s: Timeout = 5.0
    """Silence after which the driver reconnects."""

    @property
    def true_rate_hz(self) -> Fraction:
        return exact_rate_hz(self.sample_rate_hz)

    @property
    def stamps_utc(self) -> bool:
        """Whether the samples' times come from a clock in the radio that keeps UTC."""
        return False

    @property
    def handover_s(self) -> float:
        """How long its driver gathers samples before it passes them on."""
        return 0.05

    @property
    def bytes_per_s(self) -> float:
        """In a recording."""
        return 8 * self.sample_rate_hz

    def for_modem(self) -> Self:
        """With blocks as short as the driver can give, since a link's turn-round waits for them."""
        return self

    def block_settings(self) -> Settings:
        return ReceiverBlockSettings(frequency_hz=self.frequency_hz).as_keys()


def exact_rate_hz(rate_hz: float) -> Fraction:
    """The ratio that a rounded rate such as 100e6 / 3 stands for."""
    return Fraction(rate_hz).limit_denominator(10**6)
