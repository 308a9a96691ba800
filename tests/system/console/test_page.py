"""The page in Chromium."""

import math
import re
import time
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from daq.product import Product, Variable
from hardware_sim.atmosphere import Atmosphere
from services.station.simulation import weather_of
from services.ui.console.archive import archived_products
from tests.services.samples import dwell_file, wind_file
from tests.services.ui.console.stand_in import StandIn, console_of
from tests.support import wait_for
from tests.system.console.browser import pixel_of, plotted

MARKUP = "<a href='x'>%{x}</a><img src=x>"
TOKEN = "0123456789abcdef"


def test_an_archived_day_an_unknown_chain_and_a_station_that_leaves(page, tmp_path):
    def carrier(doppler_hz):
        values = {"doppler": Variable(("channel",), np.array([doppler_hz, 2.0]), {"units": MARKUP})}
        return Product("hf", "carrier", time.time_ns() - 10**9, time.time_ns(), values)

    station = StandIn({"radar": "radar", "hf": "unheard_of"}, [carrier(-1.5)], [wind_file(tmp_path)])
    station.site = MARKUP
    station.alarms = [
        {"source": "hf.worker", "name": "shear", "text": MARKUP, "time": "2026-05-27T23:00:00Z"}
    ]
    with console_of(station, token=TOKEN) as console:
        page.goto(console.url)
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        expect(page.locator("#site")).to_have_text(MARKUP)
        expect(page.locator("#alarms")).to_contain_text(MARKUP)

        page.click("nav >> text=radar")
        page.get_by_label("Day").select_option("20260527")
        assert plotted(page, "profile", "plot.data[0].x") == [3, -12.34, None, None]
        # 3 m/s eastward and 4 southward: the staff points north-west, and carries one full feather.
        barbs = plotted(page, "barbs", "plot.data[3].x.map((x, i) => [x, plot.data[3].y[i]])")
        (x0, y0), (x1, y1), _, root, tip, _ = barbs[-6:]
        assert (x1 - x0, y1 - y0) == pytest.approx((-0.6 * 22, 0.8 * 22), abs=0.01)
        assert root == [x1, y1]
        assert (tip[0] - x1) * 0.8 + (tip[1] - y1) * 0.6 == pytest.approx(9, abs=0.01)
        page.mouse.move(*pixel_of(page, "barbs", "2026-05-27 23:03", 300))
        expect(page.locator(".barbs .hovertext")).to_contain_text("rejected: uncertain, beams disagree")
        # A redraw takes the hover label away, and a click must count without one.
        page.evaluate("Plotly.relayout(document.querySelector('.barbs .plot'), {hovermode: false})")
        expect(page.locator(".profile .caption")).to_contain_text("23:54")
        page.mouse.click(*pixel_of(page, "barbs", "2026-05-27 23:02", 300))
        expect(page.locator(".profile .caption")).to_contain_text("23:00")
        for button, start in (("CSV", b"time,start,end,height (m)"), ("PNG", b"\x89PNG")):
            with page.expect_download() as download:
                page.click(f".profile >> text={button}")
            assert Path(download.value.path()).read_bytes().startswith(start)

        page.click("nav >> text=hf")
        expect(page.locator(".time-series .ytitle")).to_have_text(f"doppler ({MARKUP})")
        wait_for(lambda: [viewer.stream for viewer in list(console.feed.viewers)] == ["hf"])
        station.publish(carrier(0.25))
        plotted(page, "time-series", "plot.data[0].y.join() === '-1.5,0.25'")
        station.is_away = True
        expect(page.locator("#away")).to_contain_text("did not answer")
        expect(page.locator(".time-series.stale")).to_be_visible()
        assert console.get("healthz", Authorization=f"Bearer {TOKEN}")[0] == 503
        page.close()


