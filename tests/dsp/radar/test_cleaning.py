import numpy as np
import pytest

from dsp.core import clutter
from dsp.core.carriers import common_interference
from dsp.core.peaks import find_peaks
from dsp.core.spectra import doppler_spectra
from dsp.profiler import editing, folding
from dsp.radar import spikes
from dsp.radar.interferers import cancel_interferers
from dsp.radar.intermittent_clutter import remove_intermittent_clutter
from dsp.radar.pulses import undo_integration
from dsp.wind import without_beam_broadening
from tests.dsp.signals import INTERVAL_S, WAVELENGTH_M, echo, noise

GATES, ROWS = 40, 384
TIME_S = np.arange(ROWS) * INTERVAL_S


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def air(rng):
    """An echo that fades from 40 dB into the noise."""
    return echo(rng, GATES, np.linspace(1, 12, GATES), 0.8, np.linspace(40, -25, GATES)) + noise(
        rng, GATES, ROWS
    )


def spectra_of(series):
    return doppler_spectra(series, INTERVAL_S, WAVELENGTH_M, 128)


def power(series):
    return np.mean(np.abs(series) ** 2, axis=-1)


def test_clean_air_passes_every_step_almost_untouched(air):
    assert not spikes.find_spikes(air).any()
    assert not spikes.cancel_bursts(air)[1]
    assert not common_interference(spectra_of(air)).any()
    assert np.mean(remove_intermittent_clutter(air)[1]) < 0.02


def test_spikes_are_repaired_even_inside_a_strong_echo(air, rng):
    spoilt = air.copy()
    spoilt[:, [0, 90, 91, 383]] += 60 * noise(rng, GATES, 4)
    spoilt[30, 200] += 20
    found = spikes.find_spikes(spoilt)
    assert found.sum() == 4 * GATES + 1
    assert power(spikes.repair(spoilt, found) - air).max() < 0.2  # of the noise; zeroing would leave 100


@pytest.mark.parametrize("coherent", [True, False])
def test_a_keyed_burst_is_cancelled(air, rng, coherent):
    keyed = np.repeat(rng.choice([-30, 30], 24), 4) * np.exp(0.9j * np.arange(96))
    spoilt = air.copy()
    spoilt[:, 150:246] += keyed * (
        np.exp(0.4j * np.arange(GATES))[:, None] if coherent else noise(rng, GATES, 96)
    )
    cleaned, found = spikes.cancel_bursts(spoilt)
    assert found
    assert power(cleaned - air)[-15:].max() < 0.8  # of the noise; the burst was 225


def test_an_aircraft_goes_and_the_echo_stays(rng):
    series = echo(rng, GATES, 4.0, 0.8, 5) + noise(rng, GATES, ROWS)
    chirp = np.exp(-4j * np.pi / WAVELENGTH_M * (7 * (TIME_S - 9) + 0.8 * (TIME_S - 9) ** 2))
    cleaned, share = remove_intermittent_clutter(
        (series + 100 * np.exp(-0.5 * (TIME_S - 9) ** 2) * chirp).astype("c8")
    )
    assert share.min() > 0.98
    assert np.median(find_peaks(spectra_of(cleaned)).velocity[:, 0]) == pytest.approx(4.0, abs=0.2)


@pytest.mark.parametrize("velocity", [0.0, 0.2, -0.5, 1.5])
def test_an_echo_under_clutter_30_db_stronger_keeps_its_velocity_and_power(rng, velocity):
    series = echo(rng, 300, velocity, 0.7, 10) + noise(rng, 300, ROWS) + echo(rng, 300, 0, 0.02, 40)
    terms = clutter.count_terms(series, max_cycles=2)
    spectra, weight = clutter.restore(spectra_of(clutter.remove_trend(series, terms)), terms, ROWS, 0.75)
    peaks = find_peaks(spectra, weight=weight)
    assert peaks.velocity[:, 0].mean() == pytest.approx(velocity, abs=0.04)
    assert peaks.snr_db[:, 0].mean() == pytest.approx(10, abs=0.7)


def test_a_carrier_makes_no_peak(air):
    spectra = spectra_of(air + 5 * np.exp(1j * (1.3 * np.arange(ROWS) + np.arange(GATES)[:, None])))
    assert np.all(np.nanmin(find_peaks(spectra).velocity, axis=1) < -9)
    assert np.sum(find_peaks(spectra, interference=common_interference(spectra)).velocity < -9) <= 1


def test_air_on_the_flank_of_rain_is_a_peak_of_its_own(rng):
    series = echo(rng, 100, -5, 1.6, 30) + echo(rng, 100, 0.5, 0.5, 20) + noise(rng, 100, ROWS)
    velocity = np.sort(find_peaks(spectra_of(series)).velocity, axis=1)[:, :2]
    assert np.mean(np.all(abs(velocity - [-5, 0.5]) < 0.5, axis=1)) > 0.8


def test_the_track_unfolds_a_jet_and_passes_by_a_stray_target():
    jet = 18 * np.sin(np.linspace(0, np.pi, 60))
    velocity = np.stack([(jet + 10) % 20 - 10, np.full(60, -2)], axis=1)[None]
    weight = np.stack([np.full(60, 0.9), 0.1 * np.isin(np.arange(60), [4, 5])], axis=1)[None]
    assert np.abs(folding.follow(velocity, weight, 10.0) - jet).max() < 0.5


def test_a_transmitter_is_cancelled_and_the_echo_under_it_stays(air, rng):
    waveform = echo(rng, 1, 5.0, 0.6, 30)
    cleaned, found = cancel_interferers(
        (air + waveform * np.exp(1j * np.arange(GATES))[:, None]).astype("c8")
    )
    assert found
    assert power(cleaned - air)[-15:].max() < 0.5  # of the noise; the transmitter was 1000


