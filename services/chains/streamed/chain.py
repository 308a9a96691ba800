"""A radar's chain behind a receiver: continuous samples in, and the dwells that are cut from them passed on."""

from fractions import Fraction
from typing import Any

import numpy as np

from daq.block import Block, Settings
from daq.config.pulses import Pulses
from daq.config.radar import Beam, PulsedRadar
from daq.config.receiver import Receiver
from daq.errors import InputError
from daq.product import Product
from daq.time.utc import SECOND_NS
from dsp.core.baseband import Frame
from dsp.radar.gating import sample_chips
from services.chains.base import Chain
from services.chains.baseband import Tuner
from services.chains.streamed.dwells import DwellAssembler, cut_settings, dwell_block
from services.chains.streamed.schedule import never_pauses
from services.chains.streamed.trains import OUTSHONE_NS, OVERLAP_PERIODS, TrainFinder, antenna_rows

_BANDWIDTH_CHIPS = 1.5  # which leaves two samples or more for each chip
_FRAME_S, _FRAME_PERIODS = 0.1, 128
_SILENT_TURNS = 2
_ODD_FRAMES = 3  # in a row; the few pulses at a dwell's end may well be misjudged
_NO_PULSES = (
    "no pulses stand out of the noise; check the transmitter and the frequency, "
    "or if there is no leak, give reference_channel or first_pulse"
)
_UNSURE_CLOCK = "the clock is not synchronised, and no pause shows where the beams change; synchronise it"


