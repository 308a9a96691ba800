"""The real recorder, worker and archive in threads, fed by hand: is each sample in the products exactly once?"""

import errno
import os
import random
import shutil
import threading
from collections import Counter
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

import aerodaq
from benchmarks.faults.verdict import records_in
from daq.block import Block, Header
from daq.bus.addresses import peer_of
from daq.bus.ledger import Ledger
from daq.bus.messages import Preview, Watermark
from daq.bus.subscriber import Subscriber
from daq.config import station
from daq.formats.series import series_end
from daq.formats.sigmf_writer import OpenRecording, global_object, seal_all
from daq.time.utc import SECOND_NS
from services.chains.spectrum.chain import SpectrumChain
from services.station.daemon import archive, outbox, recorder, worker
from services.station.daemon.config_update import ConfigUpdate, Reload
from services.station.daemon.context import ProcessContext
from services.station.daemon.counter import SampleCounter
from services.station.daemon.memo import twins_of
from services.station.daemon.retention import needed_from
from services.station.daemon.signals import Latch
from tests.services.commands import aerodaq as command
from tests.support import wait_for

RATE, BLOCK, START_NS = 1000, 700, 1_779_915_600 * SECOND_NS
STATION = """
recording = { file_s = 7, min_free_mb = 0 }
[instruments.sdr]
driver = "gnuradio"
address = "tcp://127.0.0.1:1"
frequency_hz = 50e6
sample_rate_hz = 1000
processing = { chain = "spectrum", average_s = 10, fft_points = 64 }
"""


class Site:
    def __init__(self, folder, stack):
        self.config, self.stack = station.parse(STATION, folder / "station.toml"), stack
        self.products, self.raw = self.config.data_dir / "products", self.config.data_dir / "raw"
        self.twins, self.next_sample, self.runs = twins_of(self.config.processes), 0, 0
        self.pulses = stack.enter_context(open(os.devnull, "wb"))  # noqa: PTH123, SIM115
        stack.enter_context(self.running(archive, "archive", resume=True))

    def context(self, process):
        update = ConfigUpdate(str(self.config.path), self.config.table, {}, Reload())
        context = ProcessContext(process, update, self.pulses.fileno(), Latch(), Latch(), self.twins)
        context.listen()
        return context

    @contextmanager
    def running(self, role, process, resume):
        context = self.context(process)
        thread = threading.Thread(target=role.serve, args=[context])
        thread.start()
        try:
            yield context
        finally:
            context.resuming.is_set = resume
            context.stop.set()
            thread.join()
            context.publisher.close()

    def worker(self, resume=False):
        """With `resume` it ends as if killed: with nothing flushed."""
        return self.running(worker, "sdr.worker", resume)

    @contextmanager
    def driver(self):
        self.runs += 1
        self.own = self.context("sdr.driver")
        self.recorder = recorder.Recorder(self.own)
        try:
            yield
        finally:
            self.recorder.close()
            self.recorder._feed.close()
            self.own.publisher.close()

    def send(self, blocks, record=True, late_s=0.0, size=BLOCK):
        for _ in range(blocks):
            time_ns = START_NS + self.next_sample * SECOND_NS // RATE + round(late_s * SECOND_NS)
            header = Header(
                "sdr", f"run{self.runs}", self.next_sample, (RATE, 1), time_ns, {"frequency_hz": 50e6}
            )
            block = Block(
                header, np.random.default_rng(self.next_sample).integers(-99, 99, (size, 2), np.int16)
            )
            self.recorder.offer(block, record=record)
            self.own.publisher.publish(block)
            self.next_sample += size

    def idle(self, seconds):
        time_ns = START_NS + self.next_sample * SECOND_NS // RATE + round(seconds * SECOND_NS)
        self.recorder.mark(Watermark("sdr", f"run{self.runs}", self.next_sample, time_ns))

    def until_done(self, context):
        def is_done():
            counts = context.readings
            return (
                not counts.get("catching_up", 1)
                and counts["samples_received"] + counts["samples_lost"] == self.next_sample
            )

        wait_for(is_done, "the worker to catch up")

    def assert_as_processed(self):
        out = self.raw.parent / "processed"
        shutil.rmtree(out, ignore_errors=True)
        command("process", self.raw, "--out", out)
        assert records_in(self.products, "sdr") == records_in(out, "sdr") != {}

    def spectra(self):
        return aerodaq.open_products(self.products, "sdr", "spectrum")


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr("services.station.daemon.context.HEARTBEAT_S", 0.1)
    monkeypatch.setattr("gc.freeze", lambda: None)
    with ExitStack() as stack:
        yield Site(tmp_path, stack)


