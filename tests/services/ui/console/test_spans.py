import json
import time
from dataclasses import replace

import pytest

from daq.formats.netcdf import ProductStore
from daq.time.utc import DAY_NS, parse_rfc3339
from services.station.monitor.alarm_history import AlarmHistory
from services.ui.console import api
from services.ui.console.archive import archived_products
from tests.services.samples import wind_file
from tests.services.ui.console.stand_in import StandIn, console_of


def test_a_span_of_days_is_one_table_thinned_evenly(tmp_path, monkeypatch):
    day = archived_products("radar", "wind", [wind_file(tmp_path, windows=range(10)).read_bytes()])
    files = ProductStore(tmp_path / "days").add_all(
        replace(
            each, start_ns=each.start_ns + days * DAY_NS, end_ns=each.end_ns + days * DAY_NS, attributes={}
        )
        for days in (0, 1, 3, 4)
        for each in day
    )
    with console_of(StandIn({"radar": "radar"}, files=sorted(files))) as console:

        def starts(more=""):
            table = json.loads(console.get(f"api/streams/radar/wind?day=20260501&until=20260530{more}")[1])
            return [each["start"][8:16] for each in table["records"]], table["step"]

        whole, step = starts()
        assert (len(whole), whole[0], whole[-1], step) == (30, "27T23:00", "30T23:54", 1)
        assert starts("&start=2026-05-28T23:06:00Z&end=2026-05-28T23:18:00Z") == (["28T23:06", "28T23:12"], 1)
        monkeypatch.setattr(api, "_MAX_FILE_RECORDS", 10)
        assert starts() == (whole[::4], 4)
        assert console.get("api/streams/radar/wind?day=20260501&until=20260530&format=csv")[0] == 400
        assert console.get("api/streams/radar/wind?until=20260530")[0] == 400


def test_the_latest_alarms_outlast_a_restart(tmp_path):
    AlarmHistory(tmp_path / "alarms.json").add([{"name": str(number)} for number in range(1001)])
    changes = AlarmHistory(tmp_path / "alarms.json").changes
    assert (len(changes), changes[-1]) == (1000, {"name": "1000"})


@pytest.mark.parametrize("remembered", [0, 1])
def test_after_a_restart_the_recent_winds_come_from_the_archive(tmp_path, remembered):
    [wind] = archived_products("radar", "wind", [wind_file(tmp_path, windows=[0]).read_bytes()])
    hour_ns, now_ns = DAY_NS // 24, time.time_ns() // 10**9 * 10**9
    winds = [
        replace(
            wind, start_ns=now_ns - hours * hour_ns, end_ns=now_ns - hours * hour_ns + 10**9, attributes={}
        )
        for hours in (9, 5, 3, 1)
    ]
    files = ProductStore(tmp_path / "days").add_all(winds)
    with console_of(StandIn({"radar": "radar"}, winds[len(winds) - remembered :], sorted(files))) as console:
        table = json.loads(console.get("api/streams/radar/wind?count=600")[1])
    assert [parse_rfc3339(each["start"]) for each in table["records"]] == [
        each.start_ns for each in winds[1:]
    ]
