import json

import pytest
from click.testing import CliRunner

from daq.errors import InputError
from hardware_sim.radio.trails import PathTrail
from services.link.planning.channel import SimulatedChannel
from services.link.planning.path import Path
from services.link.planning.traffic import FullQueue, Judge
from services.station.examples import example
from services.ui.cli.link_simulate import simulate


def report(flags):
    return json.loads(CliRunner().invoke(simulate, [*flags.split(), "--json"], catch_exceptions=False).output)


def of_48(result):
    """Takes out the luck of the trails."""
    return 48 * result["payload_bits_per_second"] / result["possible_bits_per_second"]


def test_the_protocol_beats_the_mark():
    result = report("--hours 8 --ber 0.001 --seed 2")
    assert 34 < of_48(result) < 48 * 59 / 64
    assert result["undetected_errors"] == 0
    assert 50 < result["wait_s"]["mean"] < result["wait_s"]["p95"] < 600


@pytest.fixture
def station_file(tmp_path):
    def write(part, *change):
        text = example("station", [part])
        (path := tmp_path / "station.toml").write_text(text.replace(*change) if change else text)
        return path

    return write


@pytest.mark.parametrize(("part", "least"), [("link-fsk", 25), ("link-remote", 8)])
def test_the_modems_that_we_ship_reach_their_marks(station_file, part, least):
    result = report(f"{station_file(part)} --hours 8 --ber 0.001 --seed 2")
    assert least < of_48(result) < 34 and result["undetected_errors"] == 0
    assert result["base_duty_cycle"] < 0.5


def test_the_plan_follows_the_station_file(station_file):
    slow = station_file("link-fsk", "record = false", "block_s = 0.1")
    assert of_48(planned := report(f"{slow} --hours 4")) < 22
    assert (
        report(f"{slow} --hours 4 --turn-round-ms {1000 * planned['turn_round_s']}")["messages"]
        == planned["messages"]
    )
    for flags in (f"{slow} --bit-rate 9600", f"{slow} --turn-round-ms 1"):
        with pytest.raises(InputError, match=flags.split()[1]):
            report(flags)
    with pytest.raises(InputError, match="table to plan for"):
        report(str(station_file("radar")))


def test_the_reference_meets_its_formula_and_its_mark():
    result = report("--hours 50 --reference --turn-round-ms 0")
    assert of_48(result) == pytest.approx(result["formula_bits_per_second"], rel=0.02)
    assert of_48(result) == pytest.approx(30, abs=1.2)
    assert result["undetected_errors"] > 0


def test_skipping_closed_time_changes_nothing(monkeypatch):
    flags = "--hours 0.1 --open-percent 5"
    skipped = report(flags)
    monkeypatch.setattr(SimulatedChannel, "_skip", lambda *_: None)
    stepped = report(flags)
    assert skipped["messages"] == stepped["messages"] > 10
    assert skipped["wait_s"] == pytest.approx(stepped["wait_s"])


def test_mornings_and_strong_trails_carry_more():
    flags = "--hours 1 --fading --morning-to-evening 5 --start 2025-07-01T"
    morning, evening = report(flags + "05:00:00"), report(flags + "17:00:00")
    weak = report(flags + "05:00:00 --end-snr-db 5")
    assert morning["messages"] > 2 * evening["messages"]
    assert morning["messages"] > 1.5 * weak["messages"]


@pytest.mark.parametrize("ber", [0.01, None])
def test_the_path_makes_the_errors_asked_for(ber):
    path = Path(iter([PathTrail(0, 1e3, 15, 0, 0, 0)]), 4800, ber, seed=1)
    assert len(path.errors(0, 400_000)) == pytest.approx(400_000 * (ber or 0.001), rel=0.15)


def test_the_judge_counts_a_wrong_delivery():
    queue = FullQueue(10, 0, 0, lambda: 0.0)
    judge, message = Judge(queue, lambda: 0.0), queue.next_message(())
    for payload in (message.payload, message.payload, bytes(10)):
        judge.deliver(queue.epoch, message.id, payload)
    assert (judge.payload_bytes, judge.undetected_errors) == (10, 1)


def test_a_link_that_carries_nothing_says_so():
    output = CliRunner().invoke(simulate, ["--hours", "0.2", "--ber", "0.5"], catch_exceptions=False).output
    assert "payload bits per second 0.000" in " ".join(output.split())


@pytest.mark.parametrize(
    "flags", ["--fading --ber 0.01", "--reference --remotes 2", "--bit-rate 300", "--hours 8000 --remotes 99"]
)
def test_impossible_plans_are_refused(flags):
    with pytest.raises(InputError):
        report(flags)
