"""A pulsed radar on a Red Pitaya STEMlab 125-14: its address, its wiring and the board's limits."""

import re
import struct
from fractions import Fraction
from typing import Annotated, Literal

from msgspec import Meta, structs

from daq.block import MAX_BLOCK_BYTES
from daq.config.network import split_visa_address
from daq.config.radar import MAX_SLIP_GATES, SPEED_OF_LIGHT_M_S, PulsedRadar
from daq.config.section import Timeout
from daq.errors import InputError

WAVEFORM_POINTS = 16_384
_CLOCK_HZ = 125_000_000
_MAX_DECIMATION = 65_536
_MAX_BURST_CYCLES = 50_000
_MIN_POINTS_PER_CHIP = 8
_OLD_STEP_HZ = _CLOCK_HZ / 2**30


class RedPitaya(PulsedRadar, frozen=True, kw_only=True):
    address: str
    """`"TCPIP::host::5000::SOCKET"`."""
    beam_pins: tuple[str, ...] = ()
    """Lowest bit first, from `DIO0_N` to `DIO7_P`; by default `DIO0_N` upward."""
    beam_settle_s: Annotated[float, Meta(ge=0, le=10)] = 0.0
    """Waited after switching the beam, for relays."""
    input_gain: Literal["LV", "HV"] = "LV"
    """The input jumpers: `LV` is ±1 V, and `HV` ±20 V."""
    pulse_v: Annotated[float, Meta(gt=0, le=1)] = 1.0
    """The pulse's amplitude."""
    timeout_s: Timeout = 5.0
    """How long a reply or a record may be overdue."""

    @property
    def host_and_port(self) -> tuple[str, int]:
        return split_visa_address(self.address, 5000)

    @property
    def decimation(self) -> int:
        """The nearest that the board has: 1, 2, 4, 8, or any whole number from 16."""
        # At a nominal 150 m to the microsecond, round gates give round rates, and so round periods.
        wanted = self.gate_spacing_m / 150e6 / self.samples_per_gate * _CLOCK_HZ
        choices = (1, 2, 4, 8, round(min(max(wanted, 16), _MAX_DECIMATION)))
        return min(choices, key=lambda choice: abs(choice - wanted))

    @property
    def sample_rate_hz(self) -> Fraction:
        return Fraction(_CLOCK_HZ, self.decimation)

    @property
    def waveform_hz(self) -> float:
        """The generator's waveform is one whole cycle of the code, silence included."""
        return 1e6 / (self.pulse_period_us * self.pulses_per_cycle)

    def __post_init__(self) -> None:
        _ = self.host_and_port
        self._check_gate_spacing()
        super().__post_init__()
        self._check_pins()
        self._check_generator()
        most_pulses = MAX_BLOCK_BYTES // (2 * self.inputs * self.samples_per_row)
        if self.pulses_per_dwell > most_pulses:
            raise ValueError(
                f"pulses_per_dwell: a dwell may hold {MAX_BLOCK_BYTES >> 20} MiB; use at most {most_pulses}"
            )

    def check_old_generator(self, os_version: str) -> None:
        """Before OS 2.07-43, the generator's frequency is a whole number of steps."""
        slip_gates = self._slip_gates(round(self.waveform_hz / _OLD_STEP_HZ) * _OLD_STEP_HZ)
        if slip_gates > MAX_SLIP_GATES:
            cycles = int(self.pulses_per_dwell * MAX_SLIP_GATES / slip_gates) // self.pulses_per_cycle
            raise InputError(
                f"pulses_per_dwell: on OS {os_version} the pulses would slip {slip_gates:.3g} gates in a dwell; "
                f"update the board to OS 2.07-43 or later, or use at most {cycles * self.pulses_per_cycle}"
            )

    def _slip_gates(self, kept_hz: float) -> float:
        return abs(kept_hz / self.waveform_hz - 1) * self.dwell_s / self.chip_s

    def _check_gate_spacing(self) -> None:
        nearest_m = self.chip_s * SPEED_OF_LIGHT_M_S / 2
        if abs(nearest_m / self.gate_spacing_m - 1) > 0.05:
            raise ValueError(
                f"gate_spacing_m: the board has no sample rate for it; use {nearest_m:.1f}, "
                "or change samples_per_gate"
            )

    def _check_pins(self) -> None:
        if not self.beam_pins:
            needed = max(beam.select for beam in self.beams).bit_length()
            structs.force_setattr(self, "beam_pins", tuple(f"DIO{n}_N" for n in range(min(needed, 8))))
        for index, pin in enumerate(self.beam_pins):
            if not re.fullmatch(r"DIO[0-7]_[NP]", pin):
                raise ValueError(f"beam_pins[{index}]: use DIO0_N to DIO7_N or DIO0_P to DIO7_P, not {pin!r}")
            if pin in self.beam_pins[:index]:
                raise ValueError(f"beam_pins[{index}]: {pin} is named twice; give each bit its own pin")
        for index, beam in enumerate(self.beams):
            if beam.select >> len(self.beam_pins):
                raise ValueError(
                    f"beams[{index}].select: {len(self.beam_pins)} pins count up to "
                    f"{2 ** len(self.beam_pins) - 1}; use a smaller number, or add to beam_pins"
                )

    def _check_generator(self) -> None:
        most_pulses = _MAX_BURST_CYCLES * self.pulses_per_cycle
        if self.pulses_per_dwell > most_pulses:
            raise ValueError(f"pulses_per_dwell: the board's longest burst is {most_pulses}; use no more")
        longest_us = self.chip_s * 1e6 * WAVEFORM_POINTS / _MIN_POINTS_PER_CHIP / self.pulses_per_cycle
        if self.pulse_period_us > longest_us:
            raise ValueError(
                "pulse_period_us: the generator cannot shape so short a pulse in so long a period; "
                f"use at most {int(longest_us)}, or wider gates"
            )
        # The board keeps the waveform's frequency in single precision.
        (kept_hz,) = struct.unpack("f", struct.pack("f", self.waveform_hz))
        if (slip_gates := self._slip_gates(kept_hz)) > MAX_SLIP_GATES:
            raise ValueError(
                f"pulse_period_us: the generator rounds it, and pulses would slip {slip_gates:.2f} gates "
                "in a dwell; use a period that divides 1000000, or fewer pulses_per_dwell"
            )
