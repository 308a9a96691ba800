"""The one place that opens users' text, however it was saved: gzip, any usual encoding, any line end."""

import codecs
import gzip
import io
import logging
import re
import zlib
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain, islice
from pathlib import Path

from daq.errors import InputError

HEAD_LINES = 2000  # in which a file must show what it is
_MAX_LINE_CHARACTERS = 2**20
_STRAY_NULS = re.compile(r"(?<!\0)\0{1,3}(?!\0)")  # some loggers end a string with one
_CONTROL = re.compile(r"[\0-\x08\x0e-\x19]")

_log = logging.getLogger(__name__)
_CHUNK_BYTES = 2**16
_MARKS = (  # UTF-32 first: its little-endian mark starts like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("aerodaq-cp1252", _as_windows_1252)


def read_lines(path: Path | str) -> Generator[str, None, None]:
    """Yields lines without their ends. Of a cut gzip file it yields the whole lines, with a warning."""
    rest = ""
    number = 0
    try:
        for text in _decode(path, _read_chunks(path)):
            *lines, rest = (rest + text).split("\n")
            for line in lines:
                number += 1
                _check_line(path, number, line)
                yield _STRAY_NULS.sub("", line) if "\0" in line else line
            rest = rest[: _MAX_LINE_CHARACTERS + 1] if rest.endswith("\0") else rest
            _check_line(path, number + 1, rest.rstrip("\0"))
    except EOFError:
        _log.warning("%s: the gzip file is truncated; read as far as line %d", path, number)
        return
    if rest := rest.rstrip("\0\x1a"):  # a power cut leaves zeros, and DOS an end mark
        yield rest


def read_head(path: Path | str) -> list[str]:
    with closing(read_lines(path)) as lines:
        return list(islice(lines, HEAD_LINES))


def read_text(path: Path | str, max_bytes: int) -> str:
    """A whole document with "\\n" line ends. Part of one would mislead, so a cut gzip file is refused."""
    chunks, size = [], 0
    try:
        with closing(_read_chunks(path)) as source:
            for chunk in source:
                chunks.append(chunk)
                size += len(chunk)
                if size > max_bytes:
                    raise InputError(f"{path}: larger than {max_bytes} bytes; is it the right file?")
    except EOFError:
        raise InputError(f"{path}: the gzip file is truncated; copy it again") from None
    return "".join(_decode(path, iter(chunks))).rstrip("\x1a")


def _check_line(path: Path | str, number: int, line: str) -> None:
    if len(line) > _MAX_LINE_CHARACTERS:
        raise InputError(
            f"{path}, line {number}: longer than {_MAX_LINE_CHARACTERS} characters; is it the right file?"
        )


def _read_chunks(path: Path | str) -> Generator[bytes, None, None]:
    try:
        with Path(path).open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            while chunk := source.read1(_CHUNK_BYTES):  # read() would drop what precedes a cut
                yield chunk
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged ({error}); copy it again") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def _decode(path: Path | str, chunks: Iterator[bytes]) -> Iterator[str]:
    head = next(chunks, b"")
    encoding = _guess_encoding(head)
    errors = "aerodaq-cp1252" if encoding == "utf-8" else "replace"
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
    for index, chunk in enumerate(chain([head], chunks)):
        text = decoder.decode(chunk)
        if index == 0 and "\0" in (start := text[:256].rstrip("\0")) and _is_binary(start):
            raise InputError(f"{path}: this is binary data, not text; is it the right file?")
        yield text.replace("\ufeff", "")  # joined files have marks in the middle too
    yield decoder.decode(b"", final=True)


def _is_binary(start: str) -> bool:
    controls = _CONTROL.findall(start)
    return set(controls) != {"\0"} or len(controls) > len(start) / 16


def _guess_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:512:2], head[1:512:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"
