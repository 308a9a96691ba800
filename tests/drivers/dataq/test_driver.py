from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq.block import Flag
from daq.config import station
from daq.config.section import convert
from daq.errors import DeviceError, InputError
from daq.time.stream import Stream
from drivers.catalogue import DATAQ
from drivers.dataq.scan import BrokenScan, Scan
from drivers.dataq.settings import Dataq
from drivers.sounder import find_pulse
from hardware_sim import catalogue
from tests.drivers.acoustic_bench import bench, blocks

TIMING = {"capture_s": 0.4, "ping_interval_s": 0.8, "pulse_s": 0.05}
BEAMS = [{"azimuth_deg": 90 * n, "zenith_deg": 15, "select": n + 1} for n in range(3)]
RECEIVERS = [
    {"input": 1 + n % 7, "select": n // 3, "position_m": [n, 30, 0], "volume_m": [0, 0, 40]} for n in range(9)
]
SODAR = {"mode": "sodar", "frequency_hz": 2000, "sample_rate_hz": 8000, "beams": BEAMS} | TIMING
RASS = {"mode": "rass", "frequency_hz": 1000, "sample_rate_hz": 7000, "reference_input": 5} | TIMING
BISTATIC = {
    "mode": "bistatic",
    "frequency_hz": 5000,
    "sample_rate_hz": 12000,
    "receivers": RECEIVERS,
} | TIMING
every_mode = pytest.mark.parametrize("table", [SODAR, RASS, BISTATIC], ids=lambda table: table["mode"])


def device_of(table, **changes):
    return convert({"port": "unused"} | table | changes, Dataq, "sounder")


class Ramps:
    """Each input counts the samples since the emission, from a start that tells its column and select."""

    def __init__(self, table, reference=0.5, mistuning=1.0):
        self.columns = {"sodar": 2, "rass": 3, "bistatic": 4}[table["mode"]]
        self.reference, self.mistuning, self.emissions = reference, mistuning, []

    def respond(self, emission, rate_hz, samples):
        self.emissions.append(emission)
        n = np.arange(samples)
        shares = (n[:, None] + 1000 * np.arange(self.columns) + 100 * emission.select) / 32768
        tone = np.sin(2 * np.pi * emission.tone_hz * self.mistuning * n / rate_hz + emission.phase_rad)
        shares[:, 0] = self.reference * tone * (n / rate_hz < emission.duration_s)
        return shares.astype(np.float32)


def assert_intact(block, device):
    keys = block.header.settings
    select = keys.get("select", int(keys["azimuth_deg"] / 90) + 1 if "azimuth_deg" in keys else 0)
    heard = block.samples[:, None] if device.mode == "sodar" else block.samples[:, 1:]
    n = np.arange(round(0.4 * device.true_rate_hz)) + 240 * (device.mode == "bistatic")
    assert heard.dtype == np.int16
    np.testing.assert_array_equal(heard, n[:, None] + 1000 * np.arange(1, heard.shape[1] + 1) + 100 * select)


@every_mode
def test_turns_are_whole_in_order_and_timed_by_the_count(table):
    device, field = device_of(table), Ramps(table)
    got = list(blocks(table, 6, field=field))
    for n, (block, emission) in enumerate(zip(got, field.emissions, strict=False)):
        assert_intact(block, device)
        assert emission.select == device.selects[n % len(device.selects)]
        assert block.header.settings == device.block_settings(emission.select, device.frequency_hz)
        assert (block.header.first_sample, block.header.capture_samples) == (
            n * len(block.samples),
            len(block.samples),
        )
    steps_ns = np.diff([block.header.time_ns for block in got])
    assert steps_ns == pytest.approx(
        np.diff([each.time_ns for each in field.emissions[: len(got)]]), abs=1000
    )
    assert steps_ns.mean() > (0.42e9 if device.mode == "bistatic" else 0.75e9)


def test_a_rass_is_steered_to_the_nearest_tone():
    wanted, field = iter([1012.7, 5000, 1, 1000]), Ramps(RASS)
    got = blocks(RASS, 100, field=field, steer=lambda _: {"frequency_hz": next(wanted)})
    with closing(got):
        stated = [next(got).header.settings["frequency_hz"] for _ in range(4)]
    assert stated == [each.tone_hz for each in field.emissions] == [1000, 1012, 1062, 936]


@pytest.mark.parametrize(
    ("table", "keys"), [(SODAR, {"azimuth_deg": 5}), (RASS, {}), (BISTATIC, {"select": 7})]
)
def test_steering_to_nowhere_is_refused(table, keys):
    with pytest.raises(InputError):
        DATAQ.build(device_of(table)).steer(keys)


@every_mode
def test_recorded_captures_come_back_unchanged(table, tmp_path):
    recorded = list(
        blocks(table, 2, field=Ramps(table), steer=lambda _: table is RASS and {"frequency_hz": 980})
    )
    device, simulation = catalogue.DATAQ.settings.for_replay(device_of(table), 0, tmp_path)
    simulator = catalogue.DATAQ.build(device, simulation, None, Ramps(table))
    with closing(simulator), closing(DATAQ.build(device)) as driver:
        simulator.start()
        driver.open()
        for block in [*recorded[::-1], recorded[0]]:
            driver.steer(block.header.settings)
            simulator.play(block)
            again = driver.read(Stream("again"))
            assert again.header.settings == block.header.settings
            np.testing.assert_array_equal(again.samples, block.samples)
        with pytest.raises(DeviceError, match="reference_input"):
            driver.read(Stream("again"))


@every_mode
def test_mishaps_cost_one_capture_each_and_show_as_gaps(table, caplog):
    with bench(table, field=Ramps(table)) as (device, simulator, driver):
        stream = Stream("sounder")
        got = [driver.read(stream)]
        for kind in ("overflow", "stray_byte", "lost_byte"):
            simulator.inject(kind)
            got.append(driver.read(stream))
    for before, block in pairwise(got):
        assert_intact(block, device)
        assert block.header.flags & Flag.GAP_BEFORE
        assert block.header.first_sample == before.end_sample + len(block.samples)
    assert caplog.text.count("slipped") + caplog.text.count("overflowed") == 3
    assert "overflowed" in caplog.text


def test_any_stop_of_the_unit_costs_one_capture_and_is_named(caplog):
    with bench(SODAR, field=Ramps(SODAR)) as (device, simulator, driver):
        simulator.inject("other_stop")
        assert_intact(driver.read(Stream("sounder")), device)
    assert "the unit ended with stop 0" in caplog.text


@pytest.mark.parametrize(("firmware", "at_power_up"), [("1.35", 0), ("1.40", 1)])
def test_either_firmware_gives_blocks_and_reopening_sounds_no_tone(firmware, at_power_up):
    with bench(SODAR | {"simulation": {"firmware": firmware}}, field=Ramps(SODAR)) as (
        device,
        simulator,
        driver,
    ):
        driver.open()
        assert simulator.tones_started == at_power_up
        assert_intact(driver.read(Stream("sounder")), device)


def test_time_that_runs_ahead_is_not_turned_back_by_a_restart():
    with bench(SODAR, field=Ramps(SODAR)) as (_, simulator, driver):
        stream = Stream("sounder")
        before = [driver.read(stream) for _ in range(20)][-1]
        simulator.inject("overflow")
        assert driver.read(stream).header.time_ns > before.end_ns


@pytest.mark.parametrize("kind", ["absent", "hang", "late", "impostor"])
def test_it_recovers_from_a_lasting_fault(kind, driver_clock):
    with bench(SODAR, field=Ramps(SODAR)) as (device, simulator, driver):
        stream = Stream("sounder")
        driver.read(stream)
        simulator.inject(kind, 600)
        driver_clock.hurry()
        with pytest.raises(DeviceError, match="dataq"):
            driver.read(stream)
        driver.close()
        simulator.inject("absent", 0)
        driver_clock.relax()
        assert "DI-4108" in driver.open()
        block = driver.read(stream)
    assert_intact(block, device)
    assert block.header.flags & Flag.GAP_BEFORE


@pytest.mark.parametrize(
    ("table", "field", "words"),
    [
        (SODAR, {"reference": 0}, "no pulse"),
        (BISTATIC, {"reference": 0}, "no tone"),
        (SODAR, {"mistuning": 1.002}, "should be 2000 Hz"),
    ],
)
def test_a_bad_reference_is_an_error(table, field, words):
    with pytest.raises(DeviceError, match=words):
        next(blocks(table, 1, field=Ramps(table, **field)))


def test_a_probe_leaves_a_running_driver_alone():
    with bench(SODAR, field=Ramps(SODAR)) as (device, _, driver):
        stream = Stream("sounder")
        driver.read(stream)
        with pytest.raises(DeviceError, match="in use"):
            DATAQ.build(device).probe()
        assert not driver.read(stream).header.flags & Flag.GAP_BEFORE
        driver.close()
        assert driver.probe().startswith("DATAQ DI-4108, serial ")


def test_a_2108_has_one_range():
    with pytest.raises(InputError, match="range_v"):
        next(blocks(SODAR | {"range_v": 2, "simulation": {"model": "2108"}}, 1, field=Ramps(SODAR)))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(1, 700), st.floats(300, 3300), st.floats(0, 1), st.integers(-500, 500))
