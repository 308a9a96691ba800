"""A pulsed radar on a continuous stream."""

import re
import runpy
from functools import cache

import numpy as np
import pytest
from msgspec import structs

from benchmarks.meteor_radar import run_chain
from benchmarks.meteor_scene import MeteorScene
from benchmarks.radar_scenes import START_NS
from benchmarks.radar_stream import chain_for, stream, timing, wind_errors
from daq.block import Block, ClockQuality, Header
from daq.config.radar import Antenna
from daq.errors import InputError
from daq.time.utc import format_rfc3339
from dsp.wind import beam_vectors
from hardware_sim.radar.meteors import MeteorTrail
from services.chains.quality import Remark
from services.chains.streamed import dwells
from tests.services.commands import aerodaq

RATE_HZ = 500_000


@cache
def usual(seconds=6):
    return list(stream(timing(), RATE_HZ, seconds))


def run(blocks, pulses=None, **settings):
    """The products by kind, and every alarm that stood at some time."""
    chain, products, alarms = chain_for(pulses or timing(), **settings), {}, {}
    for block in [*blocks, None]:
        for product in chain.push(block) if block else chain.flush():
            products.setdefault(product.kind, []).append(product)
        alarms = chain.alarms() | alarms
    return products, alarms


def assert_right(products, alarms):
    assert alarms == {}
    assert len(products["moments"]) == 3
    (wind,) = products["wind"]  # of one short dwell in each beam, and so with errors of about 1 m/s
    good = wind["qc"] == 0
    assert good.mean() >= 0.8
    assert np.all(wind_errors(wind)[good] < np.maximum(2, 3 * np.hypot(wind["u_err"], wind["v_err"]))[good])


def changed(blocks, **keys):
    return [
        Block(
            structs.replace(each.header, **{key: how(each.header) for key, how in keys.items()}), each.samples
        )
        for each in blocks
    ]


def test_the_reference_scene(shared, tmp_path):
    scene = shared / "scenes" / "radar-stream"
    flags = "--rate", 500_000, "--frequency", 449e6, "--start", "2026-05-27T21:00:00Z", "--out", tmp_path
    aerodaq("process", scene.with_suffix(".cs8"), "--config", scene.with_suffix(".toml"), *flags)
    figures = runpy.run_path(str(scene.with_name("score.py")))["score"](
        scene.with_suffix(".truth.json"), tmp_path
    )
    assert figures["right_percent"] >= 95 and figures["gross_percent"] == 0
    assert "[pulses] table" in aerodaq(
        "process", scene.with_suffix(".cs8"), "--as", "radar", *flags, expect=2
    )
    said = aerodaq(
        "process",
        scene.with_suffix(".cs8"),
        "--config",
        scene.with_suffix(".toml"),
        *flags,
        "--rate",
        4e5,
        expect=2,
    )
    assert "every 160 µs, not 128" in said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate_hz", "keys", "radar"),
    [
        (
            250_000,
            {},
            {"clock_ppm": -80, "sky": {}},
        ),  # one sample a gate, with the leak well over near echoes
        (1_250_000, {"frequency_hz": 449.3e6}, {"frequency_hz": 449.3e6}),
        (RATE_HZ, {"pulse_code": "barker5", "first_range_m": 3000, "gates": 6}, {"offset_hz": 11_000}),
        (RATE_HZ, {"pulse_code": "complementary4", "first_range_m": 2400}, {"offset_hz": -11_000}),
        (RATE_HZ, {"dwell_s": 2}, {}),  # it never pauses
    ],
)
def test_winds_are_right(rate_hz, keys, radar):
    pulses = timing(**keys)
    assert_right(*run(stream(pulses, rate_hz, 6, **{"sky": {"echo_gain_db": 10}} | radar), pulses))


def target_at(blocks, gate_samples):
    """Adds a copy of the whole signal, later by so many samples and 20 dB weaker, whose phase turns slowly."""
    samples = np.concatenate([each.samples for each in blocks])
    samples += (
        0.1 * np.roll(samples, gate_samples) * np.exp(2j * np.pi * 9 / RATE_HZ * np.arange(len(samples)))
    )
    return [Block(blocks[0].header, samples)]


def test_a_complementary_pair_puts_a_target_in_its_own_gate_whatever_the_oscillators_do():
    metres = 2 * 299.792458  # two samples
    pulses = timing(
        pulse_code="complementary8", gate_spacing_m=metres, first_range_m=8 * metres, pulse_period_us=200
    )
    blocks = target_at(list(stream(pulses, RATE_HZ, 2, offset_hz=11_000, sky={"echo_gain_db": -200})), 2 * 13)
    (spectra,) = run(
        blocks, pulses, remove_clutter=False, remove_fliers=False, remove_carriers=False, remove_keyed=False
    )[0]["spectra"]
    level_db = spectra["spectrum"].max(axis=1)
    assert spectra["radial_velocity"][5] == pytest.approx(-9 * 0.6677 / 2, abs=0.5)
    assert np.all(level_db[[0, 1, 2, 3, 7, 8, 9]] < level_db[5] - 35)


