"""What the protocol asks of the queue that holds the messages for one peer, and takes those from it."""

from collections.abc import Collection
from typing import NamedTuple, Protocol

MAX_MESSAGE_BYTES = 1024


class Outgoing(NamedTuple):
    id: int  # below 2**63, and never used twice in an epoch
    payload: bytes
    urgent: bool = False  # its delivery does not wait for the messages packed behind it


class Mailbox(Protocol):
    @property
    def epoch(self) -> int:
        """A number below 2**63, drawn when the queue is made, so that a new queue may reuse ids."""

    def next_message(self, skip: Collection[int]) -> Outgoing | None:
        """The most pressing unconfirmed message whose id is not in `skip`. Asking changes nothing."""

    def confirm(self, message_id: int) -> None:
        """The peer has stored it. The queue may have dropped it meanwhile."""

    def deliver(self, epoch: int, message_id: int, payload: bytes) -> None:
        """Stores durably before it returns, unless it has seen this epoch and id from this peer before.

        If it raises, the message is not acknowledged and will come again.
        """
