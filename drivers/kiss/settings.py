"""A KISS modem, on a serial port or over TCP."""

import re
from typing import Annotated

from msgspec import Meta

from daq.config.network import check_address
from daq.config.section import OptionalPathText, PositiveInt, Section

_CALLSIGN = re.compile(r"[A-Z0-9]{1,6}(-(1[0-5]|[0-9]))?")
_Delay = Annotated[int, Meta(ge=0, le=400, multiple_of=10)]  # KISS counts in tens of milliseconds


class Kiss(Section, frozen=True, kw_only=True):
    port: OptionalPathText = ""
    """A serial port."""
    baud: PositiveInt = 115_200
    """Its speed."""
    address: str = ""
    """Or `"HOST:PORT"`."""
    channel: Annotated[int, Meta(ge=0, le=11)] = 0
    """The modem's radio port."""
    bit_rate: Annotated[float, Meta(ge=1200, le=1e6)] = 4800
    """On the air; it cannot be read, and the transmitter's limits rest on it, so **it must be true**."""
    tx_delay_ms: _Delay = 20
    """Keyed before a frame, in steps of 10."""
    tx_tail_ms: _Delay = 10
    """Keyed after it."""
    turn_round_s: Annotated[float, Meta(ge=0, le=2)] = 0.03
    """The pause before answering; allow for the modem's delays."""
    callsign: str = ""
    """With one, frames travel as AX.25 UI frames to `METEOR`; Dire Wolf needs it."""
    duty_cycle: Annotated[float, Meta(ge=0.02, le=1)] = 0.5
    """The largest keyed share of any minute."""

    @property
    def warnings(self) -> list[str]:
        if not (self.address and self.callsign and (self.tx_delay_ms < 40 or self.tx_tail_ms < 50)):
            return []
        return [
            "if this is Dire Wolf, its sound card may cut frames short; use tx_delay_ms = 40 and tx_tail_ms = 50"
        ]

    def __post_init__(self) -> None:
        if bool(self.port) == bool(self.address):
            raise ValueError('port: give either a serial port, or address = "HOST:PORT"')
        if self.address:
            check_address("address", self.address, "127.0.0.1:8001")
        if self.callsign and not _CALLSIGN.fullmatch(self.callsign):
            raise ValueError("callsign: write up to 6 capitals and digits, as in N0CALL or N0CALL-15")