def test_the_pulse_is_found_to_a_sample_beside_a_click(start, tone_hz, late, offset):
    n = np.arange(1400) - start - late
    reference = 9000 * np.sin(2 * np.pi * tone_hz * n / 8000) * ((n >= 0) & (n < 400)) + offset
    reference += np.random.default_rng(start).normal(0, 30, len(n))
    reference[1300] = 20_000
    assert abs(find_pulse(reference.astype(np.int16), device_of(SODAR), tone_hz) - start - late) <= 1.5


def test_loud_noise_is_no_pulse():
    noise = np.random.default_rng(0).normal(0, 5000, 1400).astype(np.int16)
    with pytest.raises(DeviceError, match="reference_input 0"):
        find_pulse(noise, device_of(SODAR), 2000)


class Wire:
    def __init__(self, data, piece):
        self.pieces = (data[at : at + piece] for at in range(0, len(data), piece))

    def send(self, command):
        pass

    def read(self, _):
        return next(self.pieces)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.integers(0, 599),
    st.binary(max_size=5),
    st.integers(0, 5),
    st.integers(1, 900),
    st.sampled_from([0, 127]),
)
def test_no_slip_gets_past_the_scan(at, added, removed, piece, idle):
    scans = np.random.default_rng(at).integers(-3, 4, (160, 3)).astype("<i2")
    scans[:, 2] = (np.where(np.arange(160) < 20, 0, 65) ^ idle) << 8
    data, slips = scans.tobytes(), len(added) != removed
    if slips:
        data = data[:at] + added + data[at + removed :]
    scan, stream = Scan(device_of(SODAR), Wire(data, piece), idle, lambda _: None), Stream("sounder")
    if slips:
        with pytest.raises(BrokenScan):
            scan.take(scan.switch(65, stream), 80, stream)
    else:
        np.testing.assert_array_equal(scan.take(scan.switch(65, stream), 80, stream), scans[20:100])


