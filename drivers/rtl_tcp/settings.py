"""An RTL2832U dongle behind rtl_tcp: its address, its settings and the rates that it has."""

from fractions import Fraction
from typing import Annotated, Literal

from msgspec import Meta

from daq.config.network import check_address, split_address
from daq.config.receiver import Receiver

BUFFER_BYTES = 2**18  # the server sends so many at a time
_RATE_DIVIDEND = 28_800_000 * 2**22


class RtlTcp(Receiver, frozen=True, kw_only=True):
    address: str = "127.0.0.1:1234"
    """The server's."""
    gain_db: Annotated[float, Meta(ge=-10, le=50)] | None = None
    """Rounded to the tuner's steps; unset, automatic."""
    correction_ppm: Annotated[int, Meta(ge=-400, le=400)] = 0
    """The crystal's error."""
    direct_sampling: Literal["off", "i", "q"] = "off"
    """Bypasses the tuner, up to 28.8 MHz."""
    bias_tee: bool = False
    """Puts power on the antenna socket."""
    discard_s: Annotated[float, Meta(gt=0, le=60)] | None = None
    """Discard so much after connecting, in place of using the test counter."""
    max_lag_s: Annotated[float, Meta(ge=1)] = 10.0
    """Reconnect when samples come so late; keep it below what the server queues."""

    @property
    def host_and_port(self) -> tuple[str, int]:
        return split_address(self.address)

    @property
    def true_rate_hz(self) -> Fraction:
        divisor = _RATE_DIVIDEND // round(self.sample_rate_hz) & 0x0FFFFFFC
        return Fraction(_RATE_DIVIDEND, divisor | (divisor & 1 << 27) << 1)

    @property
    def handover_s(self) -> float:
        return BUFFER_BYTES / 2 / self.sample_rate_hz

    @property
    def bytes_per_s(self) -> float:
        return 2 * self.sample_rate_hz

    def __post_init__(self) -> None:
        check_address("address", self.address, "127.0.0.1:1234")
        rate_hz = round(self.sample_rate_hz)
        if not (225_000 < rate_hz <= 300_000 or 900_000 < rate_hz <= 3_200_000):
            raise ValueError(
                f"sample_rate_hz: the dongle would ignore {rate_hz} and keep its old rate; "
                "use 225001 to 300000, or 900001 to 3200000"
            )
        if self.frequency_hz >= 2**32 or self.frequency_hz % 1:
            raise ValueError("frequency_hz: rtl_tcp takes whole hertz below 4.29 GHz; round or lower it")
