"""Other people's files, each against the values that its source gives."""

import json
import re
import shutil
from unittest import mock

import numpy as np
import pytest

import aerodaq as package
from daq.errors import InputError
from daq.formats.identity import identify
from daq.formats.recording import open_recording
from daq.formats.scintec import read_scintec
from daq.formats.sheet.hints import SheetHints
from daq.formats.text import read_lines
from daq.time.utc import parse_rfc3339
from services.chains.quality import Remark
from tests.services.commands import aerodaq

KNOT = 1852 / 3600
TOA5_HINTS = {"date_order": "dmy", "stamp": "start"}
WINDS = {  # the start of a period, a height, and the speed and direction there
    "mast-booms-and-vanes/toa5.csv": ("2016-01-09T15:30", 80, 8.37, 114.2),
    "triton-quality/triton.csv": ("2016-08-31T15:40", 40, 1.5, 239.7),
    "windcube-sta/WLS7_2016_11_24.sta": ("2016-11-24T00:00", 40, 0.18, 118),
    "nrg-long-header/meas.txt": ("2022-03-17T11:10", 10, 0.35, 345),
    "aq500-nul/161122_result.txt": ("2016-11-22T00:00", 50, 4.33, 184),
    "wyoming-csv-one-stamp/sonde.csv": ("2023-05-22T11:04", 397, 5.2, 145),
    "wyoming-text/20110522_OUN_12Z.txt": ("2011-05-22T11:00", 610, 28 * KNOT, 190),
    "vaisala-mw41-text/edt_20200218_2219.txt": ("2020-02-18T22:20:01", 1685.3, 6.0, 170.9),
    "sondes/USM00070026-data.txt": ("2010-05-31T23:05:42", 712, 2.6, 41),
    "sondes/twpsondewnpnC3.b1.20060123.171600.custom.cdf": ("2006-01-23T17:16:02", 40, 2.2, 153),
    "sondes/profiler_european.bufr": ("2014-12-31T21:32", 195 - 62, 0.9, 51),
}
TEXTS = [name for name in WINDS if not name.endswith(("cdf", "bufr"))]


@pytest.fixture(scope="module")
def reported(shared):
    return shared / "reported"


def read(path, name=""):
    return identify(path).read(path, SheetHints(**TOA5_HINTS if "toa5" in name else {}))


def rows(winds):
    return np.array([winds.start_s, winds.end_s, winds.height_m, winds.speed_m_s, winds.direction_deg])


def compared(*arguments):
    with mock.patch("services.offline.compare.figure.save_figure"):
        said = aerodaq("compare", *arguments, "--json")
    return json.loads(said[said.index("{") :])


@pytest.mark.parametrize("name", WINDS)
def test_a_known_wind(reported, name):
    winds, (start, height_m, *wind) = read(reported / name, name), WINDS[name]
    (at,) = np.flatnonzero((winds.start_s == parse_rfc3339(start) / 1e9) & (winds.height_m == height_m))
    assert [winds.speed_m_s[at], winds.direction_deg[at]] == pytest.approx(wind)


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize(
    ("encoding", "end", "separator"),
    [("utf-16", "\r\n", None), ("cp1252", "\r", "\t"), ("utf-8-sig", "\n", ";")],
)
def test_saved_again_it_gives_the_same(reported, tmp_path, name, encoding, end, separator):
    lines = list(read_lines(reported / name))
    own = next((each for each in "\t;," if lines[-1].count(each) > 2), None)
    if separator and own:
        lines = [line.replace(own, separator) for line in lines]
    if separator == ";":
        lines = [re.sub(r"(?<![\d.])(\d+)\.(\d+)(?![\d.m])", r"\1,\2", line) for line in lines]
    (copy := tmp_path / "copy").write_text(end.join(lines), encoding, newline="")
    np.testing.assert_array_equal(rows(read(copy, name)), rows(read(reported / name, name)))


