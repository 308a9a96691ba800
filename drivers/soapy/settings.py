"""A radio behind SoapySDR: which one, and how it is set."""

from typing import Annotated, Self

from msgspec import Meta, structs

from daq.block import Settings
from daq.config.block_settings import ReceiverBlockSettings
from daq.config.receiver import Receiver
from daq.config.section import Positive

_MODEM_BLOCK_S = 0.01
_Name = Annotated[str, Meta(min_length=1, pattern=r"^[^\x00-\x1f]+$")]


class Soapy(Receiver, frozen=True, kw_only=True):
    address: _Name
    """Device arguments, such as `"driver=uhd"`; they must name the driver, so that nothing searches the
    network."""
    channels: Annotated[tuple[Annotated[int, Meta(ge=0, le=63)], ...], Meta(min_length=1, max_length=16)] = (
        0,
    )
    """Tuned alike, and started together."""
    gain_db: Annotated[float, Meta(ge=-100, le=150)] | None = None
    """Unset, automatic if the radio has that."""
    bandwidth_hz: Positive | None = None
    """Of the analogue filter."""
    antenna: _Name | None = None
    """The radio's name for it."""
    clock_source: _Name | None = None
    """The radio's name for it."""
    time_source: _Name | None = None
    """A pulse at each second, such as `"gpsdo"`; the host's clock must be right to 0.3 s."""
    block_s: Annotated[float, Meta(ge=0.001, le=0.1)] | None = None
    """A block's length; unset, 0.05, or 0.01 if the software modem listens."""

    @property
    def arguments(self) -> dict[str, str]:
        pairs = (each.partition("=") for each in self.address.split(","))
        return {key.strip(): value.strip() for key, _, value in pairs}

    @property
    def stamps_utc(self) -> bool:
        return self.time_source is not None

    @property
    def handover_s(self) -> float:
        return self.block_s or super().handover_s

    @property
    def bytes_per_s(self) -> float:
        """Most radios give 16 bits. The Red Pitaya gives floats."""
        sample_bytes = {"redpitaya": 8, "rtlsdr": 2, "hackrf": 2}.get(self.arguments["driver"], 4)
        return sample_bytes * len(self.channels) * self.sample_rate_hz

    def for_modem(self) -> Self:
        return structs.replace(self, block_s=self.block_s or _MODEM_BLOCK_S)

    def block_settings(self) -> Settings:
        count = len(self.channels)
        return ReceiverBlockSettings(
            frequency_hz=self.frequency_hz, channels=count if count > 1 else None
        ).as_keys()

    def __post_init__(self) -> None:
        # Without these, SoapySDR would search the network, or call on an address of its own choosing.
        if not self.arguments.get("driver"):
            raise ValueError(
                f'address: name the module, as in "driver=uhd,serial=31AB2C", not {self.address!r}'
            )
        if self.arguments["driver"] == "redpitaya" and not self.arguments.get("addr"):
            raise ValueError(
                'address: say where the board is, as in "driver=redpitaya,addr=127.0.0.1,port=1001"'
            )
        if len(set(self.channels)) < len(self.channels):
            raise ValueError("channels: list each one once")
