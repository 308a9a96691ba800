"""The code of docs/guide/2-your-data.md, on the simulated radar."""

import re
import runpy
import shlex
import subprocess
import tomllib
from pathlib import Path

import digital_rf
import numpy as np
import pytest

import aerodaq
from benchmarks.radar_scenes import START_NS
from benchmarks.radar_stream import AIR, stream, timing
from hardware_sim.atmosphere import Atmosphere, Weather
from tests.drivers.sdr_bench import need_soapy
from tests.services.commands import AERODAQ
from tests.services.commands import aerodaq as command
from tests.support import free_port, wait_for
from tests.system.test_extending import running

PAGE = (Path(__file__).parents[2] / "docs" / "guide" / "2-your-data.md").read_text()
FILES = dict(re.findall(r'^```\w+ title="(.+?)"\n(.*?)^```', PAGE, re.DOTALL | re.MULTILINE))


@pytest.fixture(scope="module")
def samples():
    pulses = timing(**tomllib.loads(FILES["radar.toml"])["pulses"])
    heard = np.concatenate([each.samples for each in stream(pulses, 500_000, 12, sky={"echo_gain_db": 10})])
    return np.rint(heard.view(np.float32) * 2**14).astype("<i2").reshape(-1, 2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("radar.toml").write_text(FILES["radar.toml"])


def follow(name, air=AIR):
    """Runs a part of the page. A script's wind must be the simulated one."""
    if name.endswith(".sh"):
        for line in FILES[name].replace("\\\n", "").splitlines():
            command(*shlex.split(line)[1:])
        return None
    Path("script.py").write_text(FILES[name])
    wind = runpy.run_path("script.py")["wind"]
    assert Path(name).with_suffix(".png").stat().st_size > 10_000
    profile = wind.isel(time=int((wind.qc == 0).sum("height").values.argmax()))
    u, v, _ = air.wind(profile.height.values, profile.time_bounds.values[0].astype(np.int64))
    assert np.mean((np.hypot(profile.u - u, profile.v - v) < 2) & (profile.qc == 0)) >= 0.7
    return wind


@pytest.mark.slow
def test_a_bare_file_and_digital_rf(samples):
    samples.tofile("night.cs16")
    follow("bare.sh")
    bare = follow("bare.py")
    assert bare.equals(aerodaq.open_products("products", "recording", "wind"))
    Path("drf/ch0").mkdir(parents=True)
    with digital_rf.DigitalRFWriter(
        "drf/ch0", "i2", 3600, 1000, START_NS // 2000, 500_000, 1, marching_periods=False
    ) as writer:
        writer.rf_write(samples)
    np.testing.assert_array_equal(follow("from_drf.py").u, bare.u)


def test_a_numpy_array():
    """Echoes of 0.5 m/s width, made here from the wind alone."""
    rng, range_m, wavelength_m = np.random.default_rng(0), 2400 + 600 * np.arange(20), 0.66769
    velocity, dwells = -np.fft.fftfreq(4096, 0.004)[:, None] * wavelength_m / 2, []
    for azimuth, zenith in np.radians([(0, 0), (45, 15), (135, 15)]):
        u, v, w = AIR.wind(range_m * np.cos(zenith), START_NS)
        radial = np.sin(zenith) * (u * np.sin(azimuth) + v * np.cos(azimuth)) + w * np.cos(zenith)
        power = 1 + 1e6 / (range_m / 1000) ** 4 * np.exp(-2 * (velocity - radial) ** 2)
        dwells.append(np.fft.ifft(np.sqrt(power) * (rng.normal(size=(4096, 20, 2)) @ [1, 1j]), axis=0))
    np.save("voltage.npy", dwells)
    wind = follow("from_array.py")
    command("process", "dwells.nc", "--out", "products")
    np.testing.assert_array_equal(aerodaq.open_products("products", "radar", "wind").u, wind.u)


@pytest.mark.slow
def test_a_live_sdr_and_the_replay_of_its_recording(monkeypatch):
    need_soapy()
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    follow("live.sh")
    config, weather = Path("site/station.toml"), Weather(seed=1, wave_m_s=0.05)
    text = (
        config.read_text()
        .replace("port=1051", f"port={free_port()}")
        .replace("record = false", "record = true")
    )
    for key, value in {"dwell_s": 4.7, "slot_s": 5, "average_s": 15}.items():  # to be quick
        text = re.sub(rf"(?m)^{key} = \S+", f"{key} = {value}", text)
    text = text.replace("zenith_deg = 15", "zenith_deg = 35")  # so that one short dwell in each beam will do
    text = re.sub(r"(?m)^\[(simulation|monitor)]\n(?:[^[\n].*\n|\n)*", "", text)
    text += (
        f'[simulation]\nseed = 1\nwave_m_s = 0.05\n[monitor]\ncontrol_address = "127.0.0.1:{free_port()}"\n'
    )
    config.write_text(text)

    def has_wind():
        try:
            return (aerodaq.open_products("site/data", "sdr-radar", "wind").qc == 0).mean(
                "height"
            ).max() > 0.8
        except aerodaq.InputError:
            return False

    with running("sim", config) as simulator:
        assert b"Simulating sdr-radar" in simulator.stdout.readline()
        assert b"timed by the leak" in subprocess.check_output([AERODAQ, "check", config, "--strict"])
        with running("run", config, "--only", "driver,worker,archive"):
            wait_for(has_wind, "a wind")
    live = follow("live.py", Atmosphere(weather))
    subprocess.run(
        [AERODAQ, "replay", "site/data/raw", "--speed", "max", "--port", "0", "--out", "again"], check=True
    )
    for again in (
        aerodaq.process("site/data/raw")["wind"],
        aerodaq.open_products("again", "sdr-radar", "wind"),
    ):
        np.testing.assert_allclose(again.u, live.u, atol=1e-3)
