import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from daq.config.radar import code_chips
from dsp.radar.gating import reference_of, sample_chips
from dsp.radar.pulse_finding import PulseShape, find_trains

PLAIN = PulseShape(64.3, 2, np.ones((1, 1)))


def pulses(middles, chip, codes, count, rng, noise=0.02):
    """Square chips behind an ideal low-pass filter, in closed form, each pulse with a phase of its own."""
    phases, lag = np.exp(2j * np.pi * rng.random(len(middles))), np.arange(count)[:, None] - middles
    heard = noise * rng.normal(size=(count, 2)) @ [1, 1j]
    for index, signs in enumerate(np.transpose(codes)):
        start, end = (
            special.sici(0.9 * np.pi * (lag - (index + side - len(codes[0]) / 2) * chip))[0]
            for side in (0, 1)
        )
        heard += (start - end) / np.pi @ (phases * np.resize(signs, len(middles)))
    return heard.astype(np.complex64), phases


@given(
    chip=st.floats(1, 4),
    fraction=st.floats(0, 1),
    ppm=st.floats(-300, 300),
    code=st.sampled_from(["none", "barker5", "complementary4"]),
    seed=st.integers(0, 99),
)
def test_each_pulse_is_found_to_a_tenth_of_a_sample_with_its_phase(chip, fraction, ppm, code, seed):
    codes, period = np.array(code_chips(code))[:: 1 - 2 * (seed % 2)], 80 + fraction
    middles = 40 + seed / 100 + np.arange(24) * period * (1 + ppm / 1e6)
    heard, phases = pulses(middles, chip, codes, 2000, np.random.default_rng(seed))
    shape = PulseShape(period, chip, np.array(code_chips(code), float))
    (found,) = find_trains(heard, shape).trains
    assert np.abs(found - middles).max() < 0.1
    sent = reference_of(sample_chips(heard, found, shape.chip_delays, chip), shape.codes)
    assert sent.has_code and sent.first_code == seed % len(codes)
    assert np.abs(np.angle(sent.rotation * phases)).max() < 0.15


def test_near_clutter_that_is_stronger_than_the_leak_is_not_taken_for_it():
    middles = 40 + np.arange(40) * 64.3
    heard, _ = pulses(middles, 2, [[1]], 2700, np.random.default_rng(0))
    (found,) = find_trains(heard + 2 * np.roll(heard, 9), PLAIN).trains
    assert found == pytest.approx(middles, abs=0.1)


def test_a_spike_does_not_break_a_train_and_a_slip_does():
    middles = 40 + np.arange(40) * 64.3
    middles[25:] += 17
    heard, _ = pulses(middles, 2, [[1]], 2700, np.random.default_rng(0))
    heard[700] = 50
    before, after = find_trains(heard, PLAIN).trains
    assert np.r_[before, after] == pytest.approx(middles, abs=0.1)


@pytest.mark.parametrize("period", [16.1, 32.15, 50.0, 64.9, 128.6])
def test_another_period_is_measured(period):
    heard, _ = pulses(np.arange(20, 4000, period), 2, [[1]], 4000, np.random.default_rng(0))
    sighting = find_trains(heard, PLAIN)
    assert not sighting.trains and sighting.period == pytest.approx(period, rel=2e-3)


@pytest.mark.parametrize("value", [None, 0, 1, np.nan])
def test_noise_or_a_constant_holds_no_pulses(value):
    heard = (
        np.random.default_rng(0).normal(size=(200_000, 2)) @ [1, 1j]
        if value is None
        else np.full(9999, value)
    )
    assert find_trains(heard.astype(np.complex64), PLAIN) == ([], None, None)
