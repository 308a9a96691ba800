"""Each cleaning step, on a sky that holds only its contaminant, must win back most of what that costs."""

import copy

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.radar_scenes import blocks_and_truth, score
from daq.block import Block, Flag
from dsp.wind import beam_vectors
from services.chains.quality import Remark
from tests.dsp.signals import echo
from tests.services.commands import products_of

GATES = 48


@pytest.fixture(scope="module")
def clear_air():
    blocks, truth = blocks_and_truth("st5", 0, hostile=False, seconds=240)
    return blocks, truth, right_radials_percent(products_of(blocks), truth)


def spoilt(blocks, contaminate):
    """`contaminate` changes a dwell of (pulses, gates), which is in units of the noise."""
    blocks, rng = copy.deepcopy(blocks), np.random.default_rng(0)
    for block in blocks:
        counts = block.samples.reshape(-1, GATES, 2)
        noise = np.sqrt(2) * counts[:, -1].std()
        dwell = contaminate((counts @ [1, 1j]) / noise, rng) * noise
        counts[:] = np.stack([dwell.real, dwell.imag], -1).round().clip(-32_000, 32_000)
    return blocks


def tone(dwell, cycles_a_pulse):
    return np.exp(2j * np.pi * cycles_a_pulse * np.arange(len(dwell)))[:, None]


def spikes(dwell, rng):
    dwell[rng.choice(len(dwell), 4)] += 1000 * np.exp(2j * np.pi * rng.random((4, GATES)))
    return dwell


def keyed_bursts(dwell, rng):
    length = len(dwell) // 3
    keying = np.repeat(rng.choice([-100, 100], length), 3)[:length, None]
    dwell[length : 2 * length] += keying * tone(dwell, 0.2)[:length] * np.exp(1j * np.arange(GATES))
    return dwell


def aircraft(dwell, rng):
    time = np.linspace(-1, 1, len(dwell))[:, None] - rng.uniform(-0.6, 0.6, GATES)
    return dwell + 100 * np.exp(
        -((time / 0.08) ** 2) + 0.5j * len(dwell) * time * (time + rng.normal(size=GATES))
    )


def ground_clutter(dwell, rng):
    return dwell + 1000 * tone(dwell, rng.normal(0, 0.0005))


def carrier(dwell, rng):
    wander = np.exp(1j * np.cumsum(rng.normal(0, 0.25, len(dwell))))[:, None]
    return dwell + 5 * wander * tone(dwell, 0.2) * np.exp(1j * np.arange(GATES))


def decoys(dwell, rng):
    """Broad echoes at a few gates, which are stronger than the air's and differ from dwell to dwell."""
    for gate in rng.choice(range(15, 35), 5):
        dwell[:, gate] += 10 * np.exp(1j * np.cumsum(rng.normal(rng.uniform(-2, 2), 0.3, len(dwell))))
    return dwell


def right_radials_percent(products, truth):
    """Those that are marked good and lie within 1 m/s of the truth, less those that are marked good and do not."""
    verdicts = []
    for each in (each for each in products if each.kind == "moments"):
        wind = truth.atmosphere.wind(each["range"] * np.cos(np.radians(each["zenith"])), each.time_ns)
        error = np.abs(
            each["radial_velocity"] - beam_vectors(each["azimuth"], each["zenith"]) @ np.array(wind)
        )
        verdicts.append(np.where(error < 1, 1, -1) * (each["qc"] == 0))
    return 100 * np.mean(verdicts)


def has(products, remark):
    return any(np.any(each["remarks"] & remark) for each in products if each.kind == "wind")


