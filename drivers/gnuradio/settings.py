"""The ZMQ PUB Sink of a GNU Radio flowgraph."""

from typing import Annotated

from msgspec import Meta

from daq.config.network import split_address
from daq.config.receiver import Receiver


class GnuRadio(Receiver, frozen=True, kw_only=True):
    """The flowgraph tunes the radio. Frequency and rate describe the stream at the sink."""

    address: str
    """The sink's: `"tcp://host:5555"` or `"ipc:///path"`."""
    tags: bool = False
    """The sink's Pass Tags."""
    key: Annotated[str, Meta(max_length=255)] = ""
    """The sink's Filter Key."""
    rx_time_is_utc: bool = False
    """Take the time from `rx_time`, for a radio with GPS."""
    follow_radio: bool = False
    """`rx_freq` and `rx_rate` replace the config's; only if no block decimates or shifts."""

    @property
    def stamps_utc(self) -> bool:
        return self.rx_time_is_utc

    def __post_init__(self) -> None:
        scheme, _, rest = self.address.partition("://")
        try:
            if not (scheme == "ipc" and rest):
                split_address(rest if scheme == "tcp" else "")
        except ValueError:
            raise ValueError(
                f'address: write it as "tcp://127.0.0.1:5555" or "ipc:///path", not {self.address!r}'
            ) from None
        if self.follow_radio and not self.tags:
            raise ValueError("follow_radio: the radio's tuning comes in tags; set tags = true")
        if self.rx_time_is_utc and not self.tags:
            raise ValueError("rx_time_is_utc: the time comes in a tag; set tags = true")