def test_neither_air_nor_clutter_in_every_gate_is_a_transmitter(air):
    assert not cancel_interferers(air)[1]
    assert not cancel_interferers((air + 1000 * np.exp(0.003j * np.arange(ROWS))).astype("c8"))[1]


def test_editing_keeps_shear_and_rejects_a_spike_a_stray_run_and_a_lone_level():
    wind, good = 5.0 * np.minimum(np.arange(24), 8) + 0j, np.ones(24, bool)
    wind[12] += 7j
    wind[17:19] -= 30
    good[19:23] = False
    assert np.flatnonzero(editing.find_spikes(wind, np.full(24, 0.5), good, 3)).tolist() == [12]
    sheared, isolated = editing.find_breaks(wind, 300.0 * np.arange(24), 0.95 * good, 0.04, 3)
    assert (np.flatnonzero(sheared).tolist(), np.flatnonzero(isolated).tolist()) == ([17, 18], [23])


@pytest.mark.parametrize(
    ("below", "above", "rejected"), [(0.98, 0.82, range(4, 20)), (0.82, 0.98, range(4)), (0.98, 0.98, [])]
)
def test_of_two_parts_that_disagree_the_better_evidence_stays_and_sure_shear_too(below, above, rejected):
    is_above = np.arange(20) >= 4
    sheared, _ = editing.find_breaks(
        10.0 * is_above + 0j, 100.0 * np.arange(20), np.where(is_above, above, below), 0.04, 3
    )
    assert np.flatnonzero(sheared).tolist() == list(rejected)


def test_what_is_left_on_both_sides_of_a_rejected_level_must_agree_too():
    wind = np.r_[np.full(10, 30.0), 0, np.full(5, -30.0)] + 0j
    confidence = np.r_[np.full(10, 0.99), 0.8, np.full(5, 0.9)]
    sheared, _ = editing.find_breaks(wind, 100.0 * np.arange(16), confidence, 0.04, 3)
    assert np.flatnonzero(sheared).tolist() == list(range(10, 16))


def test_a_few_gates_of_something_else_do_not_decide_the_way_round_a_fold():
    true = np.linspace(7, 12, 24)
    seen = (true + 10) % 20 - 10
    seen[12:15] = 3, 0, -3
    track = folding.follow(np.tile(seen[:, None], (6, 1, 1)), np.ones((6, 24, 1)), 10.0)
    assert track[17:] == pytest.approx(true[17:], abs=0.1)


def test_a_fold_is_followed_through_deep_shear():
    true = np.r_[np.zeros(6), 1.2 * np.arange(1, 13), np.full(6, 14.4)]
    seen = np.tile((true[:, None] + 6.25) % 12.5 - 6.25, (6, 1, 1))
    assert folding.follow(seen, np.ones(seen.shape), 6.25) == pytest.approx(true, abs=0.5)


@pytest.mark.parametrize(("above", "rejected"), [(0.99, []), (0.0, [10])])
def test_a_lone_level_in_strong_shear_stays_unless_a_gap_is_beside_it(above, rejected):
    wind, confidence = np.repeat([0j, 9, 18], [10, 1, 10]), np.repeat([0.99, 0.99, above], [10, 1, 10])
    sheared, isolated = editing.find_breaks(wind, 100.0 * np.arange(21), confidence, 0.04, 3)
    assert np.flatnonzero(sheared | isolated).tolist() == rejected


def test_the_tilt_of_pulse_summing_is_undone():
    axis = np.linspace(-20, 5, 2001)
    seen = np.exp(-0.5 * ((axis + 8) / 1.5) ** 2) * np.sinc(axis / 20) ** 2
    mean = np.average(axis, weights=seen)
    width = np.sqrt(np.average((axis - mean) ** 2, weights=seen))
    assert mean > -7.75
    assert undo_integration(mean, width, 10)[0] == pytest.approx(-8, abs=0.03)


def test_beam_broadening_matches_a_sum_over_the_beam():
    angle = np.radians(np.linspace(-20, 20, 801))
    two_way = np.exp(-4 * np.log(2) * (angle / np.radians(6)) ** 2) ** 2
    broadened = np.sqrt(0.4**2 + np.average((30 * np.sin(angle)) ** 2, weights=two_way))
    assert without_beam_broadening(broadened, 30.0**2, 6) == pytest.approx(0.4, abs=0.005)


@pytest.mark.parametrize(("velocity", "width"), [(3, 0.6), (0, 0.05)])
def test_echoes_or_clutter_in_every_gate_are_no_burst_but_hide_none(rng, velocity, width):
    dwells = [echo(rng, 24, velocity, width, 30) + noise(rng, 24, ROWS) for _ in range(20)]
    assert not any(spikes.cancel_bursts(series)[1] for series in dwells)
    dwells[0][:, 150:246] += np.repeat(rng.choice([-300, 300], 24), 4)
    assert spikes.cancel_bursts(dwells[0])[1]


def test_a_strong_narrow_echo_that_is_even_in_range_is_no_carrier(rng):
    dwells = (echo(rng, 12, 3.0, 0.3, 30) + noise(rng, 12, ROWS) for _ in range(40))
    assert not any(common_interference(spectra_of(series)).any() for series in dwells)


def test_a_strong_carrier_is_found_under_air_that_covers_half_of_the_gates(rng):
    series = noise(rng, 48, ROWS) + 30 * np.exp(2j * np.pi * 0.125 * np.arange(ROWS))
    spectra = spectra_of(series)
    line = spectra.power[0].argmax()
    series[:24] += echo(rng, 24, spectra.velocity[line], 1.0, 40)
    assert common_interference(spectra_of(series))[line] >= np.median(spectra.power[:, line])
