"""The sound card's driver, through real PortAudio and ALSA, with the simulator on the far side."""

import builtins
from contextlib import closing, contextmanager
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.bistatic import run
from daq.block import Flag
from daq.config import station
from daq.config.section import convert
from daq.config.site import Site
from daq.errors import DeviceError, InputError
from daq.time.stream import Stream
from drivers.catalogue import SOUNDCARD
from drivers.soundcard.duplex import Duplex
from drivers.soundcard.settings import SoundCard
from hardware_sim import catalogue
from hardware_sim.atmosphere import Atmosphere, Weather
from hardware_sim.transports.alsa import VirtualDevice
from services.chains.bistatic.chain import BistaticChain
from services.chains.bistatic.settings import BistaticSettings
from services.station.check import describe
from services.station.examples import example
from tests.support import wait_for

TIMING = {
    "device": "simulated",
    "sample_rate_hz": 8000,
    "capture_s": 0.5,
    "ping_interval_s": 3,
    "timeout_s": 120,
}
BEAMS = [{"select": n, "azimuth_deg": 90 * n, "zenith_deg": 15} for n in (1, 2, 3)]
SODAR = TIMING | {"mode": "sodar", "frequency_hz": 2100, "beams": BEAMS, "beam_inputs": [3, 1, 2]}
RASS = TIMING | {"mode": "rass", "frequency_hz": 1000}
RECEIVERS = [
    {"input": n, "position_m": [east, north, 0], "volume_m": [0, 0, 50]}
    for n, (east, north) in enumerate([(0, 60), (52, -30), (-52, -30)], 1)
]
BISTATIC = TIMING | {"mode": "bistatic", "frequency_hz": 3000, "capture_s": 1.5, "receivers": RECEIVERS}


@contextmanager
def bench(table, folder, field=None, **simulation):
    card = convert(table | {"alsa_file": str(folder / "alsa.conf")}, SoundCard, "card")
    settings = catalogue.SOUNDCARD.settings(speed=30, **simulation)
    simulator = catalogue.SOUNDCARD.build(card, settings, Atmosphere(Weather(seed=1)), field)
    with closing(simulator), closing(SOUNDCARD.build(card)) as driver:
        simulator.start()
        assert driver.open() == "simulated (ALSA)"
        yield simulator, driver


class Ramps:
    """Each microphone counts the frames since the emission, from 1000."""

    def __init__(self, columns):
        self.columns, self.emissions = columns, []

    def respond(self, emission, rate_hz, samples):
        self.emissions.append(emission)
        return np.tile((1000 + np.arange(samples, dtype=np.float32))[:, None] / 32767, self.columns)


def assert_from_range_zero(ramp):
    """Within 4 frames, or 9 cm of range."""
    assert np.all(np.diff(ramp[4:]) == 1)
    assert abs(ramp[4] - 1004) <= 4


@pytest.fixture
def outputs(monkeypatch):
    """What reaches the far side of the device; None whenever nobody has it open."""
    seen, receive = [], VirtualDevice.receive

    def tap(device):
        if (data := receive(device)) != b"":
            seen.append(data)
        return data

    monkeypatch.setattr(VirtualDevice, "receive", tap)
    return seen


@pytest.fixture
def flags(monkeypatch):
    """Status flags to hand to the driver in the middle of a pulse, since the virtual device never sets any."""
    import sounddevice

    waiting, exchange = [], Duplex._exchange

    def flagged(duplex, heard, played, frames, time, status):
        if waiting and abs(heard[-8:, 0]).max() > 2 >= abs(heard[:8, 0]).max():  # above the card's noise
            status = sounddevice.CallbackFlags()
            setattr(status, waiting.pop(), True)
        exchange(duplex, heard, played, frames, time, status)

    monkeypatch.setattr(Duplex, "_exchange", flagged)
    return waiting


def test_a_sodar_pings_each_beam_on_its_own_output_and_finds_range_zero(tmp_path, outputs):
    field, stream = Ramps(2), Stream("card")
    with bench(SODAR, tmp_path, field) as (_, driver):
        got = [driver.read(stream) for _ in range(4)]
    assert [each.select for each in field.emissions] == [1, 2, 3, 1]
    assert [each.header.settings["azimuth_deg"] for each in got] == [90, 180, 270, 90]
    for block, emission in zip(got, field.emissions, strict=True):
        assert_from_range_zero(block.samples)
        assert (emission.tone_hz, emission.duration_s) == pytest.approx((2100, 0.08), abs=1e-3)
        assert not block.header.flags & Flag.GAP_BEFORE
    steps_ns = np.diff([each.header.time_ns for each in got])
    assert steps_ns == pytest.approx(np.diff([each.time_ns for each in field.emissions]), abs=3e5)
    assert steps_ns.min() > 2.999e9

    played = np.frombuffer(b"".join(filter(None, outputs)), "<i2").reshape(-1, 4)[4000:]
    np.testing.assert_array_equal(played[:, 0], played[:, 1:].sum(axis=1))
    power = np.abs(np.fft.rfft(played[:, 2])) ** 2
    far = np.abs(np.fft.rfftfreq(len(played), 1 / 8000) - 2100) > 300
    assert power[far].sum() < 1e-5 * power.sum()  # an untapered pulse has 4e-3 there


