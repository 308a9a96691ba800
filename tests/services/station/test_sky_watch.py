from dataclasses import replace

import numpy as np
import pytest

from daq.config.site import Site
from dsp.wind import beam_vectors
from hardware_sim.radar.cosmic_noise import sky_temperature_k
from services.chains.radar.settings import RadarSettings
from services.chains.variables import Labels, variables
from services.station.monitor.sky_watch import SkyWatch

BEAMS, START_S, DAY_S = ((0.0, 0.0), (0.0, 15.0), (90.0, 15.0)), 1_779_915_600, 86_400
LABELS = Labels("radar", "", Site(), RadarSettings())


def alarms_after(path, change, labels=LABELS):
    """Three usual days, a restart, and a day in which `change` turns each beam's kelvins into its noise."""
    rng = np.random.default_rng(0)
    for days in (range(3), [3]):
        watch = SkyWatch(path)
        for time_s in (START_S + day * DAY_S + each for day in days for each in range(0, DAY_S, 900)):
            for index, (azimuth, zenith) in enumerate(BEAMS):
                direction = beam_vectors(np.array(azimuth), np.array(zenith)).ravel()
                kelvin = 1000 + sky_temperature_k(direction, (47, 7), time_s * 10**9, 60e6, 4.4, 1340)
                noise = (
                    (change(index, kelvin) if 3 in days else kelvin)
                    * rng.normal(1, 0.02)
                    * (1 + 5 * (rng.random() < 0.02))
                )
                values = variables(azimuth=azimuth, zenith=zenith, radio_frequency=60e6) | variables(
                    "range", noise=[noise], qc=[0]
                )
                own = labels if 3 in days else LABELS
                watch.add(own.product("moments", time_s * 10**9, (time_s + 20) * 10**9, values, range=[2000]))
        if 3 not in days:
            assert not list(watch.faults({"radar": "radar.worker"}))
    return {each.name: each.text for each in watch.faults({"radar": "radar.worker"})}


@pytest.mark.parametrize(("gain_db", "names"), [(1, []), (2, ["receiver_gain"]), (-2, ["receiver_gain"])])
def test_a_change_of_gain_of_2_db_raises_an_alarm(tmp_path, gain_db, names):
    assert list(alarms_after(tmp_path / "sky.json", lambda _, kelvin: kelvin * 10 ** (gain_db / 10))) == names


def test_a_beam_that_hears_no_sky_is_named_though_its_noise_is_as_strong(tmp_path):
    alarms = alarms_after(tmp_path / "sky.json", lambda beam, kelvin: 5000 if beam == 2 else kelvin)
    assert list(alarms) == ["sky_lost"] and "at azimuth 90°, zenith 15°; check" in alarms["sky_lost"]


def test_other_settings_begin_a_new_curve(tmp_path):
    other = replace(LABELS, settings=RadarSettings(fft_points=32))
    assert not alarms_after(tmp_path / "sky.json", lambda _, kelvin: 4 * kelvin, other)
