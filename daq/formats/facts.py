"""A recording's rate, frequency and start: from flags, else from the file, else from its name."""

import logging
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from msgspec import Meta

from daq.config.section import Section
from daq.errors import InputError
from daq.formats.file_names import named_frequency_hz, named_rate_hz, named_time
from daq.time.utc import SECOND_NS, format_rfc3339

_log = logging.getLogger(__name__)
_NAME = "its name"
_NAME_SLACK_NS = 60 * SECOND_NS


class Hints(Section, frozen=True, kw_only=True):
    """What the user says of a recording. It outweighs what the file says."""

    rate_hz: Annotated[float, Meta(ge=1e-3, le=1e12)] | None = None
    frequency_hz: float | None = None
    start_ns: int | None = None
    datatype: str | None = None  # of a file with no header
    iq: bool | None = None  # whether a WAV file's channels are pairs of I and Q
    channel: Annotated[int, Meta(ge=0)] | None = None


NO_HINTS = Hints()


class Fact(NamedTuple):
    value: Any  # None if the source is silent
    source: str


class Facts:
    """Each method takes what the file states, the best first, and notes in `origins` what it chose."""

    def __init__(self, path: Path, hints: Hints) -> None:
        self._path, self._hints = path, hints
        self.origins: dict[str, Fact] = {}

    def rate_hz(self, *stated: Fact) -> Fraction:
        facts = Fact(self._hints.rate_hz, "--rate"), *stated, Fact(named_rate_hz(self._path), _NAME)
        value, source = self._needed(facts, "sample rate", "--rate, in samples a second")
        self.origins["rate"] = Fact(f"{float(value):.10g} Hz", source)
        return value if isinstance(value, Fraction) else Fraction(value).limit_denominator(10**6)

    def frequency_hz(self, *stated: Fact, iq: bool = True) -> float | None:
        named = Fact(named_frequency_hz(self._path, iq), _NAME)
        found = _first((Fact(self._hints.frequency_hz, "--frequency"), *stated, named))
        if found is None:
            self.origins["frequency"] = Fact("unknown (give it with --frequency)", "")
            return None
        self.origins["frequency"] = Fact(f"{found.value:.12g} Hz", found.source)
        return float(found.value)

    def start_ns(self, *stated: Fact) -> int:
        facts = [Fact(self._hints.start_ns, "--start"), *stated]
        if named := named_time(self._path):
            facts.append(Fact(named.time_ns, _NAME + named.doubt))
        time_ns, source = self._needed(tuple(facts), "start time", "--start, as in 2026-05-27T21:00:00Z")
        if named and source != "--start" and abs(time_ns - named.time_ns) > _NAME_SLACK_NS:
            _log.warning("%s: its name and %s differ on the start; used the latter", self._path, source)
        self.origins["start"] = Fact(format_rfc3339(time_ns)[:-4].rstrip("0").rstrip(".") + "Z", source)
        return time_ns

    def _needed(self, facts: tuple[Fact, ...], quantity: str, flag: str) -> Fact:
        if found := _first(facts):
            return found
        raise InputError(f"{self._path}: neither the file nor its name gives the {quantity}; add {flag}")


def _first(facts: tuple[Fact, ...]) -> Fact | None:
    return next((fact for fact in facts if fact.value is not None), None)
