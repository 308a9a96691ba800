"""A Rohde & Schwarz analyser that captures I/Q."""

from typing import Annotated, ClassVar

from msgspec import Meta

from daq.block import MAX_BLOCK_BYTES
from daq.config.network import split_visa_address
from daq.config.receiver import Receiver

MAX_CAPTURE_SAMPLES = MAX_BLOCK_BYTES // 8


class RsIq(Receiver, frozen=True, kw_only=True):
    address: str
    """`"TCPIP::host::5025::SOCKET"`."""
    reference_level_dbm: Annotated[float, Meta(ge=-130, le=30)] = -20.0
    """The analyser's; an overload flags the block as clipped."""
    capture_s: Annotated[float, Meta(gt=0, le=5)] = 1.0
    """The length of a capture, which may hold 128 MiB."""
    has_dead_time: ClassVar[bool] = True  # its gaps are counted, but are no news

    @property
    def host_and_port(self) -> tuple[str, int]:
        return split_visa_address(self.address, 5025)

    @property
    def capture_samples(self) -> int:
        return max(round(self.capture_s * self.sample_rate_hz), 1)

    @property
    def handover_s(self) -> float:
        return self.capture_s

    def __post_init__(self) -> None:
        _ = self.host_and_port
        if self.capture_samples > MAX_CAPTURE_SAMPLES:
            raise ValueError(
                f"capture_s: a capture may hold {MAX_BLOCK_BYTES >> 20} MiB; "
                f"use less than {MAX_CAPTURE_SAMPLES / self.sample_rate_hz:.3g}"
            )
