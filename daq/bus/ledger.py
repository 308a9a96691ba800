"""Accounts for every sample of a stream: received, or lost."""

from msgspec import Struct


class Ledger(Struct):
    """Gaps show in the sample index. Samples that come a second time are not counted again."""

    run_id: str = ""
    next_sample: int = 0
    received: int = 0
    lost: int = 0
    gaps: int = 0

    def note(self, run_id: str, first_sample: int, samples: int) -> int:
        """Enters a block, or with no samples a watermark. Returns how many samples were lost before it."""
        if run_id != self.run_id:
            self.run_id = run_id
            self.next_sample = min(first_sample, self.next_sample)  # a power cut may have set the count back
        lost = max(first_sample - self.next_sample, 0)
        self.lost += lost
        self.gaps += lost > 0
        end_sample = max(first_sample + samples, self.next_sample)
        self.received += end_sample - self.next_sample - lost
        self.next_sample = end_sample
        return lost
