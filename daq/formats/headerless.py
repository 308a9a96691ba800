"""Files of bare samples, as rtl_sdr, rtl_433, gqrx and GNU Radio write them."""

import logging
import re
from pathlib import Path

import numpy as np

from daq.block import Header
from daq.errors import InputError
from daq.formats.facts import Fact, Facts, Hints
from daq.formats.file_names import named_datatype
from daq.formats.segments import Segment, SegmentedRecording, tuning
from daq.formats.sigmf_meta import sample_type
from daq.formats.spans import locate

_log = logging.getLogger(__name__)


class HeaderlessRecording(SegmentedRecording):
    def __init__(self, path: Path, hints: Hints) -> None:
        name = hints.datatype or named_datatype(path) or ""
        spelt = re.sub(r"^([rc])s", r"\1i", name.lower())
        kind = sample_type(spelt if "_" in spelt else f"{spelt}_le")
        if kind is None:
            raise InputError(f"--datatype {name!r:.40}: write cu8, cs16, cf32 or another SigMF datatype")
        self._type, self._span, facts = kind, locate(path), Facts(path, hints)
        facts.origins["samples"] = Fact(name, "--datatype" if hints.datatype else "its name")
        samples, stray_bytes = divmod(self._span.size, kind.itemsize)
        if stray_bytes:
            _log.warning("%s: it ends within a sample, so it is truncated or is not %s", path, name)
        rate, settings = facts.rate_hz().as_integer_ratio(), tuning([facts.frequency_hz()])
        header = Header(self.stream, path.name, 0, rate, facts.start_ns(), settings)
        super().__init__(path, [Segment(header, 0, samples)], facts.origins)

    def _read(self, segment: Segment, first: int, count: int) -> np.ndarray:
        return self._span.read(first * self._type.itemsize, count, self._type)
