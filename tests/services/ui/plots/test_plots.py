import numpy as np
import pytest
from matplotlib import dates
from matplotlib.figure import Figure
from matplotlib.quiver import Barbs
from matplotlib.text import Text

from aerodaq import open_products
from aerodaq import plot as figure_of
from daq.config.site import Site
from daq.formats.product_file import open_product
from daq.formats.setups import joined
from services.ui.plots.datasets import plot
from tests.services.commands import aerodaq
from tests.services.samples import dwell_file, wind_file


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Runs the command, and returns the figure without the cost of rendering it."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))

    def draw(*arguments):
        aerodaq("plot", *arguments, "--out", tmp_path / "figure.png")
        return figures.pop()

    return draw


def texts(figure):
    return {text.get_text() for text in figure.findobj(Text)}


def cell(mesh, time, level):
    edges = mesh.get_coordinates()[0, :, 0]
    return mesh.get_array()[level, np.searchsorted(edges, dates.datestr2num(f"2026-05-27T{time}")) - 1]


def test_png_by_default_with_a_name_that_is_bad_mathtext(tmp_path, monkeypatch):
    path = wind_file(tmp_path / "data", Site(name=r"Pier $\nope{$"), windows=[0])
    monkeypatch.chdir(tmp_path)
    aerodaq("plot", path)
    assert (tmp_path / "radar_wind_20260527.png").read_bytes().startswith(b"\x89PNG")


def test_pdf_of_a_file_with_nothing_good(tmp_path):
    aerodaq("plot", wind_file(tmp_path, qc=[1] * 4), "--kind", "barbs", "--out", tmp_path / "barbs.PDF")
    content = (tmp_path / "barbs.PDF").read_bytes()
    assert content.startswith(b"%PDF") and b"/Type3" not in content


def test_barbs_are_good_winds_only_and_the_key_is_true(drawn, tmp_path):
    key, winds = drawn(wind_file(tmp_path), "--kind", "barbs").findobj(Barbs)
    assert list(key.u) == [0, 2.5, 5, 25]
    assert key.barb_increments == winds.barb_increments == {"half": 2.5, "full": 5, "flag": 25}
    np.testing.assert_allclose([winds.u, winds.v], [[3, -12.34] * 3, [-4, 0.26] * 3], rtol=1e-6)


def test_good_rejected_and_absent_cells_differ(drawn, tmp_path):
    figure = drawn(wind_file(tmp_path), "--kind", "snr")
    grey, colours = figure.axes[0].collections
    assert cell(colours, "23:07", 0) == 10 and cell(grey, "23:07", 0) is np.ma.masked
    assert cell(colours, "23:07", 2) is np.ma.masked and cell(grey, "23:07", 2) == 0
    assert cell(colours, "23:13", 0) is cell(grey, "23:13", 2) is np.ma.masked
    assert {"SNR (dB)", "Height above instrument (m)", "Time (UTC)"} <= texts(figure)


@pytest.mark.parametrize("time", ["23:08", "2026-05-28T01:08+02:00"])
def test_the_profile_of_a_chosen_time_has_its_errors(drawn, tmp_path, time):
    figure = drawn(wind_file(tmp_path), "--kind", "profile", "--time", time)
    assert "Profile of 23:06:00–23:12:00 UTC" in texts(figure)
    bars = figure.axes[0].collections[0].get_segments()
    np.testing.assert_allclose([bar[:, 0] for bar in bars], [[2.5, 3.5], [-12.84, -11.84]], rtol=1e-6)


def test_a_profiles_w_is_judged_by_its_own_flag(tmp_path):
    wind = open_products(wind_file(tmp_path))
    wind = wind.assign(w=wind.qc * 0 + 0.5, w_qc=wind.qc * 0, qc=wind.qc * 0 + 2)
    u_panel, _, w_panel, *_ = figure_of(wind, "profile", time="23:07").axes
    assert len(u_panel.lines[-1].get_xdata()) == wind.sizes["height"]  # the crosses
    assert len(w_panel.lines[-1].get_xdata()) == 0


def test_a_dwell_is_held_for_its_cycle_but_not_through_an_outage(drawn, tmp_path):
    figure = drawn(dwell_file(tmp_path, "moments"))
    assert figure.axes[0].get_ylabel() == "Vertical\nRange (m)"
    snr = figure.axes[0].collections[1]
    assert cell(snr, "23:00:45", 0) == cell(snr, "23:10:10", 0) == 10
    assert cell(snr, "23:02:10", 0) is np.ma.masked


