"""A pulsed radar on any digitiser: beams in turn, one record a dwell, cut into pulses and gates."""

import logging
import math
import time
from collections.abc import Callable
from typing import Protocol

import numpy as np

from daq.block import Block, Settings
from daq.config.radar import MAX_SLIP_GATES, Beam, PulsedRadar
from daq.errors import DeviceError, InputError
from daq.time.stream import Stream
from drivers.radar_record import cut_gates, find_lag, may_have_clipped, quiet_counts
from drivers.trial import LISTENING_S, Trial

_log = logging.getLogger(__name__)

_CHUNK_SAMPLES = 2**20
_SHORTEST_POLL_S = 0.001
_LONGEST_POLL_S = 0.05
_SLACK_GATES = 0.5  # a leak any later could be near clutter, behind a receiver that is blanked
_SEARCHED_GATES = 8  # by the self-test
_LEAST_NOISE_COUNTS = 2.0  # below this, cutting to whole counts weakens a faint echo by over 1 dB
_BRIEF_S = 0.05
_NO_LEAK = (
    "the pulse's leak is not where receiver_delay_us puts it, so the ranges rest on that key alone; "
    "run aerodaq check --self-test --transmit"
)
_TOO_QUIET = (
    f"the receiver's noise is under {_LEAST_NOISE_COUNTS:g} counts, so the digitiser's whole counts lose weak "
    "echoes; raise the gain until it is about 10"
)


class Digitiser(Protocol):
    """Times a finite burst of pulses, and records without a break from just before the first one."""

    full_scale: int  # counts of this size, of either sign, are clipped
    lag_samples: tuple[float, float]  # the least and the most, from a record's start to its first pulse
    settle_s: float  # from `arm` until the antenna may be driven
    timeout_s: float  # how long a record may be overdue

    def probe(self) -> str: ...

    def open(self) -> str: ...

    def open_inputs(self) -> str | None:
        """Like `open`, but leaves the transmitter alone. None, with nothing changed, if that is in use."""

    def listen(self, samples: int) -> None:
        """Starts a record with no pulses. Only `open` prepares for dwells again."""

    def arm(self, beam_select: int) -> None:
        """Switches the beam, with the transmitter off, and prepares a record."""

    def fire(self) -> None:
        """The record starts during this call."""

    def is_complete(self) -> bool: ...

    def finish(self) -> None:
        """Checks the complete record, turns the transmitter off, and prepares for `fetch`."""

    def fetch(self, channel: int, first_sample: int, samples: int) -> np.ndarray:
        """Counts from the complete record. Channel 0 is I or an IF; channel 1 is Q or a second antenna."""

    def close(self) -> None: ...


