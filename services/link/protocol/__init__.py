"""The link's protocol: state machines with no I/O and no clock of their own, so that a virtual clock can run them.

The base repeats a short ask, which is also its acknowledgement: it names the first block that it lacks, and how
much of that has come. The remote answers with just what is missing, and needs no header. A remote that hears
another's ask sends a call, so many remotes cost one short exchange a trail. When the base has mail, they swap roles.

Messages are packed across blocks into batches, and nothing is delivered until a batch's 8-byte code has passed. The
receiver stores a message before it acknowledges the batch's last block, and the sender keeps it until then.

An acknowledgement's code has only 32 bits, since its length delays every trail. A lucky guess could make a sender
drop messages that had not arrived; at 50 guesses a second that takes years. The blocks' mask gives no secrecy.

Version 2 adds short blocks for KISS modems, and the time. If either end knows only version 1, they speak that.
"""

from services.link.protocol.base import Base
from services.link.protocol.endpoint import Endpoint, Radio
from services.link.protocol.mailbox import MAX_MESSAGE_BYTES, Mailbox, Outgoing
from services.link.protocol.remote import Remote
from services.link.protocol.statistics import HeardTrail, Statistics

__all__ = [
    "MAX_MESSAGE_BYTES",
    "Base",
    "Endpoint",
    "HeardTrail",
    "Mailbox",
    "Outgoing",
    "Radio",
    "Remote",
    "Statistics",
]
