import base64
from types import SimpleNamespace

import pytest

from daq.bus.messages import Status
from daq.config import station
from daq.config.operations import AlarmSettings
from services.station.monitor.alarms import AlarmBoard
from services.station.monitor.health import ActiveFault, Health
from services.station.monitor.webhook import Webhook
from tests.system.stations import write_station


def changes(pattern, immediate=False):
    """Of a trouble that is present in each second marked x."""
    board, rules = AlarmBoard(), AlarmSettings(raise_after_s=2, clear_after_s=3)
    fault = ActiveFault("radar.driver", "device", "gone", immediate)
    return [
        (second, alarm.active)
        for second, mark in enumerate(pattern)
        for alarm in board.update([fault] * (mark == "x"), rules, second, second)
    ]


def test_an_alarm_needs_a_lasting_trouble_and_a_lasting_calm():
    assert changes("xx.xx.xx....") == []
    assert changes("xxx..x..x....xxx") == [(2, True), (11, False), (15, True)]
    assert changes(".x.x....", immediate=True) == [(1, True), (6, False)]


def troubles(health, config, restarts):
    return {each[:2] for each in health.faults(config, health.processes(config, restarts))}


def test_a_new_monitor_reports_its_own_restart_and_not_old_ones_elsewhere(tmp_path):
    config, health = write_station(tmp_path), Health()
    assert troubles(health, config, {"monitor": 1, "archive": 4}) == {("monitor", "restarts")}
    for restarts, expected in (3, set()), (4, {("radar.driver", "restarts")}):
        health.hear(Status("radar.driver", 0, "running", readings={"restarts": restarts}))
        assert troubles(health, config, {"monitor": 1, "archive": 4}) == expected


def test_lag_and_old_data_are_troubles(tmp_path):
    config, health = write_station(tmp_path), Health()
    health.hear(Status("radar.driver", 0, "running", readings={"data_time_s": 1000, "data_age_s": 121}))
    health.hear(Status("radar.worker", 0, "running", readings={"data_time_s": 879}))
    assert troubles(health, config, {}) == {("radar.driver", "no_data"), ("radar.worker", "lag")}


def test_the_webhook_retries_in_order_and_gives_up_on_a_refusal(hook, caplog):
    hook.codes += [503, 200, 404, 302]
    webhook = Webhook()
    for number in range(4):
        webhook.post(f"{hook.url}/token", {"number": number})
    posts = [hook.posts.get(timeout=30) for _ in range(5)]
    assert [(code, body and body["number"]) for code, _, _, body in posts] == [
        (503, 0),
        (200, 0),
        (404, 1),
        (302, 2),
        (200, 3),
    ]
    assert "answered 302" in caplog.text
    assert "token" not in caplog.text


def test_the_webhook_takes_a_password_and_any_letters_in_its_address(hook):
    Webhook().post(hook.url.replace("//", "//site:p%40ss@") + "/größe?a=b c", {})
    _, path, headers, _ = hook.posts.get(timeout=10)
    assert path == "/gr%C3%B6%C3%9Fe?a=b%20c"
    assert base64.b64decode(headers["Authorization"].removeprefix("Basic ")) == b"site:p@ss"


@pytest.mark.parametrize(("driver", "alarms"), [("replay", []), ("gnuradio", ["silent"])])
def test_a_replay_that_has_ended_is_not_silent(tmp_path, monkeypatch, driver, alarms):
    keys = (
        {"files": ["a"]}
        if driver == "replay"
        else {"address": "ipc://a", "frequency_hz": 1, "sample_rate_hz": 100}
    )
    config = station.build({"instruments": {"short": {"driver": driver} | keys}}, tmp_path / "station.toml")
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr("services.station.monitor.health.time", clock)
    (health := Health()).hear(Status("short.driver", 0, "stopped"))
    clock.monotonic = lambda: 100
    faults = health.faults(config, health.processes(config, {}))
    assert [each.name for each in faults if each.source == "short.driver"] == alarms