def test_a_rass_is_retuned_exactly_and_within_bounds(tmp_path):
    field, stream, stated = Ramps(3), Stream("card"), []
    with bench(RASS, tmp_path, field) as (_, driver):
        for tone_hz in (1012.345, 5000):
            driver.steer({"frequency_hz": tone_hz})
            block = driver.read(stream)
            stated.append(block.header.settings["frequency_hz"])
            assert_from_range_zero(block.samples[:, 2])
    assert stated == [1012.345, 1100]
    assert [each.tone_hz for each in field.emissions] == pytest.approx(stated, abs=1e-3)


def test_a_bistatic_sodar_measures_the_wind(tmp_path):
    stream = Stream("card")
    with bench(BISTATIC, tmp_path, steady_wind_m_s=(12, -5, 0)) as (_, driver):
        got = [driver.read(stream) for _ in range(16)]
    winds = run(BistaticChain("card", BistaticSettings(), Site()), got)
    wind = max(winds, key=lambda each: each["coverage"])
    assert wind["qc"] == 0
    assert abs(wind["u"] + 1j * wind["v"] - (12 - 5j)) < 1


def test_a_flagged_ping_is_dropped_and_shows_as_a_gap(tmp_path, flags, caplog):
    stream = Stream("card")
    with bench(RASS, tmp_path, Ramps(3)) as (_, driver):
        got = [driver.read(stream)]
        for flag in ("input_overflow", "input_underflow", "output_underflow"):
            flags.append(flag)
            got.append(driver.read(stream))
            assert flag.replace("_", " ") in caplog.text
        flags += ["input_overflow"] * 5
        with pytest.raises(DeviceError, match="raise latency_s"):
            driver.read(stream)
    for before, block in pairwise(got):
        assert_from_range_zero(block.samples[:, 1])
        assert block.header.flags & Flag.GAP_BEFORE
        assert block.header.first_sample == before.end_sample + len(block.samples)
        assert block.header.time_ns > before.end_ns


def test_the_tone_ends_with_close_and_with_an_error(tmp_path, outputs, monkeypatch):
    with bench(BISTATIC, tmp_path) as (_, driver):
        driver.read(Stream("card"))
        assert any(outputs[-1])
        driver.close()
        wait_for(lambda: outputs[-1] is None, "the device to be let go")

        exchange = Duplex._exchange  # the reference's cable is pulled
        monkeypatch.setattr(
            Duplex, "_exchange", lambda duplex, heard, *rest: exchange(duplex, 0 * heard, *rest)
        )
        driver.open()
        with pytest.raises(DeviceError, match="reference_input 0 has no tone"):
            driver.read(Stream("card"))
        wait_for(lambda: outputs[-1] is None, "the device to be let go")


def test_it_recovers_from_unplugging(tmp_path):
    stream = Stream("card")
    with bench(RASS, tmp_path, Ramps(3)) as (simulator, driver):
        driver.read(stream)
        simulator.close()
        with pytest.raises(DeviceError):
            driver.read(stream)
        with pytest.raises(DeviceError, match="no one sound card is named 'simulated'"):
            driver.probe()
        simulator.start()
        driver.open()
        block = driver.read(stream)
    assert_from_range_zero(block.samples[:, 1])
    assert block.header.flags & Flag.GAP_BEFORE
    assert not list(tmp_path.iterdir())


def test_the_simulator_replaces_no_file(tmp_path):
    (tmp_path / "alsa.conf").write_text("# mine")
    with pytest.raises(InputError, match="replaces nothing"), bench(RASS, tmp_path):
        pass
    assert (tmp_path / "alsa.conf").read_text() == "# mine"


@pytest.mark.parametrize(("error", "cure"), [(ImportError, r"aerodaq\[audio\]"), (OSError, "libportaudio2")])
def test_a_missing_library_is_named(monkeypatch, error, cure):
    driver, real = SOUNDCARD.build(convert(RASS, SoundCard, "card")), builtins.__import__

    def without(name, *rest):
        if name == "sounddevice":
            raise error
        return real(name, *rest)

    monkeypatch.setattr(builtins, "__import__", without)
    with pytest.raises(InputError, match=cure):
        driver.probe()


@pytest.mark.parametrize(
    ("table", "key"),
    [
        (SODAR | {"reference_output": 2}, "beams"),
        (SODAR | {"beam_inputs": [1]}, "beam_inputs"),
        (RASS | {"pulse_s": 0.01}, "pulse_s"),
        (BISTATIC | {"receivers": [each | {"select": n} for n, each in enumerate(RECEIVERS)]}, "receivers"),
    ],
)
def test_limits_name_their_key(table, key):
    with pytest.raises(InputError, match=f"card.{key}: "):
        convert(table, SoundCard, "card")


def test_the_example_is_valid(tmp_path):
    assert describe(station.parse(example("station", ["soundcard"]), tmp_path / "station.toml"))["sodar-card"]
