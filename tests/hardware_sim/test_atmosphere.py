import numpy as np
import pytest

from hardware_sim.atmosphere import Atmosphere, Weather
from hardware_sim.clear_air import ClearAirBeam

NOW_NS = 1_750_000_000 * 10**9
HEIGHT_M = np.geomspace(10, 20_000, 300)


@pytest.mark.parametrize("seed", range(8))
def test_the_weather_is_plausible_and_drifts_slowly(seed):
    air = Atmosphere(Weather(seed=seed))
    wind = np.array(air.wind(HEIGHT_M, NOW_NS))
    speed = np.hypot(*wind[:2])
    assert 20 < speed.max() < 60 and 8000 < HEIGHT_M[speed.argmax()] < 13_000
    assert 2 < speed[0] < speed[100] < 15
    assert 0 < np.abs(np.array(air.wind(HEIGHT_M, NOW_NS + 120 * 10**9)) - wind).max() < 0.6
    temperature = air.temperature_k(HEIGHT_M, NOW_NS)
    assert 270 < temperature[0] < 305 and 190 < temperature[-1] < 240
    humidity = air.relative_humidity(HEIGHT_M, NOW_NS)
    assert humidity.min() > 0 and humidity.max() < 1


def test_the_seed_decides_the_wind():
    one, same, other = (Atmosphere(Weather(seed=seed)).wind(5000, NOW_NS) for seed in (1, 1, 2))
    assert one == same != other


class SteadyWestWind(Atmosphere):
    def wind(self, height_m, time_ns):
        return 20 + 0 * height_m, 0 * height_m, 0 * height_m

    def turbulence_m_s(self, height_m, time_ns):
        return 0.5 + 0 * height_m


@pytest.mark.parametrize("row_interval_s", [0.002, 0.05])
def test_the_echo_has_the_textbook_shift_width_and_power(row_interval_s):
    beam = ClearAirBeam(SteadyWestWind(Weather()), wavelength_m=5, azimuth_deg=90, zenith_deg=30, width_deg=4)
    rows = round(20 / row_interval_s)
    echoes = beam.fading(np.full(100, 3000.0), NOW_NS, rows, row_interval_s, np.random.default_rng(0))
    power = np.mean(np.abs(echoes) ** 2)
    short, long = (
        np.mean(echoes[:, lag:] * echoes[:, :-lag].conj()) / power
        for lag in (round(0.1 / row_interval_s), round(0.6 / row_interval_s))
    )
    assert power == pytest.approx(1, abs=0.08)
    assert np.angle(short) / (2 * np.pi * 0.1) == pytest.approx(-2 * 10 / 5, abs=0.02)
    width = np.sqrt(-np.log(abs(long)) / 8) * 5 / (np.pi * 0.6)
    assert width == pytest.approx(np.hypot(0.5, 0.3 * np.radians(4) * 17.32), rel=0.06)


def test_a_summed_dwell_gains_on_unit_noise_and_fades_into_it_near_15_km():
    beam = ClearAirBeam(Atmosphere(Weather()), 5, 0, 0)
    dwell = beam.summed_dwell(
        NOW_NS,
        first_range_m=2000,
        gate_spacing_m=300,
        gates=60,
        rows=4096,
        row_interval_s=0.0512,
        pulses_per_row=128,
        rng=np.random.default_rng(0),
    )
    assert (dwell.shape, dwell.dtype) == ((4096, 60), np.complex64)
    power = np.mean(np.abs(dwell) ** 2, axis=0)
    expected = 1 + 128 * beam.snr(2000 + 300 * np.arange(60), NOW_NS, 300)
    assert np.mean(power[:30] / expected[:30]) == pytest.approx(1, abs=0.06)
    assert np.mean(power[-5:]) == pytest.approx(1, abs=0.03)
    assert 14_000 < 2000 + 300 * np.argmax(expected < 1.04) < 16_500
