import random
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.modem import Air, Heard, Timing
from drivers.transmit_limits import TransmitLimits
from hardware_sim.radio.trails import PathTrail, TrailSettings, trails
from services.link.planning.channel import SimulatedChannel
from services.link.planning.path import Path
from services.link.protocol import MAX_MESSAGE_BYTES, Base, Outgoing, Radio, Remote
from services.link.protocol.blocks import CorrectingBlocks
from services.link.protocol.time_transfer import TimeLearner, answer

KEY = b"a shared key"
STREAM = Radio(Air(4800, 40, 0.002, True, 4096))
KISS = Radio(Air(4800, 180, 0.05, False, 256))
either_modem = pytest.mark.parametrize("radio", [STREAM, KISS], ids=["stream", "kiss"])


def examples(number):
    return settings(max_examples=number, deadline=None, derandomize=True, database=None)


class Box:
    epoch = 7

    def __init__(self, sizes=(), seed=0):
        draw = random.Random(seed)
        self.sent = {number: draw.randbytes(size) for number, size in enumerate(sizes)}
        self.queue = {number: Outgoing(number, payload) for number, payload in self.sent.items()}
        self.deliveries = []
        self.peer = None

    @property
    def stored(self):
        return dict(self.deliveries)

    def next_message(self, skip):
        return max((m for m in self.queue.values() if m.id not in skip), key=lambda m: m.urgent, default=None)

    def confirm(self, message_id):
        assert message_id in self.peer.stored
        del self.queue[message_id]

    def deliver(self, epoch, message_id, payload):
        assert (epoch, payload) == (self.peer.epoch, self.peer.sent[message_id])
        self.deliveries.append((message_id, payload))


class Link:
    def __init__(
        self, radio=STREAM, up=(160,) * 8, down=(), ber=0.0, seed=0, steady=False, remotes=1, timing=None
    ):
        self.radio, self.random_bytes = radio, random.Random(seed).randbytes
        self.far = [Box(up, seed + address) for address in range(remotes)]
        self.home = [Box(down, -1 - seed) for _ in range(remotes)]
        for far, home in zip(self.far, self.home, strict=True):
            far.peer, home.peer = home, far
        ends = []
        for address in range(remotes):
            meteors = trails(TrailSettings(mean_duration_s=0.8), seed + address)
            path = Path(
                iter([PathTrail(0, 1e9, 15, 0, 0, 0)]) if steady else meteors, 4800, ber, seed + address
            )
            ends.append((self.remote(address), path))
        self.channel = SimulatedChannel(self.base(), ends, radio, seed, timing=timing)

    def base(self, key=KEY):
        return Base(key, dict(enumerate(self.home)), self.radio, self.random_bytes)

    def remote(self, address=0, key=KEY):
        return Remote(address, key, self.far[address], self.radio, self.random_bytes)

    def finish(self, step_s=200):
        for _ in range(400):
            if not any(box.queue for box in self.far + self.home):
                break
            self.channel.run(self.channel.now_s + step_s)
        assert all(box.stored == box.peer.sent and not box.queue for box in self.far + self.home)

    def record(self, station):
        bursts, poll = [], station.endpoint.poll

        def recording(now_s):
            if burst := poll(now_s):
                bursts.append((now_s, burst))
            return burst

        station.endpoint.poll = recording
        return bursts


def play(endpoint, frames, now_s):
    """Each frame comes just after a poll, when an answer would."""
    for frame in frames:
        endpoint.poll(now_s := now_s + 2)
        endpoint.heard(Heard(frame, True, True), now_s + 0.03)
        if isinstance(endpoint, Remote):
            endpoint.poll(now_s + 0.04)


sizes = st.lists(st.integers(0, MAX_MESSAGE_BYTES), max_size=5)


@either_modem
@examples(12)
@given(
    up=sizes,
    down=sizes,
    seed=st.integers(0, 999),
    restarts=st.lists(st.tuples(st.booleans(), st.floats(0, 2))),
)
def test_mail_crosses_both_ways_whenever_either_end_restarts(radio, up, down, seed, restarts):
    link = Link(radio, up, down, 0.0005, seed, steady=True)
    for at_base, after_s in restarts[:6]:
        link.channel.run(link.channel.now_s + after_s)
        if at_base:
            link.channel.base.endpoint = link.base()
        else:
            link.channel.remotes[0].endpoint = link.remote()
    link.finish(step_s=1)


