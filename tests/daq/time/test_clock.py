from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.block import Flag
from daq.errors import InputError
from daq.time import clock
from daq.time.clock import Drift, HostClock
from daq.time.utc import DAY_NS, SECOND_NS, parse_rfc3339

TODAY_NS = parse_rfc3339("2030-06-01T00:00:00Z")
STEP, IMPLAUSIBLE = Flag.CLOCK_STEP, Flag.CLOCK_IMPLAUSIBLE


@pytest.fixture
def host(monkeypatch):
    host = SimpleNamespace(up_ns=0, booted_ns=TODAY_NS, synchronised=False)
    fake = SimpleNamespace(monotonic_ns=lambda: host.up_ns, time_ns=lambda: host.booted_ns + host.up_ns)
    monkeypatch.setattr(clock, "time", fake)
    monkeypatch.setattr(clock, "_kernel_discipline", lambda: (host.synchronised, None))
    return host


@pytest.mark.parametrize(
    ("step_s", "flags"),
    [(0.01, 0), (1, STEP), (-1, STEP), (-40 * 86_400, STEP | IMPLAUSIBLE), (2e9, STEP | IMPLAUSIBLE)],
)
def test_a_step_is_flagged_once_and_a_bad_date_while_it_lasts(host, step_s, flags):
    station = HostClock()
    assert station.now().flags == 0
    host.up_ns += 3600 * SECOND_NS
    host.booted_ns += int(step_s * SECOND_NS)
    assert station.now().flags == flags
    assert station.now().flags == flags & IMPLAUSIBLE


@pytest.mark.parametrize(
    ("days_on", "synchronised", "flags"),
    [
        (1, False, 0),
        (-1, False, STEP),
        (-99, False, STEP | IMPLAUSIBLE),
        (-99, True, STEP),
        (99, False, STEP | IMPLAUSIBLE),
        (3650, True, STEP | IMPLAUSIBLE),
        (99, True, 0),
    ],
)
def test_the_clock_is_held_against_the_last_run(host, days_on, synchronised, flags):
    host.booted_ns, host.synchronised = TODAY_NS + days_on * DAY_NS, synchronised
    stamp = HostClock(TODAY_NS).now()
    assert (stamp.flags, stamp.quality.synchronised) == (flags, synchronised)


def restarted(station):
    return HostClock(station.latest_ns, station.doubted_ns)


@pytest.mark.parametrize("leap_days", [5, -5, 3650])
@pytest.mark.parametrize("lasts_days", [0, 2, 90])
@pytest.mark.parametrize("cure", ["corrected", "confirmed"])
def test_a_leap_is_doubted_through_restarts_until_it_is_undone_or_confirmed(
    host, leap_days, lasts_days, cure
):
    station = HostClock()
    station.now()
    host.booted_ns += leap_days * DAY_NS
    assert station.now().flags == STEP | IMPLAUSIBLE
    host.up_ns += lasts_days * DAY_NS
    assert station.now().flags == IMPLAUSIBLE
    station = restarted(station)
    assert station.now().flags & IMPLAUSIBLE
    if cure == "corrected":
        host.booted_ns = TODAY_NS
    else:
        assert station.confirm() == host.booted_ns + host.up_ns
    assert not station.now().flags & IMPLAUSIBLE
    assert restarted(station).now().flags == 0


def test_an_impossible_date_cannot_be_confirmed(host):
    host.booted_ns = DAY_NS
    with pytest.raises(InputError, match="1970-01-02"):
        HostClock().confirm()


@given(st.floats(-500, 500), st.lists(st.tuples(st.floats(1e-6, 0.01), st.floats(1e-6, 0.01)), min_size=1))
def test_the_drift_lies_within_its_bound_even_after_a_change(true_ppm, delays_s):
    drift, host_s = Drift(), 10 / (1 + true_ppm / 1e6)
    assert drift.ppm == (None, None)
    drift.add(10, 9.0, 9.001)
    for early_s, late_s in delays_s:
        drift.add(10, host_s - early_s, host_s + late_s)
    ppm, error_ppm = drift.ppm
    assert abs(ppm - true_ppm) <= error_ppm + 0.1
    assert error_ppm <= 0.51e5 * min(map(sum, delays_s)) + 0.1


@pytest.mark.parametrize(("max_error_us", "told"), [(9776, (True, 0.009776)), (16_000_000, (False, None))])
def test_a_clock_that_chrony_holds_is_synchronised_whatever_the_kernels_flag(monkeypatch, max_error_us, told):
    def adjtimex(timex):
        timex._obj.max_error_us = max_error_us
        return 5  # TIME_ERROR

    monkeypatch.setattr(clock, "_adjtimex", adjtimex)
    assert clock._kernel_discipline() == told
