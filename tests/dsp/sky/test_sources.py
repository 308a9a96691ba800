import ephem
import numpy as np
import pytest

from dsp.sky.sources import SOURCES, SkyBeam

_EPHEM_1970 = 25_567.5


def seen_by_ephem(body, beam, time_s):
    """The angle from the beam's axis, in degrees."""
    observer = ephem.Observer()
    observer.lat, observer.lon = np.radians(beam[:2])
    observer.date, observer.pressure = _EPHEM_1970 + time_s / 86_400, 0
    body.compute(observer)
    return np.degrees(
        ephem.separation((body.az, body.alt), tuple(np.radians([beam.azimuth_deg, 90 - beam.zenith_deg])))
    )


@pytest.mark.parametrize("source", SOURCES, ids=lambda each: each.name)
@pytest.mark.parametrize("year", [1995, 2026, 2050])
def test_transits_agree_with_a_second_library(source, year):
    rng, body = np.random.default_rng(year), ephem.FixedBody()
    body._ra, body._dec = "{}:{}:{}".format(*source.right_ascension_h), np.radians(source.declination_deg)
    beam = SkyBeam(source.declination_deg + rng.uniform(-3, 3), *rng.uniform((-180, 0, 0), (180, 360, 15)))
    transit_s = beam.next_transit_s(source, (year - 1970 + rng.random()) * 31_557_600)
    before, at, after = (seen_by_ephem(body, beam, transit_s + each) for each in (-1200, 0, 1200))
    late_s = 600 * (before**2 - after**2) / (before**2 - 2 * at**2 + after**2)  # of the nearest approach
    assert abs(late_s) < 1
    assert abs(beam.miss_deg(source, transit_s)) == pytest.approx(at, abs=0.002)
    east_deg, north_deg = beam.offsets_deg(source, np.array([transit_s - 1200]))
    assert east_deg > 0 and np.hypot(east_deg, north_deg) == pytest.approx(before, abs=0.002)


def test_the_sun_is_where_a_second_library_has_it():
    beam, time_s = SkyBeam(20, 100, 45, 15), 1.78e9 + 5e5 * np.arange(30)
    assert beam.from_sun_deg(time_s) == pytest.approx(
        [seen_by_ephem(ephem.Sun(), beam, each) for each in time_s], abs=0.6
    )
