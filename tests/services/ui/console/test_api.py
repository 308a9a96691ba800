import asyncio
import csv
import io
import json
import subprocess
from importlib.metadata import EntryPoint

import aiohttp
import numpy as np
import pytest
import xarray as xr
from prometheus_client.parser import text_string_to_metric_families

from daq.config.operations import MonitorSettings
from daq.product import Product, Variable
from services.ui.console import pages
from services.ui.console.archive import archived_products
from tests.services.commands import aerodaq
from tests.services.samples import dwell_file, wind_file
from tests.services.ui.console.stand_in import Served, StandIn, console_of
from tests.support import free_port, wait_for
from tests.system.stations import running, write_station

TOKEN = "0123456789abcdef"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    return [wind_file(folder), dwell_file(folder, "spectra")]


@pytest.fixture(scope="module")
def console(archive):
    remembered = archived_products("radar", "spectra", [archive[1].read_bytes()])
    with console_of(StandIn({"radar": "radar"}, remembered, archive)) as served:
        yield served


def document(console, path):
    status, body = console.get(f"api/streams/radar/{path}")
    assert status == 200, body
    return json.loads(body)


def test_an_archived_day_comes_with_its_units_and_flags(console):
    assert document(console, "wind/days") == ["20260527"]
    wind = document(console, "wind?day=20260527&start=2026-05-27T23:06:00Z&end=2026-05-27T23:12:00Z")
    (record,) = wind["records"]
    assert record["start"].startswith("2026-05-27T23:06:00")
    assert record["values"]["u"] == [3, -12.34, 77.7, None]
    assert wind["fixed"]["height"] == [100, 200, 300, 400]
    assert wind["variables"]["u"]["units"] == "m s-1"
    assert wind["variables"]["qc"]["flag_masks"][:2] == [1, 2]


def test_a_beam_and_a_gate_are_picked_and_keep_their_verdict(console):
    spectra = document(console, "spectra?azimuth=90&zenith=15&count=2&variables=radial_velocity&pick=range:2")
    assert spectra["fixed"]["range"] == 300
    assert [each["start"][11:19] for each in spectra["records"]] == ["23:01:30", "23:10:30"]
    assert spectra["records"][0]["values"] == {"radial_velocity": 5, "qc": 24, "azimuth": 90, "zenith": 15}
    assert document(console, "live")["records"] == []


def test_downloads_hold_what_the_archive_holds(console, archive):
    _, body = console.get("api/streams/radar/wind?day=20260527&format=nc")
    xr.testing.assert_equal(xr.load_dataset(io.BytesIO(body), engine="scipy"), xr.load_dataset(archive[0]))
    _, body = console.get("api/streams/radar/wind?day=20260527&format=csv&count=1")
    rows = list(csv.DictReader(io.StringIO(body.decode())))
    assert [row["u (m/s)"] for row in rows] == ["3.0", "-12.34", "", ""]
    assert rows[2]["rejected_u (m/s)"] == "77.7"


@pytest.mark.parametrize(
    ("path", "cure"),
    [
        ("rader/wind", "did you mean radar"),
        ("radar/winds", "did you mean wind"),
        ("radar/wind?count=0", "count"),
        ("radar/wind?cuont=1", "the parameters are count"),
        ("radar/wind?start=noon", "write a time such as"),
        ("radar/spectra?zenith=0", "both azimuth and zenith"),
        ("radar/spectra?pick=range:4", "count from 0"),
        ("radar/spectra?variables=spectra", "did you mean spectrum"),
        ("radar/spectra?part=1", "parts 0 to 0"),
        ("radar/live?format=csv", "no such records"),
    ],
)
def test_a_bad_request_is_told_the_cure(console, path, cure):
    status, body = console.get(f"api/streams/{path}")
    assert status == 400
    assert cure in json.loads(body)["error"]


def test_health_and_metrics_follow_the_station():
    station = StandIn({"radar": "radar"})
    with console_of(station) as console:
        assert console.get("healthz")[0] == 200
        families = text_string_to_metric_families(console.get("metrics")[1].decode())
        assert {each.name: each.samples for each in families}["aerodaq_samples_lost"][0].value == 7
        station.alarms = [{"source": "radar.driver", "name": "no_data"}]
        assert b"no_data" in wait_for(lambda: (answer := console.get("healthz"))[0] == 503 and answer[1])


def test_other_sites_are_refused(console):
    assert console.get("api/status", Host="localhost:9000", Origin="http://localhost:9000")[0] == 200
    assert console.get("api/status", Host=f"elsewhere.example:{console.port}")[0] == 403
    assert console.get("api/events", Origin="http://elsewhere.example")[0] == 403


def test_the_token_guards_everything():
    with console_of(StandIn({}), token=TOKEN, names=["radar.example"]) as console:
        for path in ("api/status", "api/events", "metrics", "healthz", "static/app.js"):
            assert console.get(path)[0] == console.get(path, Authorization="Bearer é")[0] == 401
        assert console.get("api/status", Authorization=f"Bearer {TOKEN}", Host="radar.example")[0] == 200


def test_off_loopback_nothing_starts_without_a_token(tmp_path):
    path = write_station(tmp_path).path
    path.write_text(path.read_text().replace('http_address = "127.0.0.1', 'http_address = "0.0.0.0'))
    assert "monitor.token_file" in aerodaq("check", path, expect=2)
    assert "--token-file" in aerodaq("console", "--host", "0.0.0.0", "--port", 0, expect=2)
    (tmp_path / "token").write_text("short")
    assert "16 to 256" in aerodaq("console", "--token-file", tmp_path / "token", "--port", 0, expect=2)
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding="utf-16")
    assert MonitorSettings(token_file="token").token(tmp_path) == TOKEN


def test_the_lab_console_serves_its_page_while_the_station_is_away():
    console = Served(free_port())
    arguments = ("console", "--station", f"127.0.0.1:{free_port()}", "--port", console.port)
    with running(*arguments, stdout=subprocess.PIPE, text=True) as process:
        assert console.url in process.stdout.readline()
        assert console.get("")[0] == 200
    assert process.returncode == 0


def test_a_plugin_brings_its_own_panel(console, tmp_path, monkeypatch):
    (tmp_path / "panels").mkdir()
    (tmp_path / "panels" / "lidar.js").write_text("// the lidar's own")
    (tmp_path / "lab_lidar.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(
        pages, "installed", lambda group: {"lidar": EntryPoint("lidar", "lab_lidar:CHAIN", group)}
    )
    assert console.get("static/panels/lidar.js") == (200, b"// the lidar's own")
    assert console.get("static/panels/unheard-of.js") == console.get("static/panels/generic.js")


def test_a_stalled_viewer_misses_products_and_holds_nobody_up():
    station, count = StandIn({"radar": "radar"}), 40
    bulk = {"power": Variable(("bin",), np.full(100_000, 1_000_000, np.int32), {})}

    async def until(socket, name):
        async for message in socket:
            if f'"event":"{name}"' in message.data[:20]:
                return message.data
        raise AssertionError("the connection ended")

    async def watch(url):
        async with aiohttp.ClientSession() as session, session.ws_connect(url) as stalled:
            async with session.ws_connect(url) as lively:
                for second in range(count):
                    station.publish(Product("radar", "live", second * 10**9, second * 10**9, bulk))
                    assert f"00:00:{second:02}" in (await until(lively, "product"))[:400]
            await until(stalled, "missed")

    with console_of(station) as console:
        asyncio.run(asyncio.wait_for(watch(f"{console.url}api/events?stream=radar"), 60))
        wait_for(lambda: not console.feed.viewers, "the viewers to be forgotten")
