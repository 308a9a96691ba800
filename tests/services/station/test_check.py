from types import SimpleNamespace

import pytest

from daq.config import station
from services.station.check import describe_recording
from services.station.examples import example
from tests.services.commands import aerodaq


@pytest.mark.parametrize(
    ("instrument", "old", "new", "cure"),
    [
        ("sdr", "frequencies_hz = [11_885_000]", "frequencies_hz = [5e6]", "retune the receiver"),
        ("meteor-radar", 'chain = "meteor_radar"', 'chain = "radar"', "remove antennas"),
    ],
)
def test_a_chain_that_does_not_suit_its_device_is_refused(tmp_path, instrument, old, new, cure):
    aerodaq("init", tmp_path, "--instruments", instrument)
    path = tmp_path / "station.toml"
    path.write_text(path.read_text().replace(old, new))
    assert cure in aerodaq("check", path, expect=2)


def test_the_data_rate_and_what_really_bounds_the_recordings(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(total=10**12, free=10**12))
    config = station.parse(example("station", ["radar"]), tmp_path / "station.toml")
    radar = config.instruments["radar"].device
    rate = 4 * radar.gates / (radar.pulse_period_us * 1e-6)
    figures = describe_recording(config)["radar"]
    assert figures["Data rate"].startswith(f"{rate / 1e6:.3g} MB/s")
    assert (
        figures["Recordings kept"] == f"for {20e9 / rate / 3600:.0f} hours, as recording.max_gb = 20 allows"
    )
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(total=32e9, free=6e9))
    assert "as the disk's 5.0 GB allows" in describe_recording(config)["radar"]["Recordings kept"]
