"""What an end has seen of the path to a peer."""

from collections import deque
from dataclasses import dataclass, field

_TRAIL_GAP_S = 1.5  # longer than a burst, during which the sender hears nothing


@dataclass
class HeardTrail:
    """A spell of contact, on the caller's clock. The trail itself began earlier and ended later."""

    start_s: float
    end_s: float
    blocks: int = 0


@dataclass
class Statistics:
    trails: int = 0
    recent: deque[HeardTrail] = field(default_factory=lambda: deque(maxlen=200))
    sessions: int = 0
    blocks_received: int = 0
    blocks_lost: int = 0
    bytes_corrected: int = 0
    batches_refused: int = 0  # their authentication failed
    version: int | None = None  # of the protocol, in the latest session
    answers_s: deque[float] = field(
        default_factory=lambda: deque(maxlen=16)
    )  # from our bursts to their sync words

    def note_contact(self, now_s: float, blocks: int = 0) -> None:
        if not self.recent or now_s - self.recent[-1].end_s > _TRAIL_GAP_S:
            self.trails += 1
            self.recent.append(HeardTrail(now_s, now_s))
        self.recent[-1].end_s = now_s
        self.recent[-1].blocks += blocks
        self.blocks_received += blocks
