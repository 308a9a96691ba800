"""What holds for all receivers."""

import math
from contextlib import closing
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from daq.block import Flag
from daq.config.section import as_table
from daq.errors import DeviceError, InputError
from daq.time.stream import Stream
from services.offline.replay.served import ServedDevice
from tests.drivers.sdr_bench import blocks, driver_of, opened, receiver, served, take

RECEIVERS = {
    "rtl_tcp": {},
    "rs_iq": {"capture_s": 0.15},
    "gnuradio": {"tags": True, "key": "iq"},
    "soapy": {},
}
each_receiver = pytest.mark.parametrize("name", RECEIVERS)


@pytest.mark.parametrize(
    ("name", "full_scale"), [("rtl_tcp", 127.5), ("rs_iq", 0.02236), ("gnuradio", 1), ("soapy", 1)]
)
def test_a_carrier_is_heard_at_its_frequency_and_level(name, full_scale):
    device = receiver(name, **RECEIVERS[name])
    got = list(blocks(device, 0.1, signals=[{"kind": "carrier", "frequency_hz": 50.03e6, "level_db": -20}]))
    samples = np.concatenate([block.samples for block in got])[:25_000]
    spectrum = abs(np.fft.fft((samples - 127.5) @ [1, 1j] if name == "rtl_tcp" else samples)) / 25_000
    assert spectrum.argmax() == 3000
    assert spectrum.max() == pytest.approx(0.1 * full_scale, rel=0.01)
    assert samples.dtype == (np.uint8 if name == "rtl_tcp" else np.complex64)
    for block in got:
        assert (block.header.settings["frequency_hz"], block.header.rate_hz) == (50e6, device.true_rate_hz)
        assert len(block.samples) <= 25_000 and not block.header.flags & (Flag.GAP_BEFORE | Flag.CLIPPED)


@pytest.mark.parametrize("name", ["rtl_tcp", "rs_iq", "soapy"])
def test_overload_is_flagged(name):
    loud = [{"kind": "carrier", "frequency_hz": 50.03e6, "level_db": 3}]
    (block,) = blocks(receiver(name, **RECEIVERS[name]), 0.01, signals=loud)
    assert block.header.flags & Flag.CLIPPED


@pytest.mark.parametrize("name", ["rtl_tcp", "rs_iq", "gnuradio"])
def test_a_replay_gives_exactly_the_recorded_samples(name):
    device, rng, stream = receiver(name, **RECEIVERS[name]), np.random.default_rng(1), Stream("sdr")
    recording = SimpleNamespace(path="recording", config={"driver": name, "device": as_table(device)})
    with closing(ServedDevice(recording)) as replay:
        for count in (25_000, 1, 300_001):
            samples = rng.integers(0, 256, (count, 2), np.uint8)
            samples = samples if name == "rtl_tcp" else samples.astype(np.float32).view(np.complex64).ravel()
            block = stream.block(0, samples, device.true_rate_hz, stream.now(), device.block_settings())
            np.testing.assert_array_equal(replay.pass_through(block, stream), samples, strict=True)


@each_receiver
@pytest.mark.parametrize("kind", ["absent", "hang", "late", "garbage", "impostor"])
def test_a_fault_is_an_error_and_the_outage_a_gap(name, kind, driver_clock):
    device, stream = receiver(name, **RECEIVERS[name], sample_rate_hz=1.25e6), Stream("sdr")
    with served(device, speed=4, loop=True) as simulator, opened(device) as driver:
        last = driver.read(stream)
        simulator.inject(kind, math.inf)
        driver_clock.hurry()
        with pytest.raises(DeviceError):
            for last in take(driver, stream, 1000):  # noqa: B007
                pass
        driver.close()
        simulator.inject("absent", 0)
        driver_clock.relax()
        driver.open()
        block = driver.read(stream)
    assert block.header.flags & Flag.GAP_BEFORE and block.header.first_sample > last.end_sample


@each_receiver
def test_a_probe_tells_the_device_from_nothing_and_from_another(name, driver_clock):
    device = receiver(name, **RECEIVERS[name])
    with served(device, speed=10, loop=True) as simulator:
        assert (
            driver_of(device).probe().startswith(("rtl_tcp, R828D", "Rohde&Schwarz", "GNU Radio", "SoapySDR"))
        )
        for kind in ("absent", "impostor"):
            simulator.inject(kind, math.inf)
            driver_clock.hurry(300 if name == "soapy" else 1)  # its module tells nothing but silence
            with pytest.raises((DeviceError, InputError), match=r"127\.0\.0\.1"):
                driver_of(device).probe()


def test_the_gaps_between_captures_are_as_long_in_the_index_as_in_time():
    got = list(blocks(receiver("rs_iq", capture_s=0.02), 0.07, speed=1))
    assert len(got) == 4
    for before, after in pairwise(got):
        assert after.header.flags & Flag.GAP_BEFORE
        gap_s = (after.header.first_sample - before.end_sample) / 250e3
        assert 0 < gap_s == pytest.approx((after.header.time_ns - before.end_ns) / 1e9, abs=0.02)


def test_a_stop_within_a_capture_is_no_loss():
    device, stream = receiver("rs_iq", capture_s=0.5), Stream("sdr")
    with served(device), opened(device) as driver:
        assert driver.read(stream).end_sample == stream.next_sample == 25_000


def test_an_input_that_an_overload_disconnected_gives_no_block_until_it_is_reset():
    device, stream = receiver("rs_iq", capture_s=0.02), Stream("sdr")
    with served(device) as simulator, opened(device) as driver:
        before = driver.read(stream)
        simulator.overload_input(True)
        for step in (lambda: None, driver.open, lambda: simulator.overload_input(False)):
            step()
            with pytest.raises(DeviceError, match="disconnected its input"):
                driver.read(stream)
        driver.open()
        after = driver.read(stream)
    assert after.header.flags == Flag.GAP_BEFORE and after.samples.std() == pytest.approx(
        before.samples.std(), rel=0.1
    )


def test_a_setting_that_the_analyser_refuses_is_reported():
    with pytest.raises(DeviceError, match="Data out of range"):
        next(blocks(receiver("rs_iq", frequency_hz=20e9), 1))


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        *(("rtl_tcp", "sample_rate_hz", rate) for rate in (225_000, 300_001, 900_000, 3_200_001)),
        ("rtl_tcp", "frequency_hz", 5e9),
        ("gnuradio", "rx_time_is_utc", True),
        ("rs_iq", "capture_s", 60),
        *((name, "address", "somewhere") for name in RECEIVERS),
    ],
)
def test_bad_settings_are_refused_by_name(name, key, value):
    with pytest.raises(InputError, match=f"^{name}.{key}: "):
        receiver(name, **{key: value})
