import json
import os
import shutil
import socket
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from unittest import mock

import distributed
import numpy as np
import psutil
import pytest
import xarray as xr

from daq.config.site import Site
from daq.errors import InputError
from daq.formats.archive import open_products
from daq.formats.netcdf import ProductStore
from daq.formats.recording import find_recordings, open_recording
from daq.formats.sigmf import SigmfRecording
from daq.product import Product, Variable
from daq.time.utc import SECOND_NS, format_rfc3339, parse_rfc3339
from services.offline.choices import Choices
from services.offline.process import cluster, tasks
from services.offline.process.journal import Journal
from services.offline.process.segments import RecordingSegment
from services.offline.process.sequences import find_sequences
from tests.services.commands import AERODAQ, aerodaq, products_of
from tests.support import wait_for

EVENING_NS = parse_rfc3339("2026-05-27T22:00:00Z")
GATES, ROWS = 4, 64
DWELL = GATES * ROWS
BEAMS = [(0, 0), (0, 15), (90, 15)]


def record(folder, times_s, first=0, run="run", per_file=4, name="vhf", lost=(), **processing):
    """Files as the recorder lays them out. Dwells are numbered from `first`; those in `lost` are left out."""
    dwells = [(number, time_s) for number, time_s in enumerate(times_s, first) if number not in lost]
    paths = []
    for start in range(0, len(dwells), per_file):
        captures, data = [], b""
        for position, (number, time_s) in enumerate(dwells[start : start + per_file]):
            random = np.random.default_rng(number)
            hz = 0.8 * (number % 3) + np.linspace(-0.3, 0.3, 9)
            phase = np.arange(ROWS)[:, None, None] * 0.1 * hz + random.random((GATES, 9))
            echo = 100 * np.exp(2j * np.pi * phase).sum(axis=-1)
            pairs = np.stack([echo.real, echo.imag], -1) + random.normal(0, 40, (ROWS, GATES, 2))
            data += pairs.astype("<i2").tobytes()
            captures.append(
                {
                    "core:sample_start": position * DWELL,
                    "core:global_index": number * DWELL,
                    "core:datetime": format_rfc3339(EVENING_NS + time_s * SECOND_NS),
                    "core:frequency": 5e7,
                    "aerodaq:azimuth_deg": BEAMS[number % 3][0],
                    "aerodaq:zenith_deg": BEAMS[number % 3][1],
                }
                | ({"aerodaq:run_id": run} if run else {})
            )
        keys = {"instrument": "radar", "stream": "radar", "gates": GATES, "first_range_m": 2000}
        keys |= {"gate_spacing_m": 300, "row_interval_s": 0.1}
        keys |= {"config": {"processing": {"chain": "radar"} | processing}}
        top = {"core:datatype": "ci16_le", "core:sample_rate": 5e5}
        top |= {f"aerodaq:{key}": value for key, value in keys.items()}
        paths.append(folder / "day" / f"{name}_{dwells[start][0]:06}.sigmf-meta")
        paths[-1].parent.mkdir(parents=True, exist_ok=True)
        paths[-1].write_text(json.dumps({"global": top, "captures": captures}))
        paths[-1].with_suffix(".sigmf-data").write_bytes(data)
    return paths


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*.nc")}


def one_chain(out, *recordings, **settings):
    """The files that a chain for each list of paths gives, with no tasks."""
    for paths in recordings:
        blocks = (block for path in paths for block in open_recording(path).blocks())
        ProductStore(out).add_all(products_of(blocks, **settings))
    return contents(out)


def count_tasks(raw, *assignments):
    choices = Choices.from_flags(None, None, None, assignments)
    sequences = find_sequences(find_recordings([raw]), choices, pytest.fail)
    return sum(len(list(tasks.plan_tasks(sequence))) for sequence in sequences)