@pytest.mark.parametrize("seed", range(2))
def test_whatever_stops_and_whenever_the_archive_is_that_of_process(site, seed):
    rng = random.Random(seed)
    for _ in range(3):
        with site.driver():
            site.send(rng.randrange(20))
            with site.worker(resume=rng.random() < 0.5) as context:
                site.send(rng.randrange(1, 20))
                site.idle(rng.choice([0, 30]))  # the next blocks then come from a clock that went back
                site.until_done(context)
            site.send(rng.randrange(20))
    with site.worker():
        pass
    with site.driver(), site.worker() as context:
        site.send(1)
        site.until_done(context)
    site.assert_as_processed()
    assert (context.readings["samples_lost"], context.readings["samples_unused"]) == (0, 0)
    assert not list(site.products.glob("part*"))


def test_a_setting_takes_effect_where_it_was_recorded_and_each_part_of_the_window_has_its_own_time(site):
    with site.driver():
        site.send(20)
        site.own.override(site.own.proposal({"processing.fft_points": 32}))
        site.send(20)
        with site.worker() as context:
            site.until_done(context)
    site.assert_as_processed()
    bounds_s = (site.spectra().time_bounds.values.astype(int) - START_NS) / 1e9
    assert bounds_s.tolist() == [[0, 10], [10, 14], [14, 20], [20, 30]]


