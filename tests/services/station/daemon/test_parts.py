"""What needs no process of its own: retention, logs, back-off and a replay's pace."""

import json
import logging
import os
from types import SimpleNamespace

import numpy as np
import pytest

from daq.config.operations import RecordingSettings
from daq.formats.recording import open_recording
from daq.time.stream import Finished, Stream
from daq.time.utc import DAY_NS, parse_rfc3339
from services.offline.replay import driver as replay_driver
from services.offline.replay.settings import Replay
from services.station.daemon import retention, supervised
from services.station.daemon.config_update import ConfigUpdate, Reload
from services.station.daemon.logs import start_logging
from tests.system.rig import quick_station

_NOW_NS = parse_rfc3339("2030-01-10T12:00:00Z")


@pytest.mark.parametrize(
    ("rules", "now_ns", "free_bytes", "days_left", "forced"),
    [
        ({}, _NOW_NS, 10**12, "1234", 0),
        ({"max_gb": 2.5e-6}, None, 10**12, "34", 0),
        ({"max_age_days": 8}, _NOW_NS, 10**12, "34", 0),
        ({"max_age_days": 8}, None, 10**12, "1234", 0),
        ({}, _NOW_NS - 999 * DAY_NS, 10**12, "1234", 0),
        ({"min_free_mb": 1}, None, 10**6 - 2500, "4", 3),
        ({"min_free_mb": 1}, None, 0, "", 4),
    ],
)
def test_the_oldest_recordings_go_and_nothing_else(
    tmp_path, monkeypatch, rules, now_ns, free_bytes, days_left, forced
):
    monkeypatch.setattr(
        retention.shutil, "disk_usage", lambda _: SimpleNamespace(total=10**13, free=free_bytes)
    )
    others = [tmp_path / "raw/b/20300101/my_noteZ_1.sigmf-data", tmp_path / "products/a_wind_20300101.nc"]
    names = [
        f"raw/{stream}/2030010{day}/{stream}_2030010{day}T000000000000Z_r-0"
        for day, stream in enumerate("baba", 1)
    ]
    for path in others + [tmp_path / f"{name}.sigmf-{part}" for name in names for part in ("meta", "data")]:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(bytes(1000))
    assert retention.expire(tmp_path, RecordingSettings(**rules), now_ns) == forced
    for part in ("meta", "data"):
        assert (
            "".join(sorted(path.parent.name[-1] for path in tmp_path.rglob(f"*r-0.sigmf-{part}")))
            == days_left
        )
    assert all(path.exists() for path in others)


def test_logs_are_json_lines_within_their_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    monkeypatch.setattr(logging.root, "level", logging.root.level)
    monkeypatch.setattr(logging, "raiseExceptions", True)
    start_logging(SimpleNamespace(data_dir=tmp_path, supervision=SimpleNamespace(log_mb=0.05)), "archive")
    for number in range(300):
        logging.info('line %d\n"é" %s', number, "x" * 20 * number)
    for _ in range(50):
        logging.warning("again")
    logging.captureWarnings(False)
    for handler in logging.root.handlers:
        handler.flush()
        handler.close()
    files = list((tmp_path / "logs").iterdir())
    assert 25_000 < sum(path.stat().st_size for path in files) <= 50_000
    messages = [json.loads(line)["message"] for path in files for line in path.read_text().splitlines()]
    assert messages.count("again") == 1
    assert any(message.startswith('line 299\n"é"') for message in messages)


def test_restarts_back_off_up_to_a_limit(tmp_path, monkeypatch):
    clock, starts_s = SimpleNamespace(now_s=0.0), []

    def crash_at_once(*_):
        starts_s.append(clock.now_s)
        pid = os.posix_spawnp("false", ["false"], {})
        os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
        return pid

    monkeypatch.setattr(supervised, "fork", crash_at_once)
    monkeypatch.setattr(supervised, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    config = quick_station(tmp_path)
    child = supervised.Supervised("archive", config)
    while len(starts_s) < 6:
        child.tend(config, ConfigUpdate("", {}, {}, Reload()), {})
        clock.now_s += 0.001
    child.release()
    assert np.diff(starts_s) == pytest.approx(0.9 * np.array([0.05, 0.1, 0.2, 0.2, 0.2]), rel=0.14)
    assert child.restarts == 5  # its last end has not led to a restart


def test_a_replay_keeps_the_pace_that_is_asked(shared, monkeypatch):
    clock, scene = SimpleNamespace(now_s=0.0), shared / "scenes" / "radar-clean.sigmf-meta"
    monkeypatch.setattr(replay_driver, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    stream, driver = Stream("radar"), replay_driver.ReplayDriver(Replay(files=(str(scene),), speed=4))
    stream.wait = lambda seconds: setattr(clock, "now_s", clock.now_s + seconds)
    recording = open_recording(scene)
    for header in recording.headers():
        block = driver.read(stream)
        assert (block.header.time_ns, block.header.settings) == (header.time_ns, header.settings)
        assert clock.now_s == pytest.approx((block.end_ns - recording.start_ns) / 4e9)
    with pytest.raises(Finished):
        driver.read(stream)


def test_a_full_disk_spares_what_a_worker_needs_and_a_false_date_does_not_outlive_the_true(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(retention.shutil, "disk_usage", lambda _: SimpleNamespace(total=10**13, free=0))
    for index, day in enumerate(["20400101", "20300101", "20300102", "20300103"]):
        path = tmp_path / f"raw/a/{day}/a_{day}T000000000000Z_r-{100 * index}.sigmf-data"
        path.parent.mkdir(parents=True)
        path.write_bytes(bytes(1000))
    retention.mark_needed(tmp_path / "raw/a", 250)

    def left(**options):
        retention.expire(tmp_path, RecordingSettings(**options.pop("rules")), **options)
        return sorted(int(path.stem.rpartition("-")[2]) for path in tmp_path.rglob("*.sigmf-data"))

    assert left(rules={"max_gb": 3e-6, "min_free_mb": 0}) == [100, 200, 300]
    assert left(rules={"min_free_mb": 1}) == [200, 300]
    assert left(rules={"min_free_mb": 1}, is_last_resort=True) == []


def test_a_recording_that_a_wrong_clock_dated_years_back_is_as_young_as_the_one_before(tmp_path):
    for index, day in enumerate(["20300101", "20300109", "20200109", "20300109"]):
        path = tmp_path / f"raw/a/{day}/a_{day}T000000000000Z_r-{index}.sigmf-data"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(bytes(1000))
    for days_later, left in [(0, "123"), (9, "")]:
        retention.expire(
            tmp_path, RecordingSettings(max_age_days=8, min_free_mb=0), _NOW_NS + days_later * DAY_NS
        )
        assert "".join(sorted(path.stem[-1] for path in tmp_path.rglob("*.sigmf-data"))) == left
