"""The Red Pitaya STEMlab 125-14 as a radar's digitiser and pulse generator."""

import logging
import re
import time
from contextlib import closing

import numpy as np

from daq.config.radar import code_chips
from daq.errors import DeviceError, InputError
from drivers.radar import RadarDriver
from drivers.redpitaya.settings import WAVEFORM_POINTS, RedPitaya
from drivers.scpi import ScpiLink

_log = logging.getLogger(__name__)

_PAGE_SAMPLES = 2048
_BETWEEN_DWELLS_S = 1.0
_SPARE_SAMPLES = 64  # so that the ring's last writes cannot reach the record's first samples
_EXACT_GENERATOR_OS = (2, 7, 43)
_UINT32 = range(2**32)
_MAX_COUNTS = 2**14  # twice the full scale, which leaves room for the board's calibration


def radar(settings: RedPitaya) -> RadarDriver:
    return RadarDriver(settings, _RedPitayaDigitiser(settings))


class _RedPitayaDigitiser:
    full_scale = 8191
    lag_samples = (1.2, 2.1)  # its decimator runs from the arming, and the data lags by a sample

    def __init__(self, settings: RedPitaya) -> None:
        self.settle_s = settings.beam_settle_s
        self.timeout_s = settings.timeout_s
        self._settings = settings
        self._link = self._new_link()
        self._inputs = [f"ACQ:AXI:SOUR{number + 1}" for number in range(settings.inputs)]
        self._record_samples = settings.pulses_per_dwell * settings.samples_per_period
        self._ring_samples = -(-(self._record_samples + _SPARE_SAMPLES) // _PAGE_SAMPLES) * _PAGE_SAMPLES
        self._pin_levels: dict[str, int] = {}
        self._trigger_positions: list[int] = []
        self._in_control = self._has_fired = False

    def probe(self) -> str:
        with closing(self._new_link()) as link:
            return self._check_board(link, self._connect(link))

    def open(self) -> str:
        identity = self._connect(self._link)
        self._in_control = True
        self._link.command("*CLS", "GEN:RST", "ACQ:RST")
        identity = self._check_board(self._link, identity)
        self._link.command(*(f"DIG:PIN:DIR OUT,{pin}" for pin in self._settings.beam_pins))
        self._set_up_recording()
        self._set_up_generator()
        return identity

    def open_inputs(self) -> str | None:
        identity = self._check_board(self._link, self._connect(self._link))
        until_s = time.monotonic() + self.settle_s + _BETWEEN_DWELLS_S
        while time.monotonic() < until_s:  # a station on another machine turns it off between dwells
            if self._link.query("OUTPUT1:STATE?") not in ("0", "OFF"):
                return None
            time.sleep(0.02)
        self._in_control = True
        self._link.command("*CLS", "ACQ:RST")
        self._set_up_recording()
        return identity

    def listen(self, samples: int) -> None:
        self._pin_levels, self._has_fired = {}, False
        self._link.command(
            *(f"{source}:Trig:Dly {samples}" for source in self._inputs), "ACQ:START", "ACQ:TRig NOW"
        )

    def arm(self, beam_select: int) -> None:
        self._pin_levels = {pin: beam_select >> bit & 1 for bit, pin in enumerate(self._settings.beam_pins)}
        self._link.command(
            "OUTPUT1:STATE OFF",
            *(f"DIG:PIN {pin},{level}" for pin, level in self._pin_levels.items()),
            "ACQ:START",
        )

    def fire(self) -> None:
        self._has_fired = True
        self._link.command("ACQ:TRig AWG_PE", "OUTPUT1:STATE ON", "SOUR1:TRig:INT")

    def is_complete(self) -> bool:
        return all(self._link.query_int(f"{source}:Trig:Fill?", range(2)) for source in self._inputs)

    def finish(self) -> None:
        link = self._link
        self._check_undisturbed()
        link.command("OUTPUT1:STATE OFF", "ACQ:STOP")
        ring = range(self._ring_samples)
        self._trigger_positions = [
            link.query_int(f"{source}:Trig:Pos?", ring, steady=True) for source in self._inputs
        ]
        self.fetch(0, 0, 1)  # shows the link how this board ends a block, before one that matters

    def fetch(self, channel: int, first_sample: int, samples: int) -> np.ndarray:
        position = (self._trigger_positions[channel] + first_sample) % self._ring_samples
        query = f"{self._inputs[channel]}:DATA:Start:N? {position},{samples}"
        counts = np.frombuffer(self._link.query_block(query, 2 * samples), ">i2").astype(np.int16)
        if counts.min() < -_MAX_COUNTS or counts.max() > _MAX_COUNTS:
            raise DeviceError(
                f"{self._settings.address}: {query} gave counts that 14 bits cannot; restart the board"
            )
        return counts

    def close(self) -> None:
        if self._in_control:
            self._in_control = False
            try:
                self._stop_transmitting()
            except DeviceError as error:
                _log.warning("cannot turn the transmitter off, but its burst will end by itself: %s", error)
        self._link.close()

    def _stop_transmitting(self) -> None:
        commands = ("OUTPUT1:STATE OFF", "ACQ:STOP", *(f"{source}:ENable OFF" for source in self._inputs))
        try:
            self._link.command(*commands)
        except DeviceError:
            self._connect(self._link)
            self._link.command(*commands)

    def _new_link(self) -> ScpiLink:
        return ScpiLink(self._settings.address, self._settings.timeout_s, line_end="\r\n")

    def _connect(self, link: ScpiLink) -> str:
        link.open()
        identity = link.query("*IDN?")
        if not identity.startswith("REDPITAYA,INSTR"):
            link.close()
            raise DeviceError(
                f"{self._settings.address}: this is {identity[:80]!r}, not a Red Pitaya; check the address"
            )
        return identity

    def _check_board(self, link: ScpiLink, identity: str) -> str:
        """Returns the identity with the OS. Before 2.04-35 a board tells SCPI's version in place of that."""
        found = re.match(r"(\d{1,2})\.(\d\d)-(\d+)", link.query_steady("SYST:VERS?"))
        os_version = found[0] if found else "2.00 or older"
        if not found or tuple(map(int, found.groups())) < _EXACT_GENERATOR_OS:
            self._settings.check_old_generator(os_version)
        self._check_memory(link)
        return f"{identity}, OS {os_version}"

    def _check_memory(self, link: ScpiLink) -> None:
        size_bytes = link.query_int("ACQ:AXI:SIZE?", _UINT32, steady=True)
        needed_bytes = 2 * self._ring_samples * len(self._inputs)
        if needed_bytes > size_bytes:
            room = size_bytes // (2 * len(self._inputs) * _PAGE_SAMPLES) * _PAGE_SAMPLES - _SPARE_SAMPLES
            raise InputError(
                f"pulses_per_dwell: a dwell needs {needed_bytes / 2**20:.1f} MiB, and the board at "
                f"{self._settings.address} has {size_bytes / 2**20:.1f} MiB; use at most "
                f"{max(room, 0) // self._settings.samples_per_period}, or enlarge its deep memory"
            )

    def _set_up_recording(self) -> None:
        start = self._link.query_int("ACQ:AXI:START?", _UINT32, steady=True)
        ring_bytes = 2 * self._ring_samples
        commands = [
            f"ACQ:AXI:DEC {self._settings.decimation}",
            "ACQ:AVG ON",
            "ACQ:DATA:FORMAT BIN",
            "ACQ:AXI:DATA:Units RAW",
        ]
        for index, source in enumerate(self._inputs):
            commands += [
                f"ACQ:SOUR{index + 1}:GAIN {self._settings.input_gain}",
                f"{source}:Trig:Dly {self._record_samples}",
                f"{source}:SET:Buffer {start + index * ring_bytes},{ring_bytes}",
                f"{source}:ENable ON",
            ]
        self._link.command(*commands)

    def _set_up_generator(self) -> None:
        """A dwell is one burst of many cycles.

        The board spaces repeated bursts by a pause in whole microseconds, which would let the pulses
        slip against the samples. The cycles within a burst follow each other with no pause.
        """
        settings = self._settings
        self._link.command(
            "SOUR1:FUNC ARBITRARY",
            "SOUR1:TRAC:DATA:DATA " + ",".join(map(str, _envelope(settings))),
            f"SOUR1:FREQ:FIX {settings.waveform_hz:.12g}",
            f"SOUR1:VOLT {settings.pulse_v:.6f}",
            "SOUR1:BURS:STAT BURST",
            f"SOUR1:BURS:NCYC {settings.pulses_per_dwell // settings.pulses_per_cycle}",
            "SOUR1:BURS:NOR 1",
        )

    def _check_undisturbed(self) -> None:
        """Any client can change the board, and a dwell under a wrong label would give a wrong wind."""
        expected = {f"DIG:PIN? {pin}": level for pin, level in self._pin_levels.items()}
        expected |= {"ACQ:AXI:DEC?": self._settings.decimation, "OUTPUT1:STATE?": int(self._has_fired)}
        expected |= {f"{source}:Trig:Fill?": 1 for source in self._inputs}  # or the ring holds the last beam
        for query, value in expected.items():
            reply = self._link.query(query)
            if {"ON": "1", "OFF": "0"}.get(reply, reply) != str(value):
                raise DeviceError(
                    f"{self._settings.address}: {query} gave {reply[:40]!r} after the dwell, not {value}; "
                    "check that nothing else is using the board"
                )


def _envelope(settings: RedPitaya) -> list[int]:
    """One cycle of the code as ±1 and 0. Edges round down, so no pulse exceeds its duty cycle."""
    pulses = code_chips(settings.pulse_code)
    envelope = np.zeros((len(pulses), WAVEFORM_POINTS // len(pulses)), int)
    for period, chips in zip(envelope, pulses, strict=True):
        edges = np.arange(len(chips) + 1) * settings.samples_per_gate * len(period)
        edges //= settings.samples_per_period
        period[: edges[-1]] = np.repeat(chips, np.diff(edges))
    return envelope.ravel().tolist()