@either_modem
def test_trails_carry_each_message_once(radio):
    link = Link(radio, down=(300, 0, 17), ber=0.0005)
    link.finish()
    assert [number for number, _ in link.home[0].deliveries] == list(range(8))
    statistics = link.channel.base.endpoint.statistics[0]
    assert statistics.trails == len(statistics.recent) > 1
    assert sum(trail.blocks for trail in statistics.recent) >= 8 * 160 / CorrectingBlocks.data_bytes


@pytest.mark.parametrize("ber", [0, 0.002, 0.005, 0.01, 0.02])
def test_errors_slow_the_link_but_corrupt_nothing(ber):
    link = Link(up=(100, 30), down=(20,), ber=ber, steady=True)
    link.channel.run(40)  # the mailboxes check every delivery and confirmation
    assert link.channel.base.endpoint.statistics[0].sessions
    if ber <= 0.01:
        link.finish(step_s=1)


@pytest.mark.parametrize("steady", [False, True])
def test_a_base_serves_several_remotes(steady):
    Link(up=(160,) * 4, down=(50,), ber=0.001, remotes=3, steady=steady).finish(step_s=2 if steady else 200)


@either_modem
@examples(30)
@given(
    parts=st.lists(
        st.builds(
            Heard, st.binary(max_size=140) | st.binary(min_size=66, max_size=66), st.booleans(), st.booleans()
        )
    )
)
def test_noise_delivers_and_confirms_nothing(radio, parts):
    link = Link(radio, up=(900,) * 9, down=(900,) * 9, steady=True)
    link.channel.run(0.7)
    before = [(len(box.queue), len(box.deliveries)) for box in link.far + link.home]
    for station in (link.channel.base, link.channel.remotes[0]):
        for part, now_s in zip(parts, count(5, 2)):
            station.endpoint.poll(now_s)
            station.endpoint.heard(part, now_s)
    assert [(len(box.queue), len(box.deliveries)) for box in link.far + link.home] == before


@either_modem
@pytest.mark.parametrize("restarted", [False, True])
def test_a_recorded_exchange_is_refused(radio, restarted):
    link = Link(radio, down=(160, 160), steady=True)
    stations = link.channel.base, link.channel.remotes[0]
    from_base, from_remote = map(link.record, stations)
    link.finish(step_s=1)
    recorded = [[frame for _, burst in bursts for frame in burst] for bursts in (from_remote, from_base)]
    ends = (link.base(), link.remote()) if restarted else [station.endpoint for station in stations]
    for box in link.far + link.home:
        box.deliveries.clear()
        box.queue = {number: Outgoing(number, payload) for number, payload in box.sent.items()}
    for end, frames in zip(ends, recorded, strict=True):
        play(end, frames, link.channel.now_s)
    assert all(not box.deliveries and len(box.queue) == len(box.sent) for box in link.far + link.home)
    link.channel.now_s += 2 * max(map(len, recorded)) + 2
    link.finish(step_s=1)


def test_a_wrong_key_gets_nowhere():
    link = Link(down=(10,), steady=True)
    link.channel.remotes[0].endpoint = link.remote(key=b"another key")
    link.channel.run(10)
    assert not link.home[0].deliveries + link.far[0].deliveries
    assert link.channel.base.endpoint.statistics[0].sessions == 0


def test_a_wrongly_corrected_block_is_caught_and_the_link_recovers(monkeypatch):
    calls, decode = count(), CorrectingBlocks.decode

    def miscorrect(*arguments):
        return (bytes(CorrectingBlocks.data_bytes), 2) if next(calls) == 3 else decode(*arguments)

    monkeypatch.setattr(CorrectingBlocks, "decode", miscorrect)
    link = Link(steady=True)
    link.finish(step_s=1)
    assert link.channel.base.endpoint.statistics[0].batches_refused == 1


def test_what_could_not_be_stored_comes_again():
    link = Link(steady=True)

    def full_disk(*_):
        raise OSError("no space")

    link.home[0].deliver = full_disk
    with pytest.raises(OSError, match="no space"):
        link.channel.run(5)
    del link.home[0].deliver
    link.finish(step_s=1)


