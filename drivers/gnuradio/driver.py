"""Any radio that GNU Radio supports, through a flowgraph that ends in a ZMQ PUB Sink."""

import math
import time
from collections import deque
from contextlib import closing
from fractions import Fraction
from typing import Any

import numpy as np

from daq.block import Block
from daq.config.receiver import exact_rate_hz
from daq.errors import DeviceError
from daq.time.stream import Stream
from daq.time.utc import SECOND_NS
from drivers.gnuradio.settings import GnuRadio
from drivers.gnuradio.subscription import GnuRadioLink, TaggedRun
from drivers.receiver import ContinuousDriver
from drivers.timeline import LONGEST_GAP_S, Timeline

_IDENTITY = "GNU Radio ZMQ PUB Sink"
_BLOCK_SAMPLES = 2**19
_PAUSE_S = 0.02
_SAME_TUNING = 1e-7


class GnuRadioDriver(ContinuousDriver):
    def __init__(self, settings: GnuRadio) -> None:
        super().__init__()
        self._settings = settings
        self._link: GnuRadioLink | None = None
        self._runs: deque[TaggedRun] = deque()
        self._keys, self._rate_hz = settings.block_settings(), settings.true_rate_hz
        self._timeline: Timeline | None = None
        self._next_item: int | None = None
        # The radio's own frequency and rate, when the stream has the config's.
        self._radio = (
            {"rx_freq": settings.frequency_hz, "rx_rate": settings.sample_rate_hz}
            if settings.follow_radio
            else {}
        )

    def probe(self) -> str:
        with closing(GnuRadioLink(self._settings)) as link:
            self._await_runs(link, Stream("probe"))
        return _IDENTITY

    def open(self) -> str:
        self.close()
        self._link = GnuRadioLink(self._settings)
        return _IDENTITY

    def close(self) -> None:
        link, self._link, self._timeline, self._next_item = self._link, None, None, None
        self._runs.clear()
        if link:
            link.close()

    def _receive(self, stream: Stream) -> Block:
        if not (link := self._link):
            raise DeviceError(f"{self._settings.address}: not connected")
        if not self._runs:
            self._runs.extend(self._await_runs(link, stream))
        first_item, _, tags = self._runs[0]
        missing = 0 if self._next_item is None else first_item - self._next_item
        if not 0 <= missing <= LONGEST_GAP_S * self._rate_hz:
            raise link.failure(f"the item index has jumped by {missing}; check the flowgraph")
        try:
            rate_hz, radio_ns = self._apply(tags)
        except ValueError as error:
            raise link.failure(f"{error}; check the flowgraph") from None
        samples = self._gather(link, min(int(rate_hz * self._settings.handover_s), _BLOCK_SAMPLES))
        if not np.isfinite(samples.view(np.float32)).all():
            raise link.failure("some samples are not finite numbers; check the sink's type and the flowgraph")
        if self._timeline:
            self._timeline.lost(missing)
        else:
            self._claim_outage(stream, float(rate_hz), len(samples))
        if not self._timeline or rate_hz != self._rate_hz:
            self._timeline = Timeline(stream, rate_hz, self._settings.rx_time_is_utc)
        if radio_ns is not None:
            self._timeline.synchronise(radio_ns)
        self._rate_hz, self._next_item = rate_hz, first_item + len(samples)
        return self._timeline.block(samples, self._keys)

    def _await_runs(self, link: GnuRadioLink, stream: Stream) -> list[TaggedRun]:
        deadline_s = time.monotonic() + self._settings.timeout_s
        while not (runs := link.receive(_PAUSE_S)):
            if time.monotonic() > deadline_s:
                raise link.failure(f"no samples for {self._settings.timeout_s:g} s; check the radio, and key")
            stream.wait(0)
        return runs

    def _gather(self, link: GnuRadioLink, wanted: int) -> np.ndarray:
        """Joins runs up to a pause, a gap or a tag. This is the samples' only copy."""
        first = self._runs.popleft()
        parts, count = [first.samples], len(first.samples)
        while count < wanted:
            if not self._runs:
                self._runs.extend(link.receive(_PAUSE_S))
            if not self._runs or self._runs[0].tags or self._runs[0].first_item != first.first_item + count:
                break
            parts.append(self._runs.popleft().samples)
            count += len(parts[-1])
        return np.concatenate(parts)

    def _apply(self, tags: dict[str, Any]) -> tuple[Fraction, int | None]:
        """Takes the frequency, and returns the rate and any time on the radio's clock.

        Tags pass unchanged through a filter that decimates or shifts, so only their changes describe the stream.
        """
        settings, rate_hz, radio_ns = self._settings, self._rate_hz, None
        for key, value in tags.items():
            match key, value:
                case "rx_freq", int() | float() if 0 <= value <= 1e12:
                    retuned_hz = value - self._first_value(key, value, settings.frequency_hz)
                    if settings.frequency_hz + retuned_hz < 0:
                        raise ValueError(
                            f"the radio was retuned by {retuned_hz:g} Hz, past the config's frequency_hz"
                        )
                    self._keys = self._keys | {"frequency_hz": settings.frequency_hz + retuned_hz}
                case "rx_rate", int() | float() if 1 <= value <= 1e10:
                    rate_hz = exact_rate_hz(
                        settings.sample_rate_hz
                        * value
                        / self._first_value(key, value, settings.sample_rate_hz)
                    )
                case "rx_time", (int(seconds), float(part)) if 0 <= seconds < 2**33 and 0 <= part <= 1:
                    radio_ns = seconds * SECOND_NS + round(part * SECOND_NS)
                case _:
                    raise ValueError(f"the tag {key} cannot be {str(value)[:40]}")
        return rate_hz, radio_ns

    def _first_value(self, key: str, value: float, configured: float) -> float:
        if key not in self._radio and not math.isclose(value, configured, rel_tol=_SAME_TUNING):
            self._warn(
                f"the radio's {key} is {value:.10g} Hz, and the config's {configured:.10g} Hz is used; "
                "if no block of the flowgraph decimates or shifts, correct the config, or set follow_radio"
            )
        return self._radio.setdefault(key, value)
