"""Runs a link with full queues, and reports what it carried."""

import random
from dataclasses import dataclass
from typing import Any

import numpy as np

from drivers.modem import Timing
from hardware_sim.radio.trails import TrailSettings, trails
from services.link.planning.channel import SimulatedChannel
from services.link.planning.path import Path
from services.link.planning.reference import PAYLOAD_BITS, StopAndWait
from services.link.planning.traffic import FullQueue, Judge
from services.link.protocol import Base, Radio, Remote


@dataclass(frozen=True)
class LinkPlan:
    radio: Radio
    trails: TrailSettings
    ber: float | None  # None follows each trail's decay and fading
    hours: float
    seed: int
    start_s: float = 0.0
    remotes: int = 1
    message_bytes: int = 160
    alarms_per_hour: float = 1.0
    squelch_bytes: int = 12
    timing: Timing | None = None  # of a real modem

    @property
    def end_s(self) -> float:
        return self.start_s + 3600 * self.hours

    @property
    def bit_rate(self) -> float:
        return (self.timing or self.radio.air).bit_rate

    def path(self, address: int) -> Path:
        seed = 256 * self.seed + address
        return Path(trails(self.trails, seed, self.start_s), self.bit_rate, self.ber, seed)


def run_protocol(plan: LinkPlan) -> dict[str, Any]:
    """Rates are summed over the remotes."""

    def clock() -> float:
        return channel.now_s

    random_bytes = random.Random(plan.seed).randbytes
    key = random_bytes(32)
    addresses = range(plan.remotes)
    queues = [
        FullQueue(plan.message_bytes, plan.alarms_per_hour, 256 * plan.seed + a, clock) for a in addresses
    ]
    judges = [Judge(queue, clock) for queue in queues]
    base = Base(key, dict(enumerate(judges)), plan.radio, random_bytes)
    remotes = [(Remote(a, key, queues[a], plan.radio, random_bytes), plan.path(a)) for a in addresses]
    channel = SimulatedChannel(
        base, remotes, plan.radio, plan.seed, plan.start_s, plan.squelch_bytes, plan.timing
    )
    channel.run(plan.end_s)

    seconds = 3600 * plan.hours
    statistics = base.statistics.values()
    return {
        **_summary(plan, 8 * sum(j.payload_bytes for j in judges), [j.delivery_times_s for j in judges]),
        "undetected_errors": sum(judge.undetected_errors for judge in judges),
        "alarm_wait_s": _spread([wait_s for judge in judges for wait_s in judge.alarm_waits_s]),
        "trails_used": sum(s.trails for s in statistics),
        "blocks_received": sum(s.blocks_received for s in statistics),
        "blocks_lost": sum(s.blocks_lost for s in statistics),
        "batches_refused": sum(s.batches_refused for s in statistics),
        "turn_round_s": plan.radio.air.turn_round_s
        + (plan.timing.hearing_s + plan.timing.speaking_s if plan.timing else 0),
        "base_duty_cycle": channel.base.keyed_s / seconds,
        "remote_duty_cycle": max(remote.keyed_s for remote in channel.remotes) / seconds,
    }


def run_reference(plan: LinkPlan) -> dict[str, Any]:
    """For one remote. Its undetected errors are packets, and the formula holds at the yearly mean rate of trails."""
    protocol = StopAndWait(plan.radio)
    packets = list(protocol.deliveries(plan.path(0), plan.start_s, plan.end_s))
    right_s = np.array([time_s for time_s, right in packets if right])
    messages = np.arange(len(right_s) + 1) * PAYLOAD_BITS // (8 * plan.message_bytes)
    formula = None
    if plan.ber is not None:
        share = protocol.formula_share(plan.trails.mean_duration_s, plan.ber)
        formula = share * plan.trails.open_share * plan.radio.air.bit_rate
    return {
        **_summary(plan, PAYLOAD_BITS * len(right_s), [np.repeat(right_s, np.diff(messages)).tolist()]),
        "undetected_errors": len(packets) - len(right_s),
        "formula_bits_per_second": formula,
    }


def _summary(plan: LinkPlan, payload_bits: int, delivery_times_s: list[list[float]]) -> dict[str, Any]:
    waits_s: list[float] = []
    for times_s in delivery_times_s:
        if times_s:
            moments_s = np.linspace(plan.start_s, times_s[-1], 20_000, endpoint=False)
            waits_s += (np.array(times_s)[np.searchsorted(times_s, moments_s)] - moments_s).tolist()
    return {
        "payload_bits_per_second": payload_bits / (3600 * plan.hours),
        "possible_bits_per_second": _open_s(plan, len(delivery_times_s)) * plan.bit_rate / 3600 / plan.hours,
        "messages": sum(map(len, delivery_times_s)),
        "wait_s": _spread(waits_s),  # from any moment until a remote's next delivery
    }


def _open_s(plan: LinkPlan, remotes: int) -> float:
    open_s = 0.0
    for address in range(remotes):
        path, now_s = plan.path(address), plan.start_s
        while (trail := path.trail(now_s)).start_s < plan.end_s:
            open_s += min(trail.end_s, plan.end_s) - trail.start_s
            now_s = trail.end_s
    return open_s


def _spread(waits_s: list[float]) -> dict[str, float] | None:
    if not waits_s:
        return None
    median, p95, longest = np.percentile(waits_s, [50, 95, 100]).tolist()
    return {"mean": float(np.mean(waits_s)), "median": median, "p95": p95, "longest": longest}