@pytest.mark.slow
def test_a_second_channel_can_hold_the_pulse():
    echoes = stream(timing(), RATE_HZ, 6, level_db=-200)
    sent = stream(timing(), RATE_HZ, 6, sky={"echo_gain_db": -200})
    blocks = [
        Block(one.header, np.stack([one.samples, other.samples], 1))
        for one, other in zip(echoes, sent, strict=True)
    ]
    blocks = changed(blocks, settings=lambda header: header.settings | {"channels": 2})
    assert_right(*run(blocks, timing(reference_channel=1)))
    with pytest.raises(InputError, match="reference_channel: the stream has 1"):
        run(usual(), timing(reference_channel=1))


@pytest.mark.slow
@pytest.mark.parametrize("dwell_s", [1.8, 2])
def test_with_locked_clocks_the_first_pulses_time_will_do(dwell_s):
    keys = {"pulse_code": "complementary4", "first_range_m": 2400, "dwell_s": dwell_s, "pulse_period_us": 125}
    blocks = stream(
        timing(**keys),
        RATE_HZ,
        6,
        level_db=-200,
        clock_ppm=0,
        offset_hz=0,
        wander_hz=0,
        sky={"echo_gain_db": 10},
    )
    first_ns = START_NS + round((2 - dwell_s) / 2 * 1e9)
    assert_right(*run(blocks, timing(**keys, first_pulse=format_rfc3339(first_ns))))


@pytest.mark.slow
def test_results_do_not_depend_on_how_blocks_are_cut_or_on_where_a_chain_begins():
    whole = run(usual(12))[0]
    joined = Block(usual(12)[0].header, np.concatenate([each.samples for each in usual(12)]))
    for other in run([joined])[0], run(joined.split(7777))[0]:
        for kind, products in whole.items():
            assert [each.time_ns for each in products] == [each.time_ns for each in other[kind]]
            assert all(
                one[name].tobytes() == two[name].tobytes()
                for one, two in zip(products, other[kind], strict=True)
                for name in one.variables
            )
    late = run(usual(12)[107:])[0]
    assert [each["spectrum"].tobytes() for each in late["spectra"]] == [
        each["spectrum"].tobytes() for each in whole["spectra"][3:]
    ]


@pytest.mark.slow
@pytest.mark.parametrize("is_marked", [True, False])
def test_lost_samples_cost_only_their_dwell(is_marked):
    blocks = list(usual(12))
    blocks[60] = Block(blocks[60].header, blocks[60].samples[:-1001])
    if not is_marked:
        blocks = [Block(blocks[0].header, np.concatenate([each.samples for each in blocks]))]
    products, alarms = run(blocks, average_s=12)
    assert [round((each.start_ns - START_NS) / 1e9, 1) for each in products["moments"]] == [
        0.1,
        4.1,
        6.1,
        8.1,
        10.1,
    ]
    assert np.all(wind_errors(products["wind"][0]) < 2)
    assert bool(products["wind"][0]["remarks"][0] & Remark.GAP) == is_marked
    assert ("samples are lost" in alarms.get("pulses", "")) != is_marked


@pytest.mark.slow
@pytest.mark.parametrize("late_s", [0.5, 1, 1.5, 2, 4])
def test_under_a_wrong_clock_no_wind_is_good(late_s):
    products, alarms = run(
        changed(usual(), time_ns=lambda header: header.time_ns + round(late_s * 1e9)), average_s=60
    )
    assert all(each["qc"].all() for each in products.get("wind", []))
    assert "in doubt" in " ".join(alarms.values())


def test_a_clock_that_is_a_little_off_does_no_harm():
    assert_right(*run(changed(usual(), time_ns=lambda header: header.time_ns + 200_000_000), average_s=60))


@pytest.mark.slow
def test_a_radar_that_never_pauses_needs_a_synchronised_clock():
    pulses = timing(dwell_s=2)
    blocks = list(stream(pulses, RATE_HZ, 4.5))
    products, alarms = run(changed(blocks, clock=lambda _: ClockQuality(synchronised=False)), pulses)
    assert not products and "not synchronised" in alarms["pulses"]
    products, alarms = run(blocks)
    assert not products and "fired unbroken for 2 s, not 1.8" in alarms["pulses"]