def test_a_restart_after_the_window_was_shortened_invents_no_loss(site):
    with site.driver():
        with site.worker() as context:
            site.send(20)
            site.own.override(site.own.proposal({"processing.average_s": 2}))
            site.send(20)
            site.until_done(context)
        site.own.override(site.own.proposal({"processing.average_s": 10}))
        with site.worker() as context:
            site.send(20, late_s=33)
            site.until_done(context)
    site.assert_as_processed()
    assert context.readings["samples_unused"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("blocks", [16, 26])
def test_a_stop_soon_after_the_recordings_were_deleted_leaves_one_whole_window(site, blocks):
    with site.driver(), site.worker() as context:
        site.send(blocks)
        site.until_done(context)
        site.raw.rename(site.raw.with_name("gone"))
        site.send(1)
        site.until_done(context)
    with site.driver(), site.worker() as context:
        site.send(20)
        site.until_done(context)
    command("process", site.raw, "--out", site.raw.with_name("processed"))
    processed = records_in(site.raw.with_name("processed"), "sdr")
    assert not processed - records_in(site.products, "sdr")
    assert (records_in(site.products, "sdr") - processed).total() == 2  # those of the deleted series
    assert context.readings["samples_unused"] == 0


@pytest.mark.slow
def test_a_stop_soon_after_the_clock_went_back_at_a_windows_end_leaves_one_whole_window(site):
    with site.driver(), site.worker() as context:
        for blocks, late_s in [(14, 0.22), (1, -45)]:
            site.send(blocks, late_s=late_s)
            site.until_done(context)
    with site.driver(), site.worker() as context:
        site.send(10, late_s=-45)
        site.until_done(context)
    site.assert_as_processed()
    assert context.readings["samples_unused"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_restarts_among_changes_deletions_and_clock_steps_split_and_lose_nothing(site, seed):
    rng, late_s, changes = random.Random(seed), 0.0, {}
    for run in range(8):
        with site.driver(), site.worker(resume=run < 7 and rng.random() < 0.4) as context:
            site.own.override(site.own.proposal(changes))
            for step in range(rng.randrange(1, 4)):
                match rng.choice(["set", "delete", "step", "quiet", "nothing"]) if run or step else "":
                    case "set":
                        changes["processing.average_s"] = rng.choice([1, 3, 10, 30])
                        site.own.override(site.own.proposal(changes))
                    case "delete" if step:
                        site.raw.rename(site.raw.with_name(f"gone{site.next_sample}"))
                    case "step":
                        late_s += rng.choice([-40, -3, 0.3, 4, 40])
                    case "quiet":
                        site.idle(late_s + (pause_s := rng.choice([1, 40])))
                        late_s += pause_s
                site.send(rng.choice([1, 1, 2, 5, 15]), late_s=late_s)
                site.until_done(context)
    expected = Counter()
    for folder in [*sorted(site.raw.parent.glob("gone*")), site.raw]:
        seal_all(folder / "sdr")
        command("process", folder, "--out", folder / "processed")
        expected += (last := records_in(folder / "processed", "sdr"))
    stored = records_in(site.products, "sdr")
    assert not last - stored
    # The last window of a deleted series is cut where the next begins, so only its start is the same.
    assert Counter(each.start_ns for each in stored) == Counter(each.start_ns for each in expected)
    assert context.readings["samples_unused"] == 0


def test_process_adds_nothing_to_a_stations_archive_but_what_it_lacks(site):
    with site.driver(), site.worker(resume=True) as context:
        site.send(50)
        site.until_done(context)
        wait_for(lambda: records_in(site.products, "sdr").total() == 3)
    before = records_in(site.products, "sdr")
    for path in sorted(site.raw.glob("sdr/2*/*"))[:2]:  # as retention would
        path.unlink()
    assert "Left 2 records to the station" in command("process", site.raw, "--out", site.products)
    assert records_in(site.products, "sdr") == before


def test_deleted_products_are_made_again(site):
    with site.driver(), site.worker() as context:
        site.send(50)
        wait_for(lambda: records_in(site.products, "sdr").total() == 3)
        site.products.rename(site.products.with_name("gone"))
        wait_for(lambda: "deleted" in context._faults)
        site.send(5)
        site.until_done(context)
    site.assert_as_processed()
    assert context.readings["samples_received"] == site.next_sample


def test_products_that_are_made_again_forget_a_change_that_is_no_longer_recorded(site):
    with site.driver(), site.worker() as context:
        site.send(20)
        site.own.override(site.own.proposal({"processing.fft_points": 32}))
        site.send(20)
        site.until_done(context)
        for path in sorted(site.raw.glob("sdr/2*/*"))[:4]:  # those before the change
            path.unlink()
        site.products.rename(site.products.with_name("gone"))
        wait_for(lambda: "deleted" in context._faults)
        site.send(5)
        site.until_done(context)
    site.assert_as_processed()


def test_recordings_stay_needed_until_their_products_are_stored(site, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(worker, "_UNSTORED_AFTER_S", 0.5)
    with site.driver(), site.worker() as context:
        with monkeypatch.context() as locked:
            locked.setattr(archive.ProductStore, "add_all", refuse)
            site.send(60)
            site.until_done(context)
            wait_for(lambda: "unstored" in context._faults)
            assert needed_from(site.raw / "sdr") == 0
        wait_for(lambda: needed_from(site.raw / "sdr") > 20 * RATE, "the recordings to be freed")


@pytest.mark.slow
@pytest.mark.parametrize("late_s", [60, -60])
def test_a_run_too_short_for_one_spectrum_is_counted_once(site, late_s):
    with site.driver(), site.worker() as context:
        site.send(5)
        site.send(1, late_s=30, size=50)
        site.until_done(context)
    for _ in range(2):
        with site.driver(), site.worker() as context:
            site.send(5, late_s=late_s)
            site.until_done(context)
    site.assert_as_processed()
    assert context.readings["samples_unused"] == 50


def test_an_open_window_whose_recordings_are_gone_is_counted(site):
    with site.driver():
        with site.worker(resume=True) as context:
            site.send(20)
            site.until_done(context)
        shutil.rmtree(site.raw)
        site.send(20)
        with site.worker() as context:
            site.until_done(context)
    assert 4 * RATE <= context.readings["samples_unused"] <= 4 * RATE + BLOCK
    assert "samples_unused" in context._faults  # and it stands, since no monitor has heard of it
    with site.worker(resume=True) as successor:
        wait_for(lambda: "samples_unused" in successor._faults, "the successor to tell of it")


def test_an_unrecorded_window_that_a_stop_cuts_keeps_both_parts(site):
    for _ in range(2):
        with site.driver(), site.worker() as context:
            site.send(6, record=False)
            site.until_done(context)
    bounds_s = (site.spectra().time_bounds.values.astype(int) - START_NS) / 1e9
    assert bounds_s.tolist() == [[0, 10], [4.2, 10]]
    assert context.readings["samples_unused"] == 0


def test_recorded_and_unrecorded_blocks_are_taken_in_their_order_after_a_restart(site):
    with site.driver():
        for _ in range(2):
            with site.worker(resume=True) as context:
                for record in (True, False, True, False):
                    site.send(3, record=record)
                site.until_done(context)
        site.idle(0)
        with site.worker() as context:
            site.until_done(context)
    assert site.spectra().coverage.values == pytest.approx([1, 0.68])
    assert context.readings["samples_unused"] == 0


def test_live_spectra_are_shown_while_blocks_wait_for_the_disk_and_none_is_lost(site, monkeypatch):
    append, disk = OpenRecording.append, SimpleNamespace(is_full=False)

    def refuse():
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(OpenRecording, "append", lambda *given: refuse() if disk.is_full else append(*given))
    with site.driver(), site.worker() as context:
        site.send(5)
        site.until_done(context)
        disk.is_full = True
        with Subscriber([peer_of(site.config, "sdr.worker")], ["previews/"]) as viewer:
            wait_for(lambda: site.send(1) or isinstance(viewer.receive(0.05), Preview), "a preview")
        assert context.readings["samples_received"] == 5 * BLOCK
        disk.is_full = False
        site.until_done(context)
    site.assert_as_processed()


def test_a_long_full_disk_drops_no_product_and_says_when_processing_has_stopped(site, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(outbox, "_MAX_UNSAVED_BYTES", 3000)
    with site.driver(), site.worker() as context:
        with monkeypatch.context() as full:
            full.setattr(outbox.Outbox, "_write", refuse)
            full.setattr(archive.ProductStore, "add_all", refuse)
            full.setattr(worker, "_UNSTORED_AFTER_S", 0.2)
            site.send(200)
            wait_for(lambda: "processing has stopped" in context._faults.get("outbox", ""))
            wait_for(lambda: "unstored" in context._faults)
        site.until_done(context)
        wait_for(lambda: not context._faults)
    site.assert_as_processed()


def test_a_block_that_breaks_a_chain_costs_only_itself(site, monkeypatch):
    push = SpectrumChain.push
    monkeypatch.setattr(
        SpectrumChain,
        "push",
        lambda chain, block: 1 / 0 if block.header.first_sample == 7 * BLOCK else push(chain, block),
    )
    with site.driver(), site.worker() as context:
        for _ in range(10):
            site.send(1)
            site.until_done(context)
    assert context.readings["samples_unused"] == BLOCK
    assert site.spectra().coverage.values == pytest.approx([0.63])
    assert {"samples_unused", "processing"} <= context._faults.keys()


@pytest.mark.parametrize("method", ["live", "advice", "alarms", "history_start", "flush"])
def test_a_fault_elsewhere_in_a_chain_is_told_and_what_it_costs_is_counted(site, monkeypatch, method):
    monkeypatch.setattr(SpectrumChain, method, lambda *_: 1 / 0)
    with site.driver(), site.worker() as context:
        site.send(1)
        site.until_done(context)
        site.send(19)
        site.until_done(context)
    assert "division by zero" in context._faults["processing"]
    monkeypatch.undo()
    if method == "flush":
        assert 4 * RATE <= context.readings["samples_unused"] <= 14 * RATE
    else:
        site.assert_as_processed()


def test_a_block_that_has_killed_the_worker_three_times_is_passed_over(site):
    with site.driver():
        site.send(10)
        site.own.memo("sdr.worker.attempts").note(b"1400 3")
        with site.worker() as context:
            site.until_done(context)
    assert BLOCK <= context.readings["samples_unused"] < 10 * BLOCK
    assert site.spectra().sizes["time"] == 1


def test_a_stale_count_goes_on_from_the_recordings_and_invents_no_loss(site):
    with site.driver():
        site.send(10)
    memo = site.own.memo("sdr.driver.count")
    memo.path.parent.mkdir(exist_ok=True)
    memo.path.write_text('{"version": 1, "next_sample": 1400, "latest_ns": 0}')
    assert SampleCounter(memo, series_end(site.raw / "sdr")).next_sample == 10 * BLOCK
    ledger = Ledger("old", 7000, received=7000)
    assert ledger.note("new", 1400, 700) == 0
    assert (ledger.received, ledger.lost) == (7700, 0)


def test_recordings_from_before_there_were_series_are_left_alone(site):
    header = Header("sdr", "old", 0, (RATE, 1), START_NS - 999 * SECOND_NS, {"frequency_hz": 50e6})
    for first in range(0, 9 * BLOCK, BLOCK):
        block = Block(header.advanced(first), np.ones((BLOCK, 2), np.int16))
        with closing(
            OpenRecording(site.raw / "sdr", block.header, global_object(block, "spectrum", {}))
        ) as file:
            file.append(block)
    site.next_sample = 9 * BLOCK
    with site.driver(), site.worker() as context:
        site.send(3)
        site.until_done(context)
    assert context.readings["samples_received"] == 3 * BLOCK