@pytest.mark.parametrize(
    ("folder", "files", "flags", "pairs"),
    [
        ("triton-quality", ("triton.csv", "ref.csv"), (), 140 - 46),
        ("triton-quality", ("triton.csv", "ref.csv"), ("--min-quality", 0), 140),
        ("windcube-sta", ("WLS7_2016_11_24.sta", "ref.csv"), ("--min-quality", 0), 103),
        ("mast-booms-and-vanes", ("toa5.csv", "ref.csv"), ("--date-order", "dmy", "--stamp", "a:start"), 60),
        ("wyoming-csv-one-stamp", ("profiler.txt", "sonde.csv"), (), 29),
        ("wyoming-text", ("profiler.txt", "20110522_OUN_12Z.txt"), (), 14),
        ("vaisala-mw41-text", ("profiler.txt", "edt_20200218_2219.txt"), (), 29),
    ],
)
def test_against_its_own_winds_it_has_no_bias(reported, folder, files, flags, pairs):
    found = compared(*(reported / folder / each for each in files), *flags)
    assert found["speed"]["n"] == pairs and found["speed"]["rms"] < 0.01 and found["direction"]["rms"] < 0.1


def test_what_is_left_out_is_counted(reported):
    found = compared(reported / "triton-quality/triton.csv", reported / "triton-quality/ref.csv")
    assert "winds left out for a quality under 90 % (--min-quality): 46" in found["a"]["notes"]
    assert "as lighter: 36" in found["direction"]["remark"]


def test_each_named_column_counts_and_none_wins_silently(reported):
    folder, flags = reported / "mast-booms-and-vanes", ["--date-order", "dmy", "--stamp", "a:start"]
    for name in ("Spd80mS", "Spd80mN", "Spd60mN"):
        flags += ["--column", f"a:speed={name}"]
    found = compared(folder / "toa5.csv", folder / "ref.csv", *flags)
    assert (found["speed"]["n"], found["speed"]["rms"]) == (40, 0)
    assert any(re.match("'Spd80mN.* is used, not 'Spd80mS", note) for note in found["a"]["notes"])


def test_a_sonde_is_lowered_by_its_launch_where_the_other_has_no_altitude(reported, tmp_path):
    (mast := tmp_path / "mast.csv").write_text("time,speed_77.1m,dir_77.1m\n2020-02-18T22:20Z,6,171\n")
    found = compared(mast, reported / "vaisala-mw41-text/edt_20200218_2219.txt")
    assert found["speed"]["rms"] < 1e-6 and "launch's altitude of 1608.2 m" in found["b"]["notes"][-1]


def test_windcube_has_ten_heights(reported):
    winds = read(reported / "windcube-sta/WLS7_2016_11_24.sta")
    assert np.unique(winds.height_m).tolist() == [40, 58, 78, 98, 118, 133, 158, 198, 248, 290]


def test_scintec_temperatures(reported):
    (profile,) = read_scintec(path := reported / "scintec-rass/140310.mnd")
    assert profile.virtual_temperature_k[1] == pytest.approx(273.15 + 30.12)
    found = compared(path, path.with_name("rass.txt"))["virtual_temperature"]
    assert found["n"] == 3 and found["rms"] < 0.05
    assert compared(path, path, "--quantity", "temperature")["temperature"]["n"] == 10


def test_psl_revision_4_1(reported):
    wind = package.process(reported / "psl-rev41-radials-label/wattisham_20021231.txt")["wind"].sel(
        height=253
    )
    assert wind.qc == 0 and abs(wind.speed - 11.0) < 0.1 and abs(wind.direction - 48) < 1


@pytest.mark.parametrize(("w", "is_given"), [("0.1", True), ("0.8", False)])
def test_psl_with_no_vertical_consensus_gives_a_wind_only_in_still_air(reported, tmp_path, w, is_given):
    text = (reported / "psl-rev41-radials-label/wattisham_20021231.txt").read_text()
    text = re.sub(r"(?m)^( 0.\d{3} +\S+ +\d+ +)\S+", rf"\g<1>{w}", text).replace("3.6  8", "3.6  3")
    (tmp_path / "psl.txt").write_text(text)
    wind = package.process(tmp_path / "psl.txt")["wind"].sel(height=354)
    assert (wind.qc == 0) == is_given == bool(wind.remarks & int(Remark.VERTICAL_WIND_IGNORED))
    assert not is_given or abs(wind.speed - np.hypot(1.2, 3.6) / np.cos(np.radians(74.5))) < 0.01