class StreamedChain(Chain):
    def __init__(self, chain: Chain, pulses: Pulses, antennas: int) -> None:
        """`antennas` is the number that the chain expects."""
        self._chain, self._pulses, self._antennas = chain, pulses, antennas
        frame_s = max(_FRAME_S, _FRAME_PERIODS * pulses.period_s)
        tuned = [pulses.frequency_hz] if pulses.frequency_hz else []
        self._tuner = Tuner(_BANDWIDTH_CHIPS / pulses.chip_s, frame_s, frequencies_hz=tuned)
        self._finder, self._assembler = TrainFinder(pulses), DwellAssembler(pulses)
        self._overlap_ns = round(OVERLAP_PERIODS * pulses.period_s * SECOND_NS)
        self._slot_ns = round(pulses.slot_s * SECOND_NS)
        self._is_blind = len(pulses.beams) > 1 and never_pauses(pulses)  # to a wrong clock
        self._is_clock_unsure = self._has_dwells = False
        self._pushed_ns = self._heard_ns = self._silent_ns = self._alarm_until_ns = self._odd_frames = 0
        self._alarm = ""

    def push(self, block: Block) -> list[Product]:
        if "gates" in block.header.settings:
            raise InputError("these samples are cut into dwells already; remove the [pulses] table")
        self._pushed_ns = block.header.time_ns
        self._is_clock_unsure = self._is_blind and block.header.clock.synchronised is False
        return self._take(self._tuner.push(block), block.header.time_ns)

    def advance(self, time_ns: int) -> list[Product]:
        return self._take(self._tuner.advance(time_ns), time_ns)

    def flush(self) -> list[Product]:
        products = self._take(self._tuner.flush(), 0)
        if self._silent_ns and not self._has_dwells and not self._alarm:
            self._raise(_NO_PULSES if self._silent_ns > self._slot_ns else "the samples hold no whole dwell")
        return products + self._chain.flush()

    def history_start(self, time_ns: int) -> int:
        delay_ns = self._slot_ns + self._overlap_ns + round(self._tuner.history_s * SECOND_NS)
        return self._chain.history_start(time_ns - delay_ns) - delay_ns - OUTSHONE_NS

    def alarms(self) -> dict[str, str]:
        is_raised = self._alarm and self._pushed_ns <= self._alarm_until_ns  # however long the last block was
        return self._chain.alarms() | ({"pulses": self._alarm} if is_raised else {})

    def warm_up(self) -> None:
        sample_chips(np.zeros(1, np.complex64), np.zeros(1), np.zeros(1), 1.0)
        keys = cut_settings(self._pulses, self._pulses.frequency_hz or 50e6, self._antennas, 0)
        shape = min(keys.least_rows or 0, 2**15) // 2 * 2, keys.gates * self._antennas, 2
        noise = np.random.default_rng(0).standard_normal(shape, np.float32).view(np.complex64)
        self._chain.show = self.show
        self._chain.push(dwell_block(keys, noise, 0, 0, 0))

    def describe(self, device: Any) -> dict[str, str]:
        pulses = self._pulses
        if not isinstance(device, Receiver):
            raise InputError("pulses: this table is for a radio receiver's stream; remove it")
        if pulses.first_pulse and not device.stamps_utc:
            raise InputError(
                "pulses.first_pulse: the host's clock is too coarse for it; take the time from the radio"
            )
        band = self._tuner.band_of(device)
        keys = cut_settings(pulses, band.frequency_hz[0] or 0, len(antenna_rows(pulses, band)), 0)
        radar = _HeardRadar(
            frequency_hz=keys.frequency_hz,
            beams=tuple(Beam(each.azimuth_deg, each.zenith_deg, 0) for each in pulses.beams),
            pulse_period_us=pulses.pulse_period_us * keys.summed_pulses,  # type: ignore[arg-type]
            pulses_per_dwell=round(pulses.dwell_s / keys.row_interval_s),
            first_range_m=pulses.first_range_m,
            gate_spacing_m=pulses.gate_spacing_m,
            gates=pulses.gates,
            max_duty_cycle=1,
            keys=keys.as_keys(),
        )
        source = "the leak" if pulses.reference_channel is None else f"channel {pulses.reference_channel}"
        return self._chain.describe(radar) | {
            "Dwell time": f"{pulses.dwell_s:g} s",
            "Cycle time": f"{pulses.slot_s * len(pulses.beams):g} s for {len(pulses.beams)} beams",
            "Duty cycle": f"{pulses.chips * pulses.chip_s / pulses.period_s:.2%}",
            "Pulses": f"timed by {'first_pulse' if pulses.first_pulse else source}, "
            f"at {band.rate_hz * pulses.chip_s:.3g} samples a gate",
        }

    def _take(self, frames: list[Frame], now_ns: int) -> list[Product]:
        for frame in frames:
            self._cut(frame)
        if not self._tuner.is_running:
            self._assembler.interrupt(0)
        self._chain.show, products = self.show, []
        for dwell in self._assembler.taken():
            self._has_dwells = True
            if self._is_clock_unsure:
                self._raise(_UNSURE_CLOCK)
            else:
                products += self._chain.push(dwell)
        settled_ns = self._tuner.settled_ns(now_ns) - self._overlap_ns * self._tuner.is_running
        return products + self._chain.advance(self._assembler.settled_ns(settled_ns))

    def _cut(self, frame: Frame) -> None:
        assembler, self._heard_ns = self._assembler, frame.end_ns
        if not frame.follows:
            assembler.interrupt(frame.time_ns)
        trains = self._finder.push(frame)
        for train in trains:
            assembler.push(train, frame.band.frequency_hz[0] or 0)
        assembler.advance(frame.end_ns - self._overlap_ns)
        self._silent_ns = 1 if trains else self._silent_ns + frame.end_ns - frame.time_ns
        self._odd_frames = self._odd_frames + 1 if self._finder.finding else 0
        if finding := self._finder.finding * (self._odd_frames >= _ODD_FRAMES) or assembler.finding:
            self._raise(finding)
        elif self._silent_ns > _SILENT_TURNS * self._slot_ns and self._heard_ns > self._alarm_until_ns:
            self._raise(_NO_PULSES)
        assembler.finding = ""

    def _raise(self, finding: str) -> None:
        self._alarm, self._alarm_until_ns = finding, self._heard_ns + _SILENT_TURNS * self._slot_ns


class _HeardRadar(PulsedRadar, frozen=True, kw_only=True):
    """The digitiser that would give the same dwells, for a chain to describe."""

    keys: Settings

    @property
    def sample_rate_hz(self) -> Fraction:
        return Fraction(1)

    def block_settings(self, beam: Beam) -> Settings:
        return self.keys

    def __post_init__(self) -> None:
        """The [pulses] table has been checked."""