def test_spectra_are_found_beside_the_winds_and_peaks_are_folded(drawn, tmp_path):
    dwell_file(tmp_path, "spectra")
    vertical, tilted, _ = drawn(wind_file(tmp_path), "--kind", "spectra", "--time", "23:01:20").axes
    assert tilted.get_title() == "Az 90°, zen 15°\n23:01:30–23:01:55 UTC"
    np.testing.assert_allclose(vertical.collections[0].get_array(), 7)
    marks = {line.get_label(): line.get_xydata()[0].tolist() for line in vertical.lines}
    assert marks == {"Chosen peak ± width": [2, 100], "Chosen, aliased": [-3, 200], "Rejected": [5, 300]}


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        ("--out figure.jpg", ".png or .pdf"),
        ("--kind pie", "overview, barbs, w, snr, profile"),
        ("--kind spectra", "no radar_spectra_20260527.nc beside it"),
        ("--colours 0:5", "Wind speed (m/s); SNR"),
        ("--heights 9000:9900", "from 100 to 400 m"),
        ("--heights 5:1", "lower limit first"),
        ("--size 85:60", "too small"),
        ("--size 1:nan", "two numbers"),
        ("--time noon", "like 21:06"),
        ("--time 9:00", "from 2026-05-27T23:00:00 to 2026-05-28T00:00:00"),
        ("--time 9999-01-01", "has nothing at"),
        ("--kind snr --time 23:03", "leave out --time"),
    ],
)
def test_bad_requests_name_the_cure(tmp_path, monkeypatch, flags, cure):
    monkeypatch.chdir(tmp_path)
    path = wind_file(tmp_path)
    assert cure in aerodaq("plot", path, *flags.split(), expect=2)
    assert list(tmp_path.iterdir()) == [path]


def test_heights_that_a_record_never_had_are_not_shown_as_rejected(tmp_path):
    day = open_product(wind_file(tmp_path))
    figure = plot(joined([day.isel(time=[0], height=[0, 1]), day.isel(time=[1, 2])]), "snr")
    grey = figure.axes[0].collections[0]
    assert cell(grey, "23:01", 2) is np.ma.masked and cell(grey, "23:07", 2) == 0


def colour_limits(figure):
    return {
        (each.colorbar.ax.get_ylabel() or each.colorbar.ax.get_xlabel()): each.get_clim()
        for each in figure.findobj(lambda each: getattr(each, "colorbar", None) and hasattr(each, "norm"))
    }


def test_limits_title_and_size_are_the_users(drawn, tmp_path):
    path = wind_file(tmp_path)
    flags = "--heights 0:250 --colours 50:60 --title $5 --size 127:76.2 --end 2026-05-27T23:06"
    options = {"heights_m": (0, 250), "colours": (50, 60), "title": "$5", "size_mm": (127, 76.2)}
    for figure in (
        drawn(path, "--kind", "w", *flags.split()),
        plot(open_product(path), "w", end="2026-05-27T23:06", **options),
    ):
        assert figure.axes[0].get_ylim() == (0, 250) and figure.get_suptitle() == "$5"
        assert figure.axes[0].get_xlim()[1] == pytest.approx(dates.datestr2num("2026-05-27T23:06"), abs=1e-6)
        assert colour_limits(figure) == {"Upward wind w (m/s)": (50, 60)}
        assert figure.get_size_inches() == pytest.approx([5, 3])


def test_a_vertical_beam_has_a_scale_of_its_own(drawn, tmp_path):
    limits = colour_limits(drawn(dwell_file(tmp_path, "moments"), "--colours", "vert=-0.5:0.5"))
    assert limits["Vertical velocity (m/s)"] == (-0.5, 0.5) and limits["Radial velocity, + away (m/s)"][1] > 1


def test_an_svg_keeps_its_words_as_text(tmp_path):
    aerodaq("plot", wind_file(tmp_path), "--kind", "w", "--title", "<b>&", "--out", tmp_path / "w.svg")
    assert ">&lt;b&gt;&amp;</text>" in (tmp_path / "w.svg").read_text()