class RadarDriver:
    def __init__(self, radar: PulsedRadar, digitiser: Digitiser) -> None:
        self._radar = radar
        self._digitiser = digitiser
        self._next_beam = 0
        self._taken_s: dict[float, float] = {}
        self._told: set[str] = set()

    def probe(self) -> str:
        return self._digitiser.probe()

    def open(self) -> str:
        return self._digitiser.open()

    def close(self) -> None:
        self._digitiser.close()

    def steer(self, settings: Settings) -> None:
        beams = self._radar.beams
        azimuth_deg, zenith_deg = settings.get("azimuth_deg"), settings.get("zenith_deg")
        for step in range(len(beams)):
            index = (self._next_beam + step) % len(beams)
            if (beams[index].azimuth_deg, beams[index].zenith_deg) == (azimuth_deg, zenith_deg):
                self._next_beam = index
                return
        raise InputError(f"beams: none has azimuth_deg {azimuth_deg} and zenith_deg {zenith_deg}; add it")

    def read(self, stream: Stream) -> Block:
        radar = self._radar
        beam = radar.beams[self._next_beam]
        self._arm(beam, stream)
        first_sample = stream.claim(radar.pulses_per_dwell * radar.samples_per_row)
        stamp = stream.now()
        record, bounds_s = self._record_dwell(stream)
        stream.pace(radar.dwell_s, *bounds_s)
        self._next_beam = (self._next_beam + 1) % len(radar.beams)
        lag = self._lag(record) + radar.feeder_delay_us * 1e-6 * float(radar.sample_rate_hz)
        rows = cut_gates(radar, record, lag)
        self._warn(_TOO_QUIET, _is_too_quiet(quiet_counts(radar, record)))
        return stream.block(
            first_sample,
            rows.reshape(-1, 2) if radar.inputs == 2 else rows.reshape(-1),
            radar.sample_rate_hz,
            stamp,
            radar.block_settings(beam),
            clipped=may_have_clipped(radar, record, lag, self._digitiser.full_scale),
            whole_capture=True,
        )

    def idle_warnings(self, stream: Stream) -> list[str]:
        trial = self._listen(stream, _BRIEF_S)
        return trial.warnings if trial else []

    def self_test(self, stream: Stream, transmit: bool) -> Trial:
        radar = self._radar
        if not (trial := self._listen(stream, LISTENING_S)):
            raise DeviceError("its transmitter is on; stop what is using the digitiser")
        if not transmit:
            return trial
        self.open()
        started_s = time.monotonic()
        self._arm(radar.beams[0], stream)
        record, (at_least_s, at_most_s) = self._record_dwell(stream)
        lag = self._lag(record)
        cut_gates(radar, record, lag)
        trial.was_clipped = may_have_clipped(radar, record, lag, self._digitiser.full_scale)
        dead_s = max(time.monotonic() - started_s - radar.dwell_s, 0)
        trial.findings |= self._describe_pulse(record, trial.warnings)
        trial.findings["Dead time"] = f"{dead_s:.2f} s after a dwell of {radar.dwell_s:.3g} s"
        trial.measured_hz = _rate_hz(record.shape[1], at_least_s, at_most_s) or trial.measured_hz
        return trial

    def _listen(self, stream: Stream, seconds: float) -> Trial | None:
        radar, digitiser = self._radar, self._digitiser
        if not (identity := digitiser.open_inputs()):
            return None
        seconds = min(seconds, radar.dwell_s)
        samples = max(int(seconds * radar.sample_rate_hz), 1)
        bounds_s = self._await_record(lambda: digitiser.listen(samples), seconds, stream)
        heard = self._fetch(samples, stream).T
        inputs = [f"IN{number + 1}" for number in range(radar.inputs)] if radar.if_hz else ["I", "Q"]
        trial = Trial(
            identity, heard, inputs, digitiser.full_scale, radar.sample_rate_hz, _rate_hz(samples, *bounds_s)
        )
        trial.warnings += [_TOO_QUIET] * _is_too_quiet(heard)
        return trial

    def _describe_pulse(self, record: np.ndarray, warnings: list[str]) -> dict[str, str]:
        radar, (earliest, latest) = self._radar, self._digitiser.lag_samples
        span = earliest - 1 - radar.receiver_delay_samples, latest + _SEARCHED_GATES * radar.samples_per_gate
        eighth = max(radar.pulses_per_dwell // radar.pulses_per_cycle // 8, 1)
        eighth *= radar.pulses_per_cycle * radar.samples_per_period
        start, end = (find_lag(radar, part, *span) for part in (record[:, :eighth], record[:, -eighth:]))
        if start is None:
            warnings.append(
                "no leak of the pulse was heard; check the transmitter, and let some reach the receiver"
            )
            return {"Pulse": "not heard"}
        delay_us = max(
            radar.receiver_delay_us + (start - (earliest + latest) / 2) * 1e6 / float(radar.sample_rate_hz), 0
        )
        if radar.pulse_lag_samples is None and self._find_lag(record[:, :eighth]) is None:
            warnings.append(
                f"the leak is not where the config puts it; set receiver_delay_us = {delay_us:.2g}"
            )
        slip_gates = math.inf if end is None else (end - start) * 8 / 7 / radar.samples_per_gate
        if abs(slip_gates) > MAX_SLIP_GATES:
            warnings.append(
                "the pulses slip against the samples; use fewer pulses_per_dwell, or another period"
            )
        return {
            "Pulse": f"{start + radar.receiver_delay_samples:.2f} samples after the trigger",
            "Slip": "out of sight by the dwell's end"
            if end is None
            else f"{slip_gates:+.2f} gates in a dwell",
        }

    def _lag(self, record: np.ndarray) -> float:
        if self._radar.pulse_lag_samples is not None:
            return self._radar.pulse_lag_samples
        found = self._find_lag(record)
        self._warn(_NO_LEAK, found is None)
        return sum(self._digitiser.lag_samples) / 2 if found is None else found

    def _find_lag(self, record: np.ndarray) -> float | None:
        (earliest, latest), slack = self._digitiser.lag_samples, _SLACK_GATES * self._radar.samples_per_gate
        # A delay that was read off a record has the digitiser's own lag in it. No clutter comes early.
        earliest -= min(self._radar.receiver_delay_samples, latest)
        return find_lag(self._radar, record, earliest - slack, latest + slack)

    def _warn(self, text: str, holds: bool) -> None:
        if holds and text not in self._told:
            self._told.add(text)
            _log.warning("%s", text)

    def _arm(self, beam: Beam, stream: Stream) -> None:
        self._digitiser.arm(beam.select)
        stream.wait(self._digitiser.settle_s)

    def _record_dwell(self, stream: Stream) -> tuple[np.ndarray, tuple[float, float]]:
        radar = self._radar
        bounds_s = self._await_record(self._digitiser.fire, radar.dwell_s, stream)
        return self._fetch(radar.pulses_per_dwell * radar.samples_per_period, stream), bounds_s

    def _await_record(
        self, start: Callable[[], None], length_s: float, stream: Stream
    ) -> tuple[float, float]:
        """Returns the least and the most that the record can have taken on the host's clock.

        It polls fastest around the time that the last such record took.
        """
        expected_s = self._taken_s.get(length_s, length_s)
        before_start = time.monotonic()
        start()
        started = time.monotonic()
        elapsed_s = at_least_s = 0.0
        while not self._digitiser.is_complete():
            at_least_s = elapsed_s  # read before the question was sent
            if elapsed_s > length_s + self._digitiser.timeout_s:
                raise DeviceError(
                    f"a record of {length_s:.3g} s was not complete after {elapsed_s:.3g} s; "
                    "check that nothing else is using the digitiser"
                )
            stream.wait(min(max(abs(expected_s - elapsed_s) / 3, _SHORTEST_POLL_S), _LONGEST_POLL_S))
            elapsed_s = time.monotonic() - started
        self._taken_s[length_s] = min(elapsed_s, length_s)
        return at_least_s, time.monotonic() - before_start

    def _fetch(self, samples: int, stream: Stream) -> np.ndarray:
        self._digitiser.finish()
        record = np.empty((self._radar.inputs, samples), np.int16)
        for channel, counts in enumerate(record):
            for first in range(0, samples, _CHUNK_SAMPLES):
                stream.wait(0)
                chunk = counts[first : first + _CHUNK_SAMPLES]
                chunk[:] = self._digitiser.fetch(channel, first, len(chunk))
        return record


def _is_too_quiet(counts: np.ndarray) -> bool:
    return bool(counts.std(axis=0).min() < _LEAST_NOISE_COUNTS)


def _rate_hz(samples: int, at_least_s: float, at_most_s: float) -> tuple[float, float] | None:
    return (samples / at_most_s, samples / at_least_s) if at_least_s else None