def test_one_beam_needs_no_clock():
    pulses = timing(beams=[{"azimuth_deg": 0, "zenith_deg": 0}])
    products, alarms = run(changed(usual(), time_ns=lambda header: header.time_ns + 10**9), pulses)
    assert len(products["moments"]) == 3 and not alarms


@pytest.mark.parametrize(
    ("radar", "level_db", "words"),
    [
        ({}, -200, "no pulses stand out"),
        ({"pulse_period_us": 100}, -10, "every 100 µs, not 131.3"),
        ({"gate_spacing_m": 3000, "first_range_m": 3000, "gates": 3}, -10, "last about (19|20)"),
    ],
)
def test_an_alarm_says_what_was_found(radar, level_db, words):
    products, alarms = run(
        stream(timing(**radar), RATE_HZ, 2.5, level_db=level_db, sky={"echo_gain_db": -200})
    )
    assert not products and re.search(words, alarms["pulses"])


def test_another_code_is_told():
    keys = {"first_range_m": 2400}
    blocks = stream(timing(**keys, gate_spacing_m=2400, gates=3), RATE_HZ, 2)
    products, alarms = run(blocks, timing(**keys, pulse_code="complementary4"))
    assert not products and "pulse_code" in alarms["pulses"]


@pytest.mark.slow
def test_an_alarm_clears_when_the_pulses_come():
    chain = chain_for(timing())
    for block in stream(
        timing(), RATE_HZ, 4.5, START_NS - 4_500_000_000, level_db=-200, sky={"echo_gain_db": -200}
    ):
        chain.push(block)
    assert list(chain.alarms()) == ["pulses"]
    for block in usual():
        chain.push(block)
    assert chain.alarms() == {}


def test_a_dwell_too_large_for_memory_is_summed_as_it_comes(monkeypatch):
    whole = run(usual(), coherent_pulses=32)[0]["wind"][0]
    monkeypatch.setattr(dwells, "_MOST_VALUES", 2**15)
    summed = run(usual(), coherent_pulses=32)[0]["wind"][0]
    assert summed["u"] == pytest.approx(whole["u"], abs=0.02)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("dwell_s", 3),
        ("first_range_m", 100),
        ("gates", 40),
        ("first_pulse", "noon"),
        ("pulse_code", "barker6"),
    ],
)
def test_bad_timing_is_refused_by_name(key, value):
    with pytest.raises(InputError, match=f"^pulses.{key}: "):
        timing(**{key: value})


def test_a_meteor_radar_finds_the_same_trail_in_a_stream():
    """Two antennas' gated pulses go into a stream with a leak, and a phase that changes from pulse to pulse."""
    antennas = [{"east_m": 0, "north_m": 0}, {"east_m": 4.5, "north_m": 0}]
    scene = MeteorScene(
        gates=12,
        first_range_m=36 * 2997.92458,
        gate_spacing_m=2997.92458,
        antennas=tuple(Antenna(**each) for each in antennas),
    )
    trail = MeteorTrail(START_NS + 2 * 10**9, beam_vectors(30, 40), 122_700, 94_600, 40e3, 5, 20, 25, 1)
    gated = list(scene.blocks([trail], START_NS, 6))
    rows = np.concatenate([each.samples @ [1, 1j] for each in gated]).reshape(-1, 12, 2)
    chips = np.random.default_rng(0).normal(0, 20, (len(rows), 100, 2, 2)) @ [1, 1j]
    chips[:, 2], chips[:, 38:50] = 250, rows  # the echo outshines the leak
    chips *= np.exp(2j * np.pi * np.random.default_rng(1).random((len(rows), 1, 1)))
    settings = {"frequency_hz": gated[0].header.settings["frequency_hz"], "channels": 2}
    samples = np.repeat(chips.reshape(-1, 2), 2, axis=0).astype(np.complex64)
    keys = {
        "pulse_period_us": 2000,
        "gate_spacing_m": scene.gate_spacing_m,
        "first_range_m": scene.first_range_m,
    }
    pulses = timing(**keys, gates=12, dwell_s=2, beams=[{"azimuth_deg": 0, "zenith_deg": 0}])
    block = Block(Header("", "", 0, (100_000, 1), START_NS, settings), samples)
    (ours,) = run([block], pulses, chain="meteor_radar", average_s=60, antennas=antennas)[0]["meteors"]
    (theirs,) = (each for each in run_chain(gated) if each.kind == "meteors")
    assert ours["qc"] == 0 and abs(ours.start_ns - theirs.start_ns) < 10**7
    for name, within in ("range", 300), ("radial_velocity", 1), ("line_angle", 2):
        assert ours[name] == pytest.approx(theirs[name], abs=within)
