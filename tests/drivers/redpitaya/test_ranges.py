"""Range zero and clipping, on inputs that are sampled finely here and then averaged."""

import numpy as np
import pytest

from daq.block import Flag
from daq.config.radar import code_chips
from daq.time.stream import Stream
from tests.drivers.bench import board, opened, radar
from tests.drivers.redpitaya.test_driver import IF_INPUT, gated

FINE = 50


class Targets:
    """The leak, and fixed targets at so many gates. A filter may spread all over `rise` gates, and delay it."""

    def __init__(self, settings, targets, leak=5000, rise=0.0, delay=0.0):
        self.settings, self.targets, self.leak, self.rise, self.delay = settings, targets, leak, rise, delay
        self.rng = np.random.default_rng(3)

    def record(self, capture):
        settings, per_gate = self.settings, self.settings.samples_per_gate
        at = (np.arange(settings.samples_per_period * FINE) + 0.5) / FINE
        gates, periods = (at - capture.lag_samples) / per_gate - self.delay, []
        phase = np.exp(2j * np.pi * self.rng.random())
        for chips in code_chips(settings.pulse_code):
            sent = np.pad(chips, 1)
            fine = sum(
                level * sent.take(np.floor(gates - gate).astype(int) + 1, mode="clip")
                for gate, level in [(0, self.leak * phase), *self.targets]
            )
            width = round(self.rise * per_gate * FINE) | 1
            fine = np.convolve(fine, np.ones(width) / width, "same")
            fine = fine * np.exp(2j * np.pi * float((settings.if_hz or 0) / settings.sample_rate_hz) * at)
            periods.append(np.stack([fine.real, fine.imag], 1).clip(-8192, 8191).reshape(-1, FINE, 2).mean(1))
        counts = np.resize(np.concatenate(periods), (capture.samples, 2))
        return (counts + self.rng.normal(3, 10, counts.shape)).astype(int).clip(-8192, 8191)


def dwells(settings, source, count=8):
    with board(settings, source), opened(settings) as driver:
        return [driver.read(Stream("radar")) for _ in range(count)]


@pytest.mark.parametrize(
    ("changes", "world"),
    [
        ({}, {}),
        ({}, {"rise": 0.8}),
        ({}, {"leak": 30_000}),
        ({"receiver_delay_us": 3}, {"delay": 1.8, "rise": 0.5}),
        ({"receiver_delay_us": 1.65 * 1e6 / radar().sample_rate_hz}, {}),  # as read off a record
        ({"pulse_code": "complementary4"}, {}),
        ({"samples_per_gate": 2}, {}),
        (IF_INPUT, {"rise": 0.5}),
        ({"if_hz": 2.5e5, "samples_per_gate": 4, "gate_spacing_m": 600, "first_range_m": 3000}, {}),
    ],
    ids=str,
)
def test_a_target_is_at_its_range_in_every_dwell(changes, world):
    settings = radar(pulses_per_dwell=64, **changes)
    for block in dwells(settings, Targets(settings, [(10.3, 3000)], **world)):
        echo = np.abs(gated(block, settings).mean(axis=0))
        echo = np.where(echo > 0.02 * echo.max(), echo, 0)
        keys = block.header.settings
        first_gate = keys["first_range_m"] / (keys["gate_spacing_m"] * settings.samples_per_gate)
        assert first_gate + np.average(np.arange(12), weights=echo) == pytest.approx(10.3, abs=0.1)


def test_the_feeder_is_taken_off_and_clutter_behind_the_leak_does_not_move_it():
    settings = radar(pulses_per_dwell=64, feeder_delay_us=0.8)
    for block in dwells(settings, Targets(settings, [(2, 7000), (10.4, 3000)], leak=2000)):
        echo = np.abs(gated(block, settings).mean(axis=0))[3:8]
        assert np.average(np.arange(8, 13), weights=echo) == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize("hostile", [False, True])
def test_the_simulated_leak_is_found_and_the_noise_is_as_strong_in_every_dwell(hostile, caplog):
    settings = radar(pulses_per_dwell=512)
    with board(settings, hostile=hostile, echo_top_m=3000) as simulator, opened(settings) as driver:
        for _ in range(6):
            block = driver.read(Stream("radar"))
            if not hostile:
                assert block.samples.reshape(-1, 12, 2)[:, 8:].std(axis=(0, 1)) == pytest.approx(
                    9.7, rel=0.05
                )
    assert simulator.generator.bursts_fired == 6 and not caplog.records


def test_a_missing_leak_is_told_once_and_the_mean_lag_is_taken(caplog):
    settings = radar(pulses_per_dwell=64)
    blocks = dwells(settings, Targets(settings, [(10, 3000)], leak=0), 12)
    found = [
        np.average(np.arange(5, 17), weights=np.abs(gated(each, settings).mean(0)) ** 2) for each in blocks
    ]
    assert np.mean(found) == pytest.approx(10, abs=0.2)
    assert caplog.text.count("leak is not where") == 1


@pytest.mark.parametrize("changes", [{}, IF_INPUT], ids=str)
@pytest.mark.parametrize(("level", "flags"), [(9000, Flag.CLIPPED), (5000, 0)])
def test_clipping_is_seen_though_no_average_reaches_full_scale(changes, level, flags):
    settings = radar(pulses_per_dwell=16, **changes)
    assert {each.header.flags for each in dwells(settings, Targets(settings, [(10, level)], 30_000))} == {
        flags
    }
