"""How far a worker has got. It is saved together with the products that were made up to there."""

import msgspec

from daq.bus.ledger import Ledger


class Progress(msgspec.Struct):
    ledger: Ledger = msgspec.field(default_factory=Ledger)
    unused: int = 0  # samples that were received, but have no part in the products
    told: tuple[int, int] | None = None  # the lost and the unused samples of which the monitor has heard

    series: str = ""  # of the last recording that was read
    made_until: int = 0  # the recorded samples before this have given their products
    counted_until: int = 0  # and those before this are in the ledger
    history_from: int = 0  # a new chain must be fed from here
    skipped: list[tuple[str, int, int]] = []  # the stream, and the samples, that broke a chain

    open_from: int = 0  # the first sample of the open window
    open_samples: int = 0
    # Packed products that were made with no block after them, and so may yet be made again in another form.
    provisional: list[bytes] = []
    is_window_closed: bool = False  # they include the open window's
    data_ns: int = 0  # the end of the last block
    since_ns: dict[str, int] = {}  # by stream: where a chain began within a window of its predecessor

    def forget_products(self) -> None:
        """All that is still recorded will be done again."""
        self.made_until = self.history_from = 0
        self.is_window_closed, self.since_ns = False, {}