def test_a_steady_wind_is_no_hum(reported):
    wind = package.process(reported / "sodar-steady-wind/sodar.sigmf-meta")["wind"]
    assert int((wind.qc == 0).sum()) == 300 and not (wind.remarks & int(Remark.CARRIER)).any()


def test_stamps_that_jitter_are_no_gap_and_no_other_rate(reported):
    recording = open_recording(reported / "brams-stamp-jitter")
    (header,), (block,) = recording.headers(), recording.blocks()
    assert header.rate_hz == 6048
    power, frequency_hz = abs(np.fft.rfft(block.samples, 2**21)), np.fft.rfftfreq(2**21, 1 / 6048)
    near = abs(frequency_hz - 1500) < 3
    assert frequency_hz[near][power[near].argmax()] == pytest.approx(1500, abs=0.1)  # the calibrator


def test_digital_rf_whose_properties_disagree(reported, caplog):
    recording = open_recording(reported / "drf-properties-disagree")
    assert sum(block.samples.shape == (1800,) for block in recording.blocks()) == 1
    assert "says 9 subchannels, but the files are sound and have 1" in caplog.text


@pytest.mark.parametrize(
    ("name", "start", "kind", "frequency_hz"),
    [
        ("baseband_137100000Hz_12-34-56_02-01-2024.wav", "2024-01-02T12:34:56", "I/Q", 137.1e6),
        ("audio_137100000Hz_12-34-56_02-01-2024.wav", "2024-01-02T12:34:56", "audio", None),
        ("02-Mar-2024 123456.789 137.500MHz.wav", "2024-03-02T12:34:56.789", "I/Q", 137.5e6),
        ("2024-01-02_03-04-05_8000SPS_137100000Hz.cs16", "2024-01-02T03:04:05", "ci16_le", 137.1e6),
        ("N0CALL_100714_115000.wav", "2010-07-14T11:50", "audio", None),
        ("gqrx_20181222_203941_137100000.wav", "2018-12-22T20:39:41", "audio", None),
    ],
)
def test_receivers_names(reported, tmp_path, name, start, kind, frequency_hz):
    if not (path := reported / "sdr-names" / name).exists():
        path = shutil.copy(next(path.parent.glob("baseband*")), tmp_path / name)
    recording = open_recording(path)
    (header,) = recording.headers()
    assert (header.time_ns, header.settings.get("frequency_hz")) == (parse_rfc3339(start), frequency_hz)
    assert recording.origins["samples"].value == kind and header.rate_hz == (11025 if "N0" in name else 8000)
    assert ("local" in recording.origins["start"].source) == ("Hz_12" in name)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("nbsp-after-key", "line 3.*no-break space"), ("numbers-as-text", "version = 1, without quotes")],
)
def test_toml_errors_name_the_cause(reported, name, cause):
    assert re.search(cause, aerodaq("check", reported / f"toml-messages/{name}.toml", expect=2))


def test_info_describes_every_file_and_errors_point_to_it(reported, tmp_path):
    said = aerodaq("info", *(path for path in reported.iterdir() if path.is_dir()))
    for words in (
        "Triton export",
        "94 of 140 good",
        "90,720 at 6048 Hz",
        "IGRA2",
        "UTC-5:00",
        "--date-order dmy",
    ):
        assert words in said
    assert "longest is 2016-01-09 15:50:00 to 2016-01-09 17:00:00" in said
    mast = reported / "mast-booms-and-vanes/toa5.csv"
    assert "Campbell TOA5" in aerodaq("info", mast, expect=2)
    assert "aerodaq info" in aerodaq("compare", mast, mast, expect=2)
    assert "give it to `aerodaq compare`" in aerodaq("process", mast, "--out", tmp_path, expect=2)


@pytest.mark.parametrize("name", WINDS)
def test_cut_anywhere_it_gives_true_values_or_a_message(reported, tmp_path, name):
    whole, content = {*map(tuple, rows(read(reported / name, name))[2:4].T)}, (reported / name).read_bytes()
    for size in np.random.default_rng(0).integers(1, len(content), 8):
        (cut := tmp_path / "cut").write_bytes(content[:size])
        try:
            winds = read(cut, name)
        except InputError as error:
            assert str(cut) in str(error)
        else:
            assert {each for each in map(tuple, rows(winds)[2:4].T) if np.isfinite(each[1])} <= whole