def test_an_alarm_overtakes_the_backlog():
    link = Link(up=(160,) * 60, steady=True)
    link.channel.run(3)
    ahead = len(link.home[0].deliveries)
    link.far[0].sent[99] = b"fire"
    link.far[0].queue[99] = Outgoing(99, b"fire", urgent=True)
    link.finish(step_s=5)
    assert list(link.home[0].stored).index(99) <= ahead + 7 < 30  # a burst and a batch are already packed


@pytest.mark.parametrize(
    ("air", "duty_cycle", "window_s"),
    [(STREAM.air, 0.1, 60), (Air(4800, 40, 0.08, True, 4096, 0.07), 0.3, 5), (KISS.air, 0.2, 60)],
)
def test_the_transmitters_are_never_asked_for_too_much(air, duty_cycle, window_s):
    radio = Radio(air, duty_cycle=duty_cycle, duty_window_s=window_s)
    link = Link(radio, up=(1000,) * 40, down=(1000,) * 40, steady=True)
    records = [link.record(station) for station in (link.channel.base, link.channel.remotes[0])]
    link.channel.run(130)
    for bursts in records:
        starts_s = iter(start_s for start_s, _ in bursts for _ in range(2))
        limits = TransmitLimits(duty_cycle, window_s, clock=starts_s.__next__)
        for _, burst in bursts:
            limits.claim(radio.burst_s(burst) + air.keying_s)
    assert link.home[0].deliveries and link.far[0].deliveries


def test_a_base_that_has_spent_its_air_time_saves_up_again():
    Link(Radio(STREAM.air, duty_cycle=0.2), up=(), down=(1000,) * 6, steady=True).finish(step_s=1)


def test_a_modem_too_slow_for_a_block_is_refused():
    with pytest.raises(ValueError, match="raise the bit rate"):
        Radio(Air(300, 40, 0.002, True, 256))


SOFTWARE = Radio(Air(4800, 40, 0.0, True, 500, 0.07, 0.01, 0.55), duty_cycle=0.5)


def timing_of(hearing_s):
    return Timing(4800, 40, hearing_s=hearing_s, speaking_s=0.02, tail_s=0.005, deaf_s=0.005)


@pytest.mark.parametrize("hearing_s", [0.01, 0.2])
def test_the_base_listens_just_as_long_as_its_remote_needs(hearing_s):
    link = Link(SOFTWARE, up=(160,) * 40, steady=True, timing=timing_of(hearing_s))
    link.finish(step_s=5)
    probes = link.record(link.channel.base)
    link.channel.run(link.channel.now_s + 20)
    needed_s = 88 / 4800 + 2 * (hearing_s + 0.02 + 0.003) + 40 / 4800
    assert needed_s < np.median(np.diff([time_s for time_s, _ in probes])) < 1.2 * needed_s


@pytest.mark.parametrize(
    ("radio", "timing", "within_s"), [(SOFTWARE, timing_of(0.015), 0.02), (KISS, None, 0.1)]
)
def test_a_remote_follows_a_base_whose_clock_drifts_and_is_set(radio, timing, within_s):
    link, set_s = Link(radio, up=(), ber=0.001, timing=timing), [1.8e9]
    channel, remote = link.channel, link.channel.remotes[0].endpoint
    channel.base.endpoint._utc_offset_s = lambda: set_s[0] + 60e-6 * channel.now_s
    for step_s in (0, -7.5):
        set_s[0] += step_s
        channel.run(channel.now_s + 3000)
        for _ in range(20):
            channel.run(channel.now_s + 300)
            difference_s, error_s = remote.base_time.fix.difference_at(channel.now_s)
            assert abs(difference_s - channel.base.endpoint._utc_offset_s()) < min(error_s, within_s)


def test_an_old_or_forged_time_is_refused():
    learner = TimeLearner()
    old = answer(KEY, learner.question(KEY, 10), 5000, 0.02)
    question = learner.question(KEY, 40)
    assert not learner.take_answer(KEY, old, 40.1)
    assert not learner.take_answer(KEY, answer(b"other", question, 5030, 0.02), 40.1)
    assert learner.take_answer(KEY, answer(KEY, question, 5030, 0.02), 40.1)
    assert learner.fix.difference_at(40.1) == pytest.approx((5030 - 40.04, 0.041))