@pytest.mark.parametrize(
    ("switch", "contaminate", "remark"),
    [
        ("remove_spikes", spikes, Remark.SPIKES),
        ("remove_keyed", keyed_bursts, Remark.KEYED_INTERFERENCE),
        ("remove_fliers", aircraft, Remark.FLIER),
        ("remove_clutter", ground_clutter, Remark.CLUTTER),
        ("remove_carriers", carrier, Remark.CARRIER),
        ("track_peaks", decoys, 0),
    ],
)
def test_a_step_helps_and_records_its_work(clear_air, switch, contaminate, remark):
    blocks, truth, clean = clear_air
    blocks = spoilt(blocks, contaminate)
    keys = {"remove_carriers": switch != "remove_keyed"}  # or it would take over some of the work
    cleaned, left = (products_of(blocks, **keys | {switch: is_on}) for is_on in (True, False))
    cost = clean - right_radials_percent(left, truth)
    assert cost > 5
    assert clean - right_radials_percent(cleaned, truth) < cost / 2
    assert (has(cleaned, remark), has(left, remark)) == (bool(remark), False)


@pytest.mark.parametrize(
    ("switch", "remark"),
    [("correct_iq", Remark.IMBALANCE_CORRECTED), ("remove_mirrors", Remark.MIRROR_IMAGE)],
)
def test_the_mirror_image_of_rain_is_no_air(clear_air, switch, remark):
    def rain_and_its_image(dwell, rng):
        dwell[:, :20] += 10 * dwell[::-1, :20].conj() * echo(rng, 20, -6.0, 1.0, 0).T
        return dwell + 0.12 * np.exp(0.7j) * dwell.conj()

    blocks, truth, clean = clear_air
    blocks, keys = spoilt(blocks, rain_and_its_image), {"correct_iq": False, "remove_mirrors": False}
    cleaned, left = (products_of(blocks, **keys | {switch: is_on}) for is_on in (True, False))
    cost = clean - right_radials_percent(left, truth)
    assert cost > 5
    assert clean - right_radials_percent(cleaned, truth) < cost / 2
    assert (has(cleaned, remark), has(left, remark)) == (True, False)


def test_the_third_harmonic_of_clipped_rain_is_known_in_a_dwell_that_is_flagged(clear_air):
    def clipped_rain(dwell, rng):
        rain = echo(rng, 20, -6.0, 0.7, 0).T
        dwell[:, :20] += 1000 * (np.sign(rain.real) + 1j * np.sign(rain.imag))
        return dwell

    def harmonics_used(flags):
        blocks = [
            Block(replace(each.header, flags=flags), each.samples)
            for each in spoilt(clear_air[0], clipped_rain)
        ]
        moments = products_of(blocks, "moments")
        return sum(np.sum((each["qc"] == 0) & (abs(each["radial_velocity"] - 18) < 2)) for each in moments)

    assert harmonics_used(Flag.CLIPPED) < harmonics_used(0) / 10


def test_separating_rain_keeps_its_fall_out_of_w():
    blocks, truth = blocks_and_truth("bl5", 5, hostile=False, shower=True)
    separated, left = (products_of(blocks, "wind", average_s=120, separate_rain=on) for on in (True, False))
    qc, remarks, w = (np.array([each[name] for each in separated]) for name in ("qc", "remarks", "w"))
    assert np.sum((qc == 0) & (remarks & Remark.WIND_FROM_RAIN > 0)) > 30
    assert np.nanmin(w[qc == 0]) > -1.5
    assert (score(separated, truth).gross, score(separated, truth).wrong_w) == (0, 0)
    assert score(left, truth).wrong_w > 30
    assert (has(separated, Remark.RAIN), has(left, Remark.RAIN)) == (True, False)


def test_editing_rejects_a_level_whose_beams_agree_on_a_wind_that_its_neighbours_lack(clear_air):
    def from_the_jet(dwell, rng):
        dwell[:, 2] = dwell[:, 28]
        return dwell

    blocks, truth, _ = clear_air
    blocks = spoilt(blocks, from_the_jet)
    edited, left = (products_of(blocks, "wind", edit_profiles=on, track_peaks=False) for on in (True, False))
    assert (score(edited, truth).gross, score(left, truth).gross) == (0, 1)