@pytest.mark.parametrize(
    ("table", "changes", "key"),
    [
        (SODAR, {"range_v": 3}, "range_v"),
        (SODAR, {"microphone_input": 8}, "microphone_input"),
        (SODAR, {"beams": [BEAMS[0] | {"select": 64}]}, "beams"),
        (SODAR, {"beams": [BEAMS[0], BEAMS[1] | {"select": 1}]}, "beams"),
        (BISTATIC, {"sample_rate_hz": 20_000}, "sample_rate_hz"),
        (RASS, {"tone_step_hz": 0.5}, "tone_step_hz"),
    ],
)
def test_limits_name_their_key(table, changes, key):
    with pytest.raises(InputError, match=f"sounder.{key}: "):
        device_of(table, **changes)


@pytest.mark.parametrize("port", ["links/dataq", "/dev/ttyACM0"])
def test_a_relative_port_is_beside_the_config(port, tmp_path):
    table = {"instruments": {"rass": RASS | {"driver": "dataq", "port": port}}}
    assert station.build(table, tmp_path / "station.toml").instruments["rass"].device.port == str(
        tmp_path / port
    )


def test_the_simulator_replaces_only_a_dead_link(tmp_path):
    def simulator(name):
        device = device_of(SODAR, port=str(tmp_path / name))
        return closing(catalogue.DATAQ.build(device, catalogue.DATAQ.settings(), None, Ramps(SODAR)))

    (tmp_path / "file").write_text("kept")
    (tmp_path / "by-id").symlink_to("ttyACM0")
    (tmp_path / "port").symlink_to("/dev/pts/999999")
    with simulator("port") as first:
        first.start()
        for name in ("file", "by-id", "port"):
            with simulator(name) as second, pytest.raises(InputError, match="replaces nothing"):
                second.start()
        assert (tmp_path / "port").is_char_device()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["by-id", "file"]
    assert (tmp_path / "file").read_text() == "kept"


def test_a_planned_mishap_strikes():
    table = RASS | {"simulation": {"faults": [{"kind": "stray_byte"}]}}
    (first,) = blocks(table, 0.1, field=Ramps(RASS))
    assert first.header.first_sample == len(first.samples)
