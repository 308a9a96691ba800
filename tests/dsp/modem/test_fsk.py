import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.fsk_ber import RATE_HZ, frames_of, measure, modulated, noise, on_air
from dsp.modem.demodulator import Demodulator
from dsp.modem.frames import burst_audio

CONTENT = np.random.default_rng(0).bytes(500)


def heard(burst, snr_db=20, rate_hz=RATE_HZ, cuts=()):
    samples = np.pad(burst, (300, 2000))
    samples = samples + noise(np.random.default_rng(1), len(samples), snr_db, rate_hz)
    demodulator = Demodulator(rate_hz, 4800, 6000, 1500)
    return [part for piece in np.split(samples, cuts) for part in demodulator.push(piece)]


def test_the_error_rate_at_8_db_is_under_a_thousandth():
    count = measure(8, 50)
    assert (count.missed, count.false_starts) == (0, 0)
    assert count.errors <= 0.001 * count.bits


def test_the_error_rate_at_4_db_is_what_theory_gives():
    count = measure(4, 25)
    assert count.errors / count.bits == pytest.approx(np.exp(-(10**0.4) * 15 / 4.8 / 2) / 2, rel=0.4)


@pytest.mark.parametrize(("ppm", "rate_hz"), [(2000, 40_000), (-2000, 20_000), (200, 71_000)])
def test_it_follows_the_clock_and_a_drifting_carrier_and_ends_with_the_signal(ppm, rate_hz):
    burst = modulated(on_air(CONTENT), ppm=ppm, rate_hz=rate_hz)
    burst *= np.exp(2j * np.pi * np.cumsum(np.linspace(-1500, 1500, len(burst))) / rate_hz)
    parts = heard(burst, 11, rate_hz)
    (frame,) = frames_of(parts)
    assert parts[0][:3] == (b"", True, False) and parts[-1].last
    assert frame.startswith(CONTENT) and len(frame) < len(CONTENT) + 25


def test_it_keeps_step_through_decay_and_deep_fades():
    burst = modulated(on_air(CONTENT), 900, 200)
    time_s = np.arange(len(burst)) / RATE_HZ
    (frame,) = frames_of(heard(burst * np.exp(-time_s / 0.5) * (1 + np.exp(2j * np.pi * 5 * time_s)), 28))
    assert sum(one == other for one, other in zip(frame, CONTENT, strict=False)) > 460


@pytest.mark.parametrize(("wrong", "frames"), [([17, 30], 1), ([17, 21, 26, 30, 35, 38], 0)])
def test_the_sync_word_may_have_two_errors(wrong, frames):
    bits = on_air(CONTENT[:20])
    bits[wrong] ^= 1
    assert len(frames_of(heard(modulated(bits)))) == frames


def test_swapped_tones_a_strong_neighbour_and_a_bad_sample_do_no_harm():
    burst = modulated(on_air(CONTENT[:52]), 700).conj()
    burst += 30 * np.exp(2j * np.pi * 15_000 / RATE_HZ * np.arange(len(burst)))
    burst[1000] = np.nan
    frame = frames_of(heard(burst))[0]
    assert frame[20:50] == CONTENT[20:50]


def test_noise_and_clicks_start_no_frame():
    rng = np.random.default_rng(2)
    samples = noise(rng, 200_000, 0) * np.where(rng.random(200_000) < 0.002, 100, 1)
    assert not heard(samples)


@settings(max_examples=15)
@given(st.lists(st.binary(max_size=20), min_size=1, max_size=3), st.lists(st.integers(0, 6000), max_size=30))
def test_frames_back_to_back_come_out_the_same_however_they_are_cut(frames, cuts):
    burst = np.exp(2j * np.pi * np.cumsum(3000 * burst_audio(frames, 4800, RATE_HZ)) / RATE_HZ)
    whole = frames_of(heard(burst))
    assert [got[: len(sent)] for got, sent in zip(whole, frames, strict=True)] == frames
    assert frames_of(heard(burst, cuts=sorted(cuts))) == whole


def test_the_transmitted_signal_fits_15_khz():
    burst = np.exp(2j * np.pi * np.cumsum(3000 * burst_audio([CONTENT], 4800, 96_000)) / 96_000)
    power = np.abs(np.fft.fft(burst)) ** 2
    assert power[np.abs(np.fft.fftfreq(len(burst), 1 / 96_000)) < 7500].sum() > 0.99 * power.sum()
