from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.block import Flag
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
        (99, False, STEP),
        (99, True, 0),
    ],
)
def test_the_clock_is_held_against_the_last_run(host, days_on, synchronised, flags):
    host.booted_ns, host.synchronised = TODAY_NS + days_on * DAY_NS, synchronised
    stamp = HostClock(TODAY_NS).now()
    assert (stamp.flags, stamp.quality.synchronised) == (flags, synchronised)


@pytest.mark.parametrize(("lasts_ns", "flags"), [(DAY_NS // 2, STEP), (2 * DAY_NS, STEP | IMPLAUSIBLE)])
def test_a_brief_leap_ahead_does_not_make_the_true_date_implausible(host, lasts_ns, flags):
    station = HostClock()
    station.now()
    host.booted_ns += 3000 * DAY_NS
    station.now()
    host.up_ns += lasts_ns
    station.now()
    host.booted_ns = TODAY_NS
    assert station.now().flags == flags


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
