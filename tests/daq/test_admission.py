"""What plug-ins hand in."""

import numpy as np
import pytest

from daq.admission import admitted_block
from daq.errors import InputError
from daq.formats.dataset import to_dataset
from daq.formats.recording import open_recording
from daq.formats.sigmf_writer import OpenRecording, global_object, seal_all
from daq.product import Product, Variable
from daq.time.stream import Stream
from services.chains.base import storable


def block_of(samples, **settings):
    stream = Stream("mast")
    return admitted_block(stream.block(0, samples, 12.5, stream.now(), settings))


@pytest.mark.parametrize(
    ("shape", "dtype", "stated", "channels"),
    [
        ((10, 4), "f4", {}, 4),
        ((10, 4), "i8", {}, 4),
        ((10, 2), "c8", {}, 2),
        ((10, 2), "i2", {}, None),
        ((10, 2), "f4", {"channels": np.int64(2)}, 2),
        ((10, 3, 2), "i2", {}, 3),
        ((10, 1), "f2", {"channels": 1}, None),
        ((10,), "?", {}, None),
    ],
)
def test_natural_samples_are_recorded_and_read_back_as_they_were(tmp_path, shape, dtype, stated, channels):
    samples = np.arange(np.prod(shape)).reshape(shape).astype(dtype)
    block = block_of(samples, **stated)
    recording = OpenRecording(tmp_path, block.header, global_object(block, None, {}))
    recording.append(block)
    recording.close()
    (back,) = open_recording(seal_all(tmp_path)[0]).blocks()
    assert (back.header.settings.get("channels"), back.header.rate_hz) == (channels, 12.5)
    np.testing.assert_array_equal(back.samples, samples.squeeze())


@pytest.mark.parametrize(
    ("samples", "settings", "words"),
    [
        (np.zeros((10, 4, 3)), {}, r"shape \(10, 4, 3\)"),
        (np.zeros((4, 1000)), {}, r"\(n, channels\)"),
        (np.zeros((10, 4)), {"channels": 3}, "for 3 channel"),
        (np.array(["a"]), {}, "give numbers"),
        (np.zeros(4), {"gains": [1, 2]}, "gains is list"),
    ],
)
def test_other_blocks_are_refused(samples, settings, words):
    with pytest.raises(InputError, match=words):
        block_of(samples, **settings)


def product_of(**variables):
    return Product("mast", "gusts", np.int64(10**18), 1.1e18, variables, attributes={"is_good": True})


def test_natural_values_are_stored_whole():
    given = {
        "count": np.int64(7),
        "large": np.int64(2**40),
        "flag": True,
        "byte": np.uint8(200),
        "speed": 2.5,
    }
    made = product_of(
        **{name: Variable((), each, {}) for name, each in given.items()}, row=Variable("x", [1, 2], {})
    )
    dataset = to_dataset(storable([made], pytest.fail))
    assert {name: dataset[name].item() for name in given} == given
    assert dataset["count"].dtype == np.int32 and dataset["row"].values.tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("name", "variable", "words"),
    [
        ("z", Variable((), 1j, {}), "complex"),
        ("z", Variable((), [1, 2], {}), "name each axis"),
        ("z", Variable((), 1, {"units": None}), "attribute units"),
        ("z", np.zeros(2), "write Variable"),
        ("time", Variable((), 1, {}), "start_ns"),
        ("z", Variable(("x",), [], {}), "length 0"),
    ],
)
def test_a_product_that_cannot_be_stored_is_told_and_costs_no_other(name, variable, words):
    refusals = []
    assert len(storable([product_of(**{name: variable}), product_of()], refusals.append)) == 1
    assert len(refusals) == 1 and "gusts" in refusals[0] and words in refusals[0]
