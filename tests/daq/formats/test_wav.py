import contextlib
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from daq.errors import InputError
from daq.formats.wav import WavFile


def riff(data, size=None, after=b""):
    """24-bit mono in the extensible layout, behind a chunk of odd length."""
    layout = struct.pack("<HHIIHHHHIH14x", 0xFFFE, 1, 8000, 24_000, 3, 24, 22, 24, 0, 1)
    head = b"RIFF\0\0\0\0WAVEJUNK\3\0\0\0abc\0fmt \x28\0\0\0" + layout
    return head + b"data" + struct.pack("<I", len(data) if size is None else size) + data + after


@pytest.mark.parametrize("kind", [np.uint8, np.int16, np.int32, np.float32, np.float64])
def test_reads_what_scipy_writes(tmp_path, kind):
    samples = np.arange(30).reshape(10, 3).astype(kind)
    wavfile.write(tmp_path / "a.wav", 44_100, samples)
    file = WavFile(tmp_path / "a.wav")
    assert (file.rate_hz, file.frames) == (44_100, 10)
    assert np.array_equal(file.read(4, 99), samples[4:] - 128.0 * (kind is np.uint8))


@pytest.mark.parametrize(("size", "after"), [(None, b"LIST\0\0\0\0"), (0, b""), (2**32 - 1, b"")])
def test_the_samples_are_whole_whatever_the_header_counts(tmp_path, size, after):
    (tmp_path / "a.wav").write_bytes(riff(b"\1\0\0\xff\xff\xff", size, after))
    assert WavFile(tmp_path / "a.wav").read(0, 9).tolist() == [[256], [-256]]


@given(st.integers(0, 90), st.binary(max_size=4), st.integers(0, 110))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, place, damage, length):
    whole, path = riff(bytes(30)), tmp_path_factory.getbasetemp() / "damaged.wav"
    path.write_bytes((whole[:place] + damage + whole[place + len(damage) :])[:length])
    with contextlib.suppress(InputError):
        file = WavFile(path)
        assert file.read(0, 999).shape == (file.frames, file.channels)
