"""Through the real SoapySDR library: its Red Pitaya module on our simulator, and a module of the tests' own."""

import subprocess
import time
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from daq.block import Flag
from daq.errors import DeviceError, InputError
from daq.time.stream import Stream
from drivers.soapy import library
from tests.drivers.sdr_bench import blocks, need_soapy, opened, receiver, take

pytestmark = pytest.mark.xdist_group("soapy")


@pytest.fixture(scope="module")
def module_folder(tmp_path_factory):
    need_soapy(Path("/usr/include/SoapySDR/Device.hpp"))
    folder, source = tmp_path_factory.mktemp("soapy"), Path(__file__).with_name("module.cpp")
    subprocess.run(
        ["g++", "-shared", "-fPIC", source, "-lSoapySDR", "-o", folder / "libcounter.so"], check=True
    )
    return folder


@pytest.fixture
def counter(module_folder, monkeypatch):
    monkeypatch.setattr(
        time, "time_ns", lambda: time.clock_gettime_ns(time.CLOCK_REALTIME)
    )  # as the module has it
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(module_folder))

    def heard(arguments="", **keys):
        with opened(receiver("soapy", address=f"driver=counter{arguments}", **keys)) as driver:
            return list(take(driver, Stream("sdr"), 0.5))

    return heard


def test_two_channels_come_in_the_radios_own_type_with_what_it_really_does(counter):
    got = counter(channels=[1, 0], sample_rate_hz=300e3, frequency_hz=50_000_030, gain_db=55)
    samples = np.concatenate([block.samples for block in got])
    assert samples.dtype == np.int16 and samples.shape[1:] == (2, 2)
    assert (samples[:, :, 1] == [100, 0]).all()
    assert (np.diff(samples[:, :, 0], axis=0) % 30_000 == 1).all()
    assert got[0].header.rate_hz == Fraction(10**8, 333)
    assert got[0].header.settings == {"frequency_hz": 50e6, "channels": 2, "gain_db": 40.0}
    assert not any(block.header.flags & (Flag.GAP_BEFORE | Flag.CLIPPED) for block in got)


def test_the_antenna_and_the_clock_are_set(counter):
    device = receiver("soapy", address="driver=counter", antenna="RX2", clock_source="external")
    with opened(device) as driver:
        assert driver.open() == "SoapySDR counter, external RX2"


@pytest.mark.parametrize("marked", [1, 0])
def test_time_stamps_measure_an_overflow_exactly(counter, marked):
    got = counter(f",lose_at=100000,lose=12345,marked={marked}")
    gaps = [after.header.first_sample - before.end_sample for before, after in pairwise(got)]
    assert [each for each in gaps if each] == [12345]
    assert [bool(block.header.flags & Flag.GAP_BEFORE) for block in got[1:]] == [each > 0 for each in gaps]
    assert len({(block.header.first_sample - int(block.samples[0, 0])) % 30_000 for block in got}) == 1


def test_without_time_stamps_an_overflow_is_still_a_gap_in_the_right_place(counter):
    got = counter(",stamps=0,lose_at=100000,lose=12345")
    for before, after in pairwise(got):
        is_broken = (int(after.samples[0, 0]) - int(before.samples[-1, 0])) % 30_000 != 1
        assert (after.header.first_sample > before.end_sample) == is_broken
    assert sum(bool(block.header.flags & Flag.GAP_BEFORE) for block in got) == 1


def test_a_pulse_each_second_puts_the_samples_on_utc(counter):
    """The module's first sample lies on a whole second."""
    for block in counter(",lose_at=100000,lose=777", time_source="external", sample_rate_hz=1e6):
        assert block.header.time_ns % 10**7 == int(block.samples[0, 0]) % 10_000 * 1000


def test_a_missing_pulse_is_an_error(counter):
    with pytest.raises(DeviceError, match="did not take the time"):
        counter(",pulse=0", time_source="external")


def test_full_scale_is_the_radios_own(counter):
    assert any(block.header.flags & Flag.CLIPPED for block in counter(",full_scale=2048"))


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"antenna": "TX"}, "one of RX1, RX2"),
        ({"clock_source": "gps"}, "internal, external"),
        ({"channels": [2]}, "has 2"),
    ],
)
def test_what_the_radio_lacks_is_refused(counter, keys, cure):
    with pytest.raises(InputError, match=f"^{next(iter(keys))}: .*{cure}"):
        counter(**keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"sample_rate_hz": 300e3}, "use 250000 or 500000"), ({"frequency_hz": 449e6}, "at 600000 Hz")],
)
def test_what_a_module_would_ignore_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        next(blocks(receiver("soapy", **keys), 1))


def test_a_missing_library_or_module_is_named_with_its_package(monkeypatch):
    device = receiver("soapy", address="driver=absent")
    monkeypatch.setitem(library._CURES, "absent", library._CURES["airspy"])
    with (
        pytest.raises(
            InputError, match=r"no module for 'absent', only .*redpitaya.*soapysdr0.8-module-airspy"
        ),
        opened(device),
    ):
        pass
    monkeypatch.setattr(library, "LIBRARY", "libAbsent.so")
    with pytest.raises(InputError, match=r"apt install libsoapysdr0.8"), opened(device):
        pass
