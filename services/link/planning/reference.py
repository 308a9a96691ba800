"""The stop-and-wait protocol to be beaten, and its formula.

As in the formula, the modems synchronise once a trail, and the exchange stops as soon as the signal is low.
"""

from collections.abc import Iterator

from services.link.planning.path import Path
from services.link.protocol import Radio

_PACKET_BITS = 100
PAYLOAD_BITS = _PACKET_BITS - 2  # less an alternating bit and a parity bit
_ACK_BITS = 4


class StopAndWait:
    def __init__(self, radio: Radio) -> None:
        self._air = air = radio.air
        self._probe_s = self._sync_s = radio.frame_s(0)
        self._hop_s = radio.path_delay_s + air.turn_round_s  # the formula's path delay, with a turn-round
        self._period_s = max(
            self._probe_s + 2 * self._hop_s + self._sync_s, self._probe_s / radio.steady_duty
        )
        self._packet_s = _PACKET_BITS / air.bit_rate
        self._cycle_s = 2 * self._hop_s + _ACK_BITS / air.bit_rate + self._packet_s

    def formula_share(self, trail_s: float, ber: float) -> float:
        """The payload's share of a trail of mean length."""
        start_s = self._period_s / 2 + self._probe_s + self._hop_s + self._sync_s
        packets = max((trail_s - start_s) / self._cycle_s - 0.5, 0)
        return packets * PAYLOAD_BITS / self._air.bit_rate * (1 - ber) ** _PACKET_BITS / trail_s

    def deliveries(self, path: Path, start_s: float, until_s: float) -> Iterator[tuple[float, bool]]:
        """The time of each new packet that the master accepts, and whether it is right."""
        now_s, repeated = start_s, False
        while now_s < until_s:
            trail = path.trail(now_s)
            now_s += max((trail.start_s - now_s) // self._period_s, 0) * self._period_s
            answer_s = now_s + self._probe_s + self._hop_s
            if not (
                path.syncs(now_s, self._air.lead_bits)
                and answer_s < trail.end_s
                and path.syncs(answer_s, self._air.lead_bits)
            ):
                now_s += self._period_s
                continue
            now_s = answer_s + self._sync_s
            while (end_s := now_s + self._packet_s) < min(trail.end_s, until_s):
                errors = len(path.errors(now_s, _PACKET_BITS))
                if errors % 2 == 0:
                    if not repeated:
                        yield end_s, not errors
                    ack_s = end_s + self._hop_s
                    repeated = ack_s + _ACK_BITS / self._air.bit_rate > trail.end_s or bool(
                        path.errors(ack_s, _ACK_BITS)
                    )
                now_s += self._cycle_s
            now_s = max(now_s, min(trail.end_s, until_s))
