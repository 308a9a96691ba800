import contextlib
import struct
import wave

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from daq.block import Flag
from daq.errors import InputError
from daq.formats.facts import Hints
from daq.formats.recording import open_recording
from daq.time.utc import SECOND_NS, parse_rfc3339

PAIRS = np.random.default_rng(1).integers(-128, 128, (101, 2)).astype("<i2") * 256
START_NS = parse_rfc3339("2023-01-01T12:34:56Z")
KIWI_NAME = "20230101T123456Z_77500_site_iq.wav"


def samples_of(recording):
    return np.concatenate([block.samples for block in recording.blocks()])


def chunk(name, contents, size=None, pad=True):
    size = len(contents) if size is None else size
    return name + struct.pack("<I", size) + contents + b"\0" * (pad and len(contents) % 2)


def riff(*chunks, channels=2, rate=1000):
    layout = struct.pack("<HHIIHH", 1, channels, rate, 2 * channels * rate, 2 * channels, 16)
    return b"RIFF\0\0\0\0WAVE" + chunk(b"fmt ", layout) + b"".join(chunks)


def opened(path, contents, **hints):
    path.write_bytes(contents)
    return open_recording(path, Hints(**hints))


def kiwi(times_ms, first_s=45_314):
    """Ten pairs a chunk. The default is 12:34:56 UTC on a Sunday, in GPS seconds."""
    stamps = (struct.pack("<BxII", 0, first_s + ms // 1000, ms % 1000 * 10**6) for ms in times_ms)
    data = (chunk(b"data", PAIRS[10 * n : 10 * n + 10].tobytes()) for n in range(10))
    return riff(*(chunk(b"kiwi", stamp) + each for stamp, each in zip(stamps, data, strict=False)))


def test_a_kiwisdr_s_stamps_put_dcf77_s_marks_on_the_second(shared):
    recording = open_recording(shared / "real/kiwisdr")
    (header,) = recording.headers()
    assert float(header.rate_hz) == pytest.approx(12001.06, abs=0.05)
    assert header.settings == {"frequency_hz": 77_500}
    assert 0 < header.time_ns - parse_rfc3339("2020-08-13T06:52:20Z") < SECOND_NS
    level = np.hypot(*samples_of(recording).T)
    times_s = header.time_ns % SECOND_NS / 1e9 + np.arange(len(level)) / float(header.rate_hz)
    millisecond = ((times_s + 0.05) % 1 * 1000).astype(int)
    folded = np.bincount(millisecond, level) / np.bincount(millisecond)
    assert 0 <= np.argmax(folded < 0.6 * np.median(folded)) - 50 <= 4  # the path and the filter delay it


def test_wsjtx_audio(shared):
    recording = open_recording(path := shared / "real/msk144/181211_120500.wav")
    assert np.array_equal(samples_of(recording), soundfile.read(path, dtype="int16")[0])
    assert recording.start_ns == parse_rfc3339("2018-12-11T12:05:00Z")
    assert recording.headers()[0].settings == {"frequency_hz": 50.26e6}


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
@pytest.mark.parametrize(
    ("subtype", "full_scale"),
    [("PCM_U8", 2**7), ("PCM_16", 2**15), ("PCM_24", 2**31), ("PCM_32", 2**31), ("FLOAT", 1), ("DOUBLE", 1)],
)
def test_reads_what_libsndfile_writes(tmp_path, container, subtype, full_scale):
    soundfile.write(path := tmp_path / "a.wav", PAIRS / 2**15, 48_000, subtype, format=container)
    found = samples_of(open_recording(path, Hints(start_ns=0, iq=True))) / full_scale
    assert np.array_equal(found, (PAIRS @ [1, 1j] if full_scale == 1 else PAIRS) / 2**15)


def test_stereo_must_be_explained(tmp_path):
    with wave.open(str(path := tmp_path / "20230101_123456.wav"), "wb") as file:
        file.setparams((2, 2, 8000, 0, "NONE", ""))
        file.writeframes(PAIRS.tobytes())
    with pytest.raises(InputError, match="--iq or --audio"):
        open_recording(path)
    both = open_recording(path, Hints(iq=False))
    assert both.headers()[0].settings == {"channels": 2}
    assert both.origins["start"].source == "its name, taken as UTC"
    assert np.array_equal(samples_of(open_recording(path, Hints(iq=False, channel=1))), PAIRS[:, 1])


@pytest.mark.parametrize(
    ("name", "frequency_hz"),
    [
        ("SDRSharp_20230101_123456Z_100100000Hz_IQ.wav", 100.1e6),
        ("HDSDR_20230101_123456Z_7255kHz_RF.wav", 7.255e6),
        ("HDSDR_20230101_123456Z_7255kHz_AF.wav", None),
        ("SDRuno_20230101_123456Z_1125kHz.wav", 1.125e6),
        ("SDRconnect_IQ_20230101_123456_800000HZ.wav", 800e3),
        (KIWI_NAME, 77_500),
    ],
)
def test_names_of_wav_files(tmp_path, name, frequency_hz):
    (header,) = opened(tmp_path / name, riff(chunk(b"data", PAIRS.tobytes()))).headers()
    assert header.time_ns == START_NS
    assert header.settings == ({"frequency_hz": frequency_hz} if frequency_hz else {"channels": 2})


@pytest.mark.parametrize(
    ("name", "hints", "samples"),
    [
        ("gqrx_20230101_123456_433920000_250000_fc.raw", {}, (PAIRS @ [1, 1j]).astype("<c8")),
        ("g001_433.92M_250k.cu8", {"start_ns": START_NS}, (PAIRS // 256 + 128).astype("u1")),
        ("20230101T123456Z_433.92MHz_250ksps.cs16", {}, PAIRS),
        ("20230101T123456Z_1M_250k.bin", {"datatype": "cs16", "frequency_hz": 433.92e6}, PAIRS),
    ],
)
def test_bare_samples(tmp_path, name, hints, samples):
    recording = opened(tmp_path / name, samples.tobytes() + b"\0", **hints)
    (header,) = recording.headers()
    assert (header.rate_hz, header.time_ns, header.settings) == (
        250_000,
        START_NS,
        {"frequency_hz": 433.92e6},
    )
    assert np.array_equal(samples_of(recording), samples)


@pytest.mark.parametrize(
    ("name", "flag"), [("a.cu8", "--rate"), ("a_250k.cu8", "--start"), ("a.bin", "--datatype")]
)
def test_a_missing_fact_names_its_flag(tmp_path, name, flag):
    with pytest.raises(InputError, match=flag):
        opened(tmp_path / name, bytes(8))


@pytest.mark.parametrize(
    "auxi",
    [
        struct.pack("<8H16xI128x", 2023, 1, 0, 1, 12, 34, 56, 0, 7_255_500),
        f'<?xml version="1.0"?><Definition RadioCenterFreq="7255500" UTCSeconds="{START_NS // SECOND_NS}"/>'.encode(
            "utf-16"
        ),
    ],
    ids=["binary", "xml"],
)
def test_auxi_outweighs_the_name(tmp_path, auxi):
    contents = riff(chunk(b"auxi", auxi), chunk(b"data", PAIRS.tobytes()))
    (header,) = opened(tmp_path / "a_7255kHz.wav", contents).headers()
    assert (header.time_ns, header.settings) == (START_NS, {"frequency_hz": 7_255_500})


@pytest.mark.parametrize("stamped", [False, True])
def test_brams(tmp_path, stamped):
    first = chunk(b"BRA1", struct.pack("<HddQQ600x", 1, 5512.5, 49.969e6, START_NS // 1000, 2))
    stamps = chunk(b"BRA2", struct.pack("<4Q", 0, START_NS // 1000 + 7, 5513, START_NS // 1000 + 1_000_007))
    contents = riff(first, chunk(b"data", bytes(12_000)), stamps * stamped, channels=1, rate=5512)
    recording = opened(tmp_path / "a.wav", contents)
    (header,) = recording.headers()
    assert (header.rate_hz, header.time_ns - START_NS) == ((5513, 7000) if stamped else (5512.5, 0))
    assert (recording.total_samples, header.settings) == (6000, {"frequency_hz": 49.969e6})


@pytest.mark.parametrize(("lost", "true_hz"), [(0, 6048), (0, 6048.6), (150, 6048), (1008, 6048)])
def test_stamps_that_jitter_are_fitted_and_only_a_step_is_a_gap(tmp_path, lost, true_hz):
    frames = 1008 * np.arange(600)
    times_s = (frames + lost * (frames >= 1008 * 250)) / true_hz + np.random.default_rng(lost).uniform(
        0, 0.026, 600
    )
    stamps = np.c_[frames, START_NS // 1000 + (times_s * 1e6).astype(int)].astype("<u8").tobytes()
    contents = riff(chunk(b"data", bytes(2 * 1008 * 600)), chunk(b"BRA2", stamps), channels=1, rate=6048)
    recording = opened(tmp_path / "a.wav", contents)
    *_, last = recording.blocks()
    assert len(recording.headers()) == 1 + bool(lost)
    assert float(last.header.rate_hz) == pytest.approx(true_hz, abs=0.2 * (true_hz != 6048))
    assert last.end_sample - 1008 * 600 == pytest.approx(lost, abs=25 * bool(lost))


def test_chunks_that_a_kiwisdr_lost_are_a_gap(tmp_path):
    before, after = opened(tmp_path / KIWI_NAME, kiwi([9000, 10, 20, 30, 70, 80, 90])).blocks()
    assert (before.header.time_ns, before.end_sample) == (START_NS, 40)
    assert (after.header.time_ns - START_NS, after.header.first_sample) == (70_000_000, 70)
    assert after.header.flags == Flag.GAP_BEFORE and np.array_equal(after.samples, PAIRS[40:70])


def test_a_size_that_wrapped_at_4_gib(tmp_path):
    with (path := tmp_path / KIWI_NAME).open("wb") as file:
        file.write(riff(chunk(b"data", b"", 400)))
        file.seek(2**32 + 400, 1)  # a hole, which takes no space
        file.write(chunk(b"LIST", b"INFO"))
    assert open_recording(path).total_samples == 2**30 + 100


OTHERS = st.lists(
    st.builds(chunk, st.sampled_from([b"JUNK", b"LIST", b"bext"]), st.binary(max_size=9), pad=st.booleans()),
    max_size=3,
)


@given(OTHERS, OTHERS, st.sampled_from([None, 0, 40, 9999, 2**32 - 1]))
def test_other_chunks_and_wrong_sizes_change_no_sample(tmp_path_factory, before, after, size):
    contents = riff(*before, chunk(b"data", PAIRS.tobytes(), size), *after * (size is None))
    assert np.array_equal(samples_of(opened(tmp_path_factory.getbasetemp() / KIWI_NAME, contents)), PAIRS)


@given(st.integers(1, 40), st.integers(0, 50), st.integers(0, 60), st.integers(0, 39))
def test_block_cuts_and_truncation_change_no_sample(tmp_path_factory, size, first, count, cut_bytes):
    contents = kiwi(range(0, 100, 10))
    recording = opened(tmp_path_factory.getbasetemp() / KIWI_NAME, contents[: len(contents) - cut_bytes])
    position = first
    for block in recording.blocks(START_NS + first * 10**6, START_NS + (first + count) * 10**6, size):
        assert (block.header.first_sample, block.header.time_ns) == (position, START_NS + position * 10**6)
        assert np.array_equal(block.samples, PAIRS[position : block.end_sample])
        position = block.end_sample
    assert position == min(first + count, (400 - cut_bytes) // 4)


@given(st.integers(0, 300), st.binary(min_size=1, max_size=8))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, place, damage):
    whole = kiwi(range(0, 50, 10))
    with contextlib.suppress(InputError):
        contents = whole[:place] + damage + whole[place + len(damage) :]
        recording = opened(tmp_path_factory.getbasetemp() / KIWI_NAME, contents)
        assert len(samples_of(recording)) == recording.total_samples
