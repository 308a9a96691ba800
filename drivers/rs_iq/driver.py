"""A Rohde & Schwarz analyser's I/Q captures. It takes no samples while one is read out."""

import math
import time
from contextlib import closing, suppress

import numpy as np

from daq.block import Block, Settings
from daq.config.receiver import exact_rate_hz
from daq.errors import DeviceError, InputError
from daq.time.stream import Stream
from drivers.receiver import ContinuousDriver
from drivers.rs_iq.settings import MAX_CAPTURE_SAMPLES, RsIq
from drivers.scpi import ScpiLink

_RATE_TOLERANCE = 1e-3
_FREQUENCY_TOLERANCE_HZ = 1.0
_POWER_STATUS = "STAT:QUES:POW:COND?"
_OVERLOADS = 0b101  # of the mixer and of the IF
_INPUT_DISCONNECTED = 0b1000  # by its protection, until that is reset


class RsIqDriver(ContinuousDriver):
    def __init__(self, settings: RsIq) -> None:
        super().__init__()
        self._settings = settings
        self._link = self._new_link()
        self._tuning = (settings.frequency_hz, settings.sample_rate_hz)  # as the analyser has rounded them
        self._ended_s: float | None = None  # the last capture of this connection

    def probe(self) -> str:
        with closing(self._new_link()) as link:
            return self._connect(link)

    def open(self) -> str:
        settings, self._ended_s = self._settings, None
        identity = self._connect(self._link)
        self._link.command(
            "*RST",
            "*CLS",
            "INST:CRE IQ,'IQ Analyzer'",
            "INIT:CONT OFF",
            f"FREQ:CENT {settings.frequency_hz!r}",
            f"DISP:WIND:TRAC:Y:RLEV {settings.reference_level_dbm!r}",
            f"TRAC:IQ:SRAT {settings.sample_rate_hz!r}",
            f"TRAC:IQ:RLEN {settings.capture_samples}",
            "TRAC:IQ:DATA:FORM IQP",
            "FORM REAL,32",
        )
        if self._link.query_int(_POWER_STATUS, range(2**16)) & _INPUT_DISCONNECTED:
            self._link.command("INP:ATT:PROT:RES")  # which works only if the overload has ended
        frequency_hz, rate_hz = self._tuning = self._read_tuning()
        if abs(frequency_hz - settings.frequency_hz) > _FREQUENCY_TOLERANCE_HZ:
            raise InputError(f"frequency_hz: the analyser made it {frequency_hz:.12g}; use that")
        if not math.isclose(rate_hz, settings.sample_rate_hz, rel_tol=_RATE_TOLERANCE):
            raise InputError(f"sample_rate_hz: the analyser made it {rate_hz:.12g}; use that")
        return identity

    def close(self) -> None:
        self._link.close()

    def _receive(self, stream: Stream) -> Block:
        link, (frequency_hz, rate_hz) = self._link, self._tuning
        stream.wait(0)
        stamp, started_s = stream.now(), time.monotonic()
        if link.query("INIT:IMM", "*OPC?") != "1":
            raise self._failure("the capture did not complete; check that nothing else is using the analyser")
        samples = self._fetch()
        if (status := link.query_int(_POWER_STATUS, range(2**16))) & _INPUT_DISCONNECTED:
            raise self._failure(
                "an overload has disconnected its input; keep transmitters from it, or attenuate"
            )
        link.command()  # after a refused INIT, the memory would hold the last capture
        if self._read_tuning() != self._tuning:
            raise self._failure("its tuning has changed; check that nothing else is using the analyser")
        if self._ended_s is None:
            self._claim_outage(stream, rate_hz, len(samples))
        else:
            stream.claim(max(round((started_s - self._ended_s) * rate_hz), 1))
        self._ended_s = started_s + len(samples) / rate_hz
        keys: Settings = {
            "frequency_hz": frequency_hz,
            "reference_level_dbm": self._settings.reference_level_dbm,
        }
        return stream.block(
            stream.claim(len(samples)),
            samples,
            exact_rate_hz(rate_hz),
            stamp,
            keys,
            clipped=bool(status & _OVERLOADS),
        )

    def _fetch(self) -> np.ndarray:
        if self._ended_s is None:  # shows the link how a block ends, before one that matters
            self._link.query_block("TRAC:IQ:DATA:MEM? 0,1", 8)
        count = self._link.query_int("TRAC:IQ:RLEN?", range(1, MAX_CAPTURE_SAMPLES + 1))
        samples = np.frombuffer(self._link.query_block("TRAC:IQ:DATA:MEM?", 8 * count), "<c8")
        if not np.abs(samples.view("<f4")).max() < 1e3:
            raise self._failure("the capture holds values that cannot be volts; restart the analyser")
        return samples

    def _read_tuning(self) -> tuple[float, float]:
        return self._number("FREQ:CENT?"), self._number("TRAC:IQ:SRAT?")

    def _number(self, query: str) -> float:
        reply = self._link.query(query)
        with suppress(ValueError):
            if 0 < (number := float(reply)) < math.inf:
                return number
        raise self._failure(f"{query} was answered with {reply[:40]!r}")

    def _new_link(self) -> ScpiLink:
        return ScpiLink(self._settings.address, self._settings.timeout_s + self._settings.capture_s)

    def _connect(self, link: ScpiLink) -> str:
        link.open()
        identity = link.query("*IDN?")
        if not identity.replace(" ", "").lower().startswith("rohde&schwarz,"):
            link.close()
            raise self._failure(f"this is {identity[:80]!r}, not a Rohde & Schwarz; check the address")
        return identity

    def _failure(self, problem: str) -> DeviceError:
        return DeviceError(f"{self._settings.address}: {problem}")
