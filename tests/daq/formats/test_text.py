import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.errors import InputError
from daq.formats import text
from daq.formats.text import read_lines, read_text

LINES = ["station = 'Kühlungsborn'", "", "tilt 15°"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("end", "pack"), [("\n", bytes), ("\r\n", gzip.compress), ("\r", bytes)])
def test_every_way_of_saving_reads_the_same(tmp_path, encoding, end, pack):
    path = tmp_path / "file"
    path.write_bytes(pack(end.join(LINES).encode(encoding)))
    assert list(read_lines(path)) == LINES
    assert read_text(path, 1000) == "\n".join(LINES)


@given(st.lists(st.text("aé€ 1", max_size=9), min_size=1), st.integers(4, 9))
def test_chunk_boundaries_do_not_show(tmp_path_factory, lines, chunk_bytes):
    path = tmp_path_factory.getbasetemp() / "chunks"
    path.write_bytes("".join(f"{line}\r\n" for line in lines).encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_CHUNK_BYTES", chunk_bytes)
        assert list(read_lines(path)) == lines


def test_a_cut_gzip_gives_whole_lines_but_no_document(tmp_path, caplog):
    lines = [str(n**3) for n in range(3000)]
    path = tmp_path / "cut.gz"
    path.write_bytes(gzip.compress("\n".join(lines).encode())[:5000])
    read = list(read_lines(path))
    assert len(read) > 500 and read == lines[: len(read)]
    assert "truncated" in caplog.text
    with pytest.raises(InputError, match="truncated"):
        read_text(path, 10**6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"x" * 2**21, "line 1: longer"),
        (b"CDF\2\0\0\0\1abcdefgh", "binary"),
        (b"\x1f\x8bnot gzip!!", "damaged"),
    ],
    ids=["long", "binary", "gzip"],
)
def test_what_is_not_text_is_refused(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        list(read_lines(tmp_path / "file"))


def test_size_limit_counts_unpacked_bytes_and_absence_is_named(tmp_path):
    (tmp_path / "big").write_bytes(gzip.compress(b"\n" * 10**6))
    with pytest.raises(InputError, match="larger than 9999"):
        read_text(tmp_path / "big", 9999)
    with pytest.raises(InputError, match="absent: cannot be read"):
        read_text(tmp_path / "absent", 9999)
