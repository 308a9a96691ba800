import csv
import io

import numpy as np
import xarray as xr
from compliance_checker.cf.cf import CF1_11Check
from compliance_checker.suite import CheckSuite

from daq.bus import wire
from daq.formats.dataset import to_dataset, to_record
from daq.formats.netcdf import ProductStore
from daq.formats.product_file import open_product
from daq.product import Product
from daq.time.utc import SECOND_NS, parse_rfc3339
from services.chains.variables import meteor_variables
from services.offline.export.table import write_csv
from services.station.monitor.memory import Memory
from services.ui.console.archive import archived_products
from services.ui.terminal.products import heading

MIDNIGHT_NS = parse_rfc3339("2026-08-12T00:00:00Z")


def event(second, snr, qc=0):
    start_ns = MIDNIGHT_NS + second * SECOND_NS
    values = meteor_variables(duration=2.0, snr=float(snr), doppler=-3.0, qc=qc)
    return Product("sdr", "meteors", start_ns, start_ns + 2 * SECOND_NS, values, is_event=True)


EVENTS = [event(9, 20), event(9, 21), event(5, 22, qc=1), event(9, 23)]


def test_events_of_one_time_share_a_file_and_come_only_once(tmp_path):
    store = ProductStore(tmp_path)
    (path,) = {store.add(wire.unpack(wire.pack(each))) for each in EVENTS + EVENTS}
    data = open_product(path)
    assert data.snr.values.tolist() == [22, 20, 21, 23]
    assert data.snr.time.dims == ("event",) and data.time[0] == np.datetime64("2026-08-12T00:00:05")
    xr.testing.assert_identical(data, to_dataset(EVENTS + EVENTS))
    store.withdraw([store.record_key(EVENTS[1])])
    assert open_product(path).snr.values.tolist() == [22, 20, 23]


def test_a_file_of_events_passes_the_cf_checker(tmp_path):
    (path,) = ProductStore(tmp_path).add_all(EVENTS)
    suite = CheckSuite()
    suite.checkers = {"cf": CF1_11Check}
    results, errors = suite.run_all(suite.load_dataset(str(path)), ["cf"])["cf"]
    assert not errors and not [each.msgs for each in results if each.value[0] != each.value[1]]


def test_events_reach_tables_the_terminal_and_the_console(tmp_path):
    file = io.BytesIO()
    write_csv(to_dataset(EVENTS), file)
    rows = list(csv.DictReader(io.StringIO(file.getvalue().decode())))
    assert [row["snr (dB)"] for row in rows] == ["", "20.0", "21.0", "23.0"]
    assert rows[1]["time"] == "2026-08-12T00:00:09.000Z"
    assert "00:00:09.000 to 00:00:11.000 UTC, duration 2 s, snr 20 dB" in heading(to_record(EVENTS[0])).plain
    (path,) = ProductStore(tmp_path).add_all(EVENTS)
    archived = archived_products("sdr", "meteors", [path.read_bytes()])
    assert to_dataset(archived).snr.equals(to_dataset(EVENTS).snr)


def test_the_station_remembers_events_that_come_out_of_order():
    memory = Memory()
    for each in EVENTS + EVENTS:
        memory.add(each)
    assert [wire.unpack(each)["snr"] for each in memory.latest("sdr", "meteors", None, 9)] == [22, 20, 21, 23]
