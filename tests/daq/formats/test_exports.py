"""Layouts of which the reference data has no file, written here after public examples."""

import numpy as np
import pytest
import xarray as xr

from daq.errors import InputError
from daq.formats import bufr
from daq.formats.identity import identify
from daq.formats.sheet.hints import SheetHints
from daq.time.utc import SECOND_NS, parse_rfc3339

START_NS = parse_rfc3339("2016-12-06T00:00")
FILES = {
    "WindCube statistics": "HeaderLength=3\nAltitudes(m)=\t20\t40\n"
    "Date\tVhm1\tdVh1\tAzim1\tum1\tAvail.1\t\tVhm2\tdVh2\tAzim2\tum2\tAvail.2\n"
    "06/12/2016 00:10:00\t4\t1\t80\t1\t10.00\t\t5\t1\t90\t1\t100.00\n"
    "06/12/2016 00:20:00\tNaN\tNaN\tNaN\tNaN\t0\t\tNaN\tNaN\tNaN\tNaN\t0\n",
    "Windographer export": "Created 10-05-2019 14:36 by Windographer 4.1.14\n\nCalm threshold = 0 m/s\n"
    "Time stamps indicate the end of the time step.\n\n"
    "Date/Time\tSpeed 40 m A SD [m/s]\tSpeed 40 m A [m/s]\tSpeed 40 m B [m/s]\tDirection 38 m [°]\n"
    "2016-12-06 00:10\t1\t5\t6\t90\n2016-12-06 00:20\t9999\t9999\t9999\t9999\n",
    "Campbell TOA5": '"TOA5","mast","CR1000"\n"TIMESTAMP","WS_40m_Max","WS_40m_TMx","WS_40m_S_WVT",'
    '"WindDir_40m_D1_WVT","WindDir_40m_SD1_WVT"\n"TS","meters/second","","meters/second","Deg","Deg"\n"","Max","TMx","WVc","WVc","WVc"\n'
    '"2016-12-06 00:10:00",9,"2016-12-06 00:01:00",5,90,3\n"2016-12-06 00:20:00","NAN","","NAN","NAN","NAN"\n',
    "NRG Symphonie export": "SDR\t7.03\nTime offset (hrs)\t-6\n"
    + "".join(
        f"\nChannel #\t{number}\nHeight\t{height}\nOffset\t0.35\nUnits\t{unit}\n"
        for number, height, unit in ((1, "40   m", "m/s"), (7, "38 m", "deg"), (9, "40 m", "C"))
    )
    + "\nDate & Time Stamp\tCH1Avg\tCH1SD\tCH7Avg\tCH9Avg\n2016-12-05 18:00:00\t5\t1\t90\t7\n"
    "2016-12-05 18:10:00\t\t\t\t\n",
    "text, read as a plain table": "A title\n"
    * 600
    + "        start          end  Height AGL  Wind speed  Wind direction\n"
    "   1480982400   1480983000          20                          80\n"
    "   1480982400   1480983000          40           5              90\n",
}


def good_rows(path):
    winds = identify(path).read(path, SheetHints())
    rows = [winds.start_s - START_NS / 1e9, winds.end_s - START_NS / 1e9, winds.height_m]
    return (
        np.transpose([*rows, winds.speed_m_s, winds.direction_deg])[np.isfinite(winds.speed_m_s)]
        .round(6)
        .tolist()
    )


@pytest.mark.parametrize("name", FILES)
def test_each_is_known_and_gives_its_one_good_wind(tmp_path, name):
    (path := tmp_path / "file").write_text(FILES[name], "utf-8")
    assert identify(path).name == name
    assert good_rows(path) == [[0, 600, 40, 5, 90]]


def test_cf_winds_by_their_standard_names_with_their_flags(tmp_path):
    def variable(values, name, units, **more):
        return "obs", values, {"standard_name": name, "units": units, **more}

    xr.Dataset(
        {
            "a": variable([-5 * 3.6, -9.0], "eastward_wind", "km h-1", ancillary_variables="flag"),
            "b": variable([0.0, 1], "northward_wind", "m s-1"),
            "c": variable([0.04, 0.05], "altitude", "km"),
            "flag": ("obs", [1, 4], {"flag_values": [1, 4], "flag_meanings": "good_data bad_data"}),
            "t": ("obs", np.array([START_NS, START_NS + SECOND_NS], "M8[ns]")),
        }
    ).to_netcdf(path := tmp_path / "sonde.nc")
    assert good_rows(path) == [[0, 0, 40, 5, 90]]