@pytest.mark.slow
def test_the_demo_shows_its_doppler_shift_and_outlasts_a_restart(demo, page):
    page.goto(demo.url)
    page.click("nav >> text=radar")
    page.click("text=az 90° zen 15°")
    expect(page.locator(".range-doppler .caption")).to_contain_text("az 90°")

    gate, tilt = 22, math.radians(15)
    range_m = plotted(page, "range-doppler", f"plot.data[0].y[{gate}]")
    page.mouse.click(*pixel_of(page, "range-doppler", -15, range_m))
    expect(page.locator(".spectrum .caption")).to_contain_text(f"{range_m:.0f} m")
    plotted(page, "spectrum", "plot.data.some((trace) => trace.name === 'before')")
    velocity, power = plotted(page, "spectrum", "[plot.data[0].x, plot.data[0].y]")
    u, _, w = Atmosphere(weather_of(demo.config)).wind(range_m * math.cos(tilt), time.time_ns())
    truth = u * math.sin(tilt) + w * math.cos(tilt)
    assert abs(truth) > 3  # or a wrong sign would pass
    assert velocity[np.argmax(power)] == pytest.approx(truth, abs=1.5)

    start, end = (pixel_of(page, "spectrum", x, float(np.median(power))) for x in (-10, 15))
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()
    plotted(page, "spectrum", "plot.data[0].y.some((value, bin) => value !== before[bin])", before=power)
    assert plotted(page, "spectrum", "plot.layout.xaxis.range") == pytest.approx([-10, 15], abs=0.5)
    assert not page.errors

    demo.stop()
    expect(page.locator("#away")).to_be_visible()
    expect(page.locator(".spectrum.stale")).to_be_visible()
    power = plotted(page, "spectrum", "plot.data[0].y")
    demo.start()
    expect(page.locator("#away")).to_be_hidden()
    plotted(page, "spectrum", "plot.data[0].y.some((value, bin) => value !== before[bin])", before=power)
    expect(page.locator(".spectrum.stale")).to_have_count(0)
    # Chromium itself logs each try to reach a server that is down, and no page can prevent it.
    page.errors[:] = [each for each in page.errors if not re.search(r"ERR_CONNECTION_|status of 503", each)]


def test_a_click_explains_a_value_and_the_address_holds_the_view(page, tmp_path):
    files = [wind_file(tmp_path), dwell_file(tmp_path, "spectra")]
    with console_of(StandIn({"radar": "radar"}, files=files)) as console:
        page.goto(f"{console.url}#radar?day=20260527")
        plotted(page, "barbs")
        page.mouse.click(*pixel_of(page, "barbs", "2026-05-27 23:02", 300))
        page.locator(".profile").get_by_label("Variable").select_option("direction")
        for _ in range(2):
            expect(page.locator(".why")).to_contain_text("300 m was rejected: its error is over the limit")
            expect(page.locator(".beams h2")).to_have_text(["vertical", "az 90° zen 15°"])
            expect(page.get_by_text("Spectra now")).to_be_hidden()
            expect(page.locator(".profile .xtitle")).to_contain_text("direction")
            page.reload()
        page.click("text=Back to now")
        expect(page.get_by_text("Spectra now")).to_be_visible()
        page.close()


@pytest.mark.parametrize("size", [(1400, 900), (390, 700)])
def test_the_overview_leads_with_good_winds_and_leaves_them_room(page, tmp_path, size):
    winds = archived_products("radar", "wind", [wind_file(tmp_path).read_bytes()])
    station = StandIn(dict.fromkeys(["radar", "sodar", "bistatic", "rass", "sdr"], "radar"), winds)
    station.alarms = [
        {"source": "sdr.driver", "name": "device", "text": "absent", "time": "2026-05-27T23:00:00Z"}
    ]
    page.set_viewport_size({"width": size[0], "height": size[1]})
    with console_of(station) as console:
        page.goto(console.url)
        assert plotted(page, "winds", "plot.data[0].x")[::2] == [5, None]
        assert plotted(page, "winds", "plot.data[0].name") == "radar (stale)"
        assert page.locator(".winds").bounding_box()["y"] < size[1] / 6
        assert page.evaluate("document.documentElement.scrollWidth") <= size[0]
        expect(page.locator(".alarm-list")).to_contain_text("sdr.driver: device")
        expect(page.get_by_text("radar.worker")).to_be_hidden()
        page.click("summary >> text=Processes")
        expect(page.get_by_text("radar.worker")).to_be_visible()
        page.close()