@pytest.fixture(autouse=True)
def short_tasks(monkeypatch):
    """As short as their history allows, so that a few hours hold several cuts."""
    monkeypatch.setattr(tasks, "_LENGTH_IN_HISTORIES", 0.5)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Dense around the cuts. Dwells straddle 23:00 and midnight; gaps lie over 01:00, and 03:00 to 05:00."""
    raw = tmp_path_factory.mktemp("raw")
    times_s = [0, *range(2998, 3900, 100), *range(6798, 7500, 100), 10_500, 10_600, 10_700, 11_200, 11_300]
    times_s += [11_400, 15_000, 26_000, 26_100, 26_200]
    paths = record(raw, times_s, lost={8})
    return raw, paths, one_chain(tmp_path_factory.mktemp("expected"), paths)


@pytest.mark.parametrize("average_s", [10, 360, 7000])
def test_tasks_give_the_bytes_of_one_chain(archive, tmp_path, average_s):
    raw, paths, _ = archive
    assert count_tasks(raw, f"average_s={average_s}") >= 3
    said = aerodaq(
        "process", raw, paths[0].with_suffix(".sigmf-data"), "--out", tmp_path / "out", "--average", average_s
    )
    assert contents(tmp_path / "out") == one_chain(tmp_path / "one", paths, average_s=float(average_s))
    assert f"{28 * DWELL:,} read, {DWELL} lost" in said
    assert "radar wind" in said or average_s == 10


def test_an_unfinished_dwell_before_a_gap_does_not_lose_the_window(tmp_path):
    paths = record(tmp_path / "raw", [0, 3000, 3020, 3040, 3060, 4500, 4520], per_file=7)
    meta = json.loads(paths[0].read_text())
    meta["captures"][4]["aerodaq:capture_samples"] = 2 * DWELL
    paths[0].write_text(json.dumps(meta))
    assert "radar wind" in aerodaq("process", *paths, "--out", tmp_path / "out")
    assert contents(tmp_path / "out") == one_chain(tmp_path / "one", paths)


class Summing:
    """A chain for continuous data: the sum of each 100 s."""

    def __init__(self):
        self.sums = {}

    def push(self, block):
        first_s = Fraction(block.header.time_ns, SECOND_NS)
        for index, value in enumerate(block.samples):
            window = (first_s + index / block.header.rate_hz) // 100
            self.sums[window] = self.sums.get(window, 0) + int(value)
        return self.advance(block.end_ns)

    def advance(self, time_ns):
        over = [window for window in self.sums if (window + 1) * 100 * SECOND_NS <= time_ns]
        return [
            Product("", "", window, window, {"sum": Variable((), self.sums.pop(window), {})})
            for window in over
        ]

    def flush(self):
        return self.advance(2**63)

    def alarms(self):
        return {}

    def history_start(self, time_ns):
        return time_ns - time_ns % (100 * SECOND_NS)


def test_one_long_continuous_capture_is_cut_too(tmp_path):
    np.arange(2000, dtype="<i2").tofile(tmp_path / "long.sigmf-data")
    captures = [{"core:sample_start": 0, "core:datetime": "2026-05-27T22:00:03Z"}]
    top = {"core:datatype": "ri16_le", "core:sample_rate": 0.2}
    (tmp_path / "long.sigmf-meta").write_text(json.dumps({"global": top, "captures": captures}))
    (sequence,) = find_sequences([tmp_path / "long"], Choices("spectrum", Site()), pytest.fail)
    with mock.patch.object(tasks, "build_chain", lambda *_: Summing()):
        outcomes = [tasks.run_task(task) for task in tasks.plan_tasks(sequence)]
    assert len(outcomes) == 3
    sums = [product["sum"] for outcome in outcomes for product in outcome.products]
    assert sums == list(np.arange(2000).reshape(-1, 20).sum(axis=1))


@pytest.mark.parametrize(("run", "per_file"), [("run", 3), ("run", 4), (None, 3)])
def test_a_clock_that_is_set_back_loses_nothing(tmp_path, run, per_file):
    paths = record(tmp_path / "raw", [*range(0, 360, 60), *range(90, 450, 60)], run=run, per_file=per_file)
    said = aerodaq("process", tmp_path / "raw", "--out", tmp_path / "out")
    assert contents(tmp_path / "out") == one_chain(tmp_path / "one", paths)
    assert "moments: 12 records" in said
    assert "part2/radar_wind_20260527.nc, because" in said


@pytest.mark.parametrize("runs", [("a", "b"), (None, None)])
def test_overlapping_recordings_are_not_mixed(tmp_path, runs):
    ours = record(tmp_path / "raw", range(0, 240, 40), run=runs[0], per_file=3)
    theirs = record(tmp_path / "raw", range(110, 200, 30), first=99, run=runs[1], per_file=1, name="a")
    aerodaq("process", tmp_path / "raw", "--out", tmp_path / "out")
    assert contents(tmp_path / "out") == one_chain(tmp_path / "one", ours, theirs)


def test_each_file_keeps_its_recorded_settings_unless_they_are_set(tmp_path):
    before = record(tmp_path / "raw", [0, 20, 40], average_s=60)
    after = record(tmp_path / "raw", [60, 80, 100], first=3, average_s=120)
    assert "other variables, coordinates or settings" in aerodaq(
        "process", tmp_path / "raw", "--out", tmp_path / "out"
    )
    one_chain(tmp_path / "one", before, average_s=60.0)
    ProductStore(tmp_path / "one").add_all(
        replace(each, start_ns=max(each.start_ns, EVENING_NS + 60 * SECOND_NS))
        for each in products_of(open_recording(after[0]).blocks(), average_s=120.0)
    )
    assert contents(tmp_path / "out") == contents(tmp_path / "one")
    flags = ["--set", "average_s=180", "--set", "unfold = false", "--set", "vertical_correction=on"]
    aerodaq("process", tmp_path / "raw", "--out", tmp_path / "set", *flags)
    settings = {"average_s": 180.0, "unfold": False, "vertical_correction": "on"}
    assert contents(tmp_path / "set") == one_chain(tmp_path / "two", before + after, **settings)


@pytest.mark.parametrize(
    ("text", "cure"), [("unfold", "KEY=VALUE"), ("unfolt=true", "unfold?"), ("unfold=no", "true or false")]
)
def test_a_bad_set_is_explained(archive, tmp_path, text, cure):
    assert cure in aerodaq("process", archive[0], "--out", tmp_path, "--set", text, expect=2)


def test_bad_files_are_reported_each_time_and_the_rest_is_processed(tmp_path):
    raw = tmp_path / "raw"
    paths = record(raw, range(0, 240, 20), per_file=3)
    record(raw / ".open", [300], first=12)
    (raw / "notes.txt").write_text("mast painted")
    paths[1].write_text("{")
    paths[2].write_text(paths[2].read_text().replace("50000000.0", "5.0"))
    for _ in range(2):
        said = aerodaq("process", raw, "--out", tmp_path / "out", expect=2)
        assert [path.name in said for path in paths] == [False, True, True, False]
    assert contents(tmp_path / "out") == one_chain(tmp_path / "one", [paths[0], paths[3]])
    assert "nothing to process" in aerodaq("process", tmp_path / "one", "--out", tmp_path / "out", expect=2)


def test_a_growing_archive_gives_the_files_of_one_run(archive, tmp_path):
    _, paths, expected = archive
    raw, out = tmp_path / "raw", tmp_path / "out"
    raw.mkdir()
    for arrivals in paths[:1] + paths[2:3], paths[1:2] + paths[3:6], paths[6:]:  # one file comes late
        for path in arrivals:
            shutil.copy(path, raw)
            shutil.copy(path.with_suffix(".sigmf-data"), raw)
        said = aerodaq("process", raw, "--out", out)
    assert contents(out) == expected
    assert "Skipped 3 of" in said
    assert "Wrote" not in aerodaq("process", raw, "--out", out)
    (out / "radar_wind_20260528.nc").unlink()
    aerodaq("process", raw, "--out", out)
    assert contents(out) == expected


def test_products_that_others_wrote_are_never_withdrawn(tmp_path):
    raw, out = tmp_path / "raw", tmp_path / "out"
    theirs = one_chain(out, record(raw, [0, 20, 40]))["radar_wind_20260527.nc"]
    aerodaq("process", raw, "--out", out)
    record(raw, [60, 80, 100], first=3)
    assert "part2/radar_wind" in aerodaq("process", raw, "--out", out)
    assert contents(out)["radar_wind_20260527.nc"] == theirs


@pytest.mark.parametrize("step", [(ProductStore, "withdraw"), (ProductStore, "add_all"), (Journal, "finish")])
def test_an_interrupted_replacement_is_completed(tmp_path, step):
    raw, out = tmp_path / "raw", tmp_path / "out"
    paths = record(raw, [0, 20, 40])
    aerodaq("process", raw, "--out", out)
    paths += record(raw, [60, 80, 100], first=3)
    with mock.patch.object(*step, side_effect=KeyboardInterrupt):
        aerodaq("process", raw, "--out", out, expect=1)
    aerodaq("process", raw, "--out", out)
    assert contents(out) == one_chain(tmp_path / "one", paths)
    assert xr.load_dataset(out / "radar_wind_20260527.nc")["count"].max() > 3


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_killed_pool_leaves_no_worker_and_resumes(tmp_path, monkeypatch):
    monkeypatch.undo()  # the other process cuts tasks of the usual length
    times_s = [hours * 3600 + 100 * dwell for hours in (-6, -1, 4, 9, 14) for dwell in range(5)]
    expected = one_chain(tmp_path / "one", record(raw := tmp_path / "raw", times_s))
    (tmp_path / "numpy.py").write_text("raise SystemExit('imported from the working directory')")
    command = [AERODAQ, "process", raw, "--out", "out", "--jobs", "2"]
    with subprocess.Popen(command, cwd=tmp_path) as parent:
        workers = wait_for(lambda: len(found := psutil.Process(parent.pid).children()) == 2 and found)
        wait_for(lambda: parent.poll() is not None or list(tmp_path.glob("out/*_20260528.nc")))
        parent.kill()
    wait_for(lambda: not any(map(alive, workers)), "the workers' end")
    assert "Skipped" in aerodaq("process", raw, "--out", tmp_path / "out")
    assert contents(tmp_path / "out") == expected


def test_a_dask_cluster_gives_the_same_files_or_says_what_it_lacks(archive, tmp_path, monkeypatch):
    raw, _, expected = archive
    monkeypatch.setattr(cluster, "_WORKERS_S", 0.1)
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=0, threads_per_worker=2, **local) as dask:
        command = "process", raw, "--out", tmp_path, "--scheduler", dask.scheduler_address
        assert "has no workers" in aerodaq(*command, expect=2)
        dask.scale(1)
        dask.wait_for_workers(1)
        with mock.patch.object(cluster, "__version__", "0.0"):
            assert "install aerodaq 0.0 there" in aerodaq(*command, expect=2)
        with mock.patch(
            "services.offline.process.segments.RecordingSegment",
            lambda path, *rest: RecordingSegment(f"{path}.gone", *rest),
        ):
            assert "cannot see it" in aerodaq(*command, expect=2)
        aerodaq(*command)
    assert contents(tmp_path) == expected


def test_a_missing_scheduler_or_extra_is_named(archive, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_S", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        command = (
            "process",
            archive[0],
            "--out",
            tmp_path,
            "--scheduler",
            f"127.0.0.1:{deaf.getsockname()[1]}",
        )
        assert "no Dask scheduler answers" in aerodaq(*command, expect=2)
        assert "tcp://HOST:8786" in aerodaq(*command[:-1], "bogus://127.0.0.1:x", expect=2)
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "aerodaq[cluster]" in aerodaq(*command, expect=2)


def test_a_long_file_is_opened_once_and_each_task_reads_only_its_share(tmp_path):
    (path,) = record(tmp_path, range(0, 40 * 3600, 1800), per_file=80, keep_spectra=False)
    read = mock.patch.object(SigmfRecording, "_read", autospec=True, side_effect=SigmfRecording._read)
    opened = mock.patch.object(SigmfRecording, "_open", autospec=True, side_effect=SigmfRecording._open)
    with read as reads, opened as opens:
        (sequence,) = find_sequences([path], Choices(), pytest.fail)
        planned = list(tasks.plan_tasks(sequence))
        for task in planned:
            tasks.run_task(task)
    assert len(planned) > 5 and opens.call_count == 1
    assert reads.call_count <= 80 + 4 * len(planned)  # three dwells of history, and one past the cut


@pytest.mark.parametrize(
    ("per_file", "complaint"), [(30, "29 captures share a time stamp"), (1, "hold the same time")]
)
def test_dwells_that_share_a_stamp_are_refused_and_do_not_take_a_folder_each(tmp_path, per_file, complaint):
    record(tmp_path, [0] * 30, per_file=per_file)
    assert complaint in aerodaq("process", tmp_path / "day", "--out", tmp_path / "out", expect=2)
    assert len(list(tmp_path.glob("out/part*"))) <= 20


def test_a_huge_dwell_is_refused_from_its_first_block(tmp_path):
    (path,) = record(tmp_path, [0])
    os.truncate(path.with_suffix(".sigmf-data"), 2**32)
    said = aerodaq("process", path, "--out", tmp_path / "out", expect=2)
    assert "a capture may hold 128 MiB" in said and "Samples: 1,048,576 read" in said


def test_a_damaged_file_spoils_no_other_and_a_file_counts_once(archive, tmp_path, monkeypatch):
    one_chain(tmp_path, archive[1])
    first, second = sorted(tmp_path.glob("*_wind_*.nc"))
    monkeypatch.chdir(tmp_path)
    whole = open_products(second)
    assert open_products([second, second.name]).identical(whole)
    first.write_bytes(first.read_bytes()[:300])
    with pytest.warns(UserWarning, match=f"{first.name}.*left out"):
        assert open_products(tmp_path, kind="wind").identical(whole)
    with pytest.raises(InputError, match="truncated"):
        open_products([first, second])