def test_a_netcdf_files_own_marks_and_meanings_are_honoured(tmp_path):
    xr.Dataset(
        {
            "wind_speed": ("time", [5, 99.9, 7], {"units": "m s-1", "valid_range": [0, 75]}),
            "wind_direction": (
                "time",
                [270, 0, 0],
                {"units": "degree", "standard_name": "wind_to_direction"},
            ),
            "qc_flag_wind": (
                "time",
                [1, 1, 2],
                {"flag_values": [0, 1, 2], "flag_meanings": "not_used good_data bad"},
            ),
        },
        {"time": (START_NS + np.arange(3) * SECOND_NS).astype("M8[ns]"), "height": ((), 40, {"units": "m"})},
    ).to_netcdf(path := tmp_path / "mast.nc")
    assert good_rows(path) == [[0, 0, 40, 5, 90]]


@pytest.mark.parametrize(
    "text",
    [
        "UTC offset = -7 hours\nTimestamp (end of interval),speed_40m,dir_40m\n"
        "2016-12-05 17:10,5,90\n2016-12-05 17:20,,",
        "TOA5,x,y\nTIMESTAMP,A_WS_40m_Avg,B_WS_40m,C_WS_40m_WVc(1),C_WS_40m_WVc(2),A_WD_40m_SMM\nTS,m/s,m/s,m/s,Deg,Deg\n"
        ",Avg,Smp,WVc,WVc,SMM\n2016-12-06 00:10:00,NAN,7,5,90,120\n2016-12-06 00:20:00,NAN,7,NAN,NAN,120",
        "PRES,HGHT,DRCT,SKNT,start,end\n1000,40,90,9.719222462,2016-12-06 00:00,2016-12-06 00:10",
    ],
)
def test_what_a_table_says_of_itself_is_heeded(tmp_path, text):
    (path := tmp_path / "file").write_text(text)
    assert good_rows(path) == [[0, 600, 40, 5, 90]]


def test_sensors_numbers_are_no_heights(tmp_path):
    (path := tmp_path / "file").write_text("time,WS_1,WS_2\n2016-12-06 00:00,5,6")
    with pytest.raises(InputError, match="no column gives the height"):
        good_rows(path)


def test_a_wyoming_row_whose_blank_cells_are_gone_is_not_guessed_at(tmp_path):
    lines = [
        "72357 OUN Observations at 01Z 6 Dec 2016",
        "PRES\tHGHT\tTEMP\tDRCT\tSPED\tTHTA",
        "hPa\tm\tC\tdeg\tm/s\tK",
    ]
    (path := tmp_path / "file").write_text(
        "\n".join([*lines, "990\t40\t3\t90\t5\t290", "980\t99\t90\t5\t29"])
    )
    assert good_rows(path) == [[0, 0, 40, 5, 90]]


def test_our_own_bufr_comes_back_without_its_suspect_values(tmp_path):
    levels = {"u": [-5, 7], "v": [0, 7], "w": [0.1, 0.1], "qualityInformation": [[0, 1], [1, 0]]}
    profile = bufr.BufrProfile(
        bufr.WIND, bufr.Sensor.RADAR, START_NS, START_NS + 600 * SECOND_NS, np.array([40, 80]), levels
    )
    (path := tmp_path / "a.bufr").write_bytes(
        b"IUPD01 X\r\r\n" + 2 * bufr.encode(bufr.BufrStation(altitude_m=500), profile)
    )
    assert good_rows(path) == [[0, 600, 40, 5, 90]] * 2


def test_bufr_with_several_compressed_subsets(tmp_path):
    eccodes = bufr.library()
    message = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(message, "numberOfSubsets", 2)
    eccodes.codes_set(message, "compressedData", 1)
    eccodes.codes_set_array(
        message, "unexpandedDescriptors", [301011, 301012, 8021, 4025, 7006, 11001, 11002]
    )
    values = {"year": 2016, "month": 12, "day": 6, "hour": 0, "minute": [10, 20], "timePeriod": -10}
    for key, value in (values | {"heightAboveStation": 40, "windDirection": 90, "windSpeed": [5, 6]}).items():
        eccodes.codes_set_array(message, key, np.broadcast_to(value, 2).tolist())
    eccodes.codes_set(message, "pack", 1)
    (path := tmp_path / "a.bufr").write_bytes(eccodes.codes_get_message(message))
    assert good_rows(path) == [[0, 600, 40, 5, 90], [600, 1200, 40, 6, 90]]


def test_formats_that_are_not_read_are_named(tmp_path):
    (tmp_path / "old.raw").write_text(
        "T:090612040200 UTC DVS 5.10 DSN 020704 CC 2066000 MDQ 100\nM:h =   0  35\n"
    )
    with pytest.raises(InputError, match="MRR raw spectra in the old layout"):
        identify(tmp_path / "old.raw")
    xr.Dataset({"index_spectra": ("time", [0])}).to_netcdf(tmp_path / "pro.nc")
    with pytest.raises(InputError, match="MRR-PRO"):
        identify(tmp_path / "pro.nc")
