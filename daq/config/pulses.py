"""The [pulses] table: the timing of a pulsed radar that a free-running receiver hears."""

from typing import Annotated

from msgspec import Meta

from daq.config.block_settings import CodeName
from daq.config.radar import SPEED_OF_LIGHT_M_S, code_chips
from daq.config.section import NonNegative, Positive, Section
from daq.time.utc import parse_rfc3339

LEAST_PULSES = 64  # of a dwell
_Seconds = Annotated[float, Meta(ge=0.05, le=120)]


class SlotBeam(Section, frozen=True):
    azimuth_deg: Annotated[float, Meta(ge=0, le=360)]
    zenith_deg: Annotated[float, Meta(ge=0, le=80)]
    select: int | None = None  # unused, so that a digitiser's list of beams will do


class Pulses(Section, frozen=True, kw_only=True):
    pulse_period_us: Annotated[float, Meta(ge=5, le=100_000)]
    """From pulse to pulse; it must be right to 0.1 %."""
    gate_spacing_m: Annotated[float, Meta(ge=1.5, le=100_000)]
    """Also the length of the pulse, or of one chip."""
    first_range_m: Positive
    """From the middle of the pulse."""
    gates: Annotated[int, Meta(ge=1, le=1024)]
    """How many there are."""
    beams: Annotated[tuple[SlotBeam, ...], Meta(min_length=1)]
    """Each has `azimuth_deg` and `zenith_deg`; a `select` is ignored."""
    slot_s: _Seconds
    """Each beam's turn; the first begins at every whole cycle from midnight UTC."""
    dwell_s: _Seconds
    """How long the radar fires within its turn."""
    pulse_code: CodeName = "none"
    """As for `redpitaya`."""
    beam_width_deg: Annotated[float, Meta(gt=0, le=180)] | None = None
    """One way, between the half-power points."""
    receiver_delay_us: NonNegative = 0.0
    """How much later an echo comes than the pulse that marks range zero."""
    frequency_hz: Annotated[float, Meta(ge=1e6, le=1e12)] | None = None
    """The radar's; unset, the middle of the band."""
    reference_channel: Annotated[int, Meta(ge=0)] | None = None
    """Records the pulse; unset, the leak in the first channel is used."""
    first_pulse: str | None = None
    """For locked clocks and no leak: the UTC time of the first pulse's middle."""

    @property
    def period_s(self) -> float:
        return self.pulse_period_us / 1e6

    @property
    def chip_s(self) -> float:
        return 2 * self.gate_spacing_m / SPEED_OF_LIGHT_M_S

    @property
    def chips(self) -> int:
        return len(code_chips(self.pulse_code)[0])

    @property
    def first_pulse_ns(self) -> int | None:
        return None if self.first_pulse is None else parse_rfc3339(self.first_pulse)

    def __post_init__(self) -> None:
        if self.dwell_s > self.slot_s:
            raise ValueError(f"dwell_s: a dwell lies within its beam's turn; use at most {self.slot_s:g}")
        if self.dwell_s < LEAST_PULSES * self.period_s:
            raise ValueError(
                f"dwell_s: a dwell needs {LEAST_PULSES} pulses; use {LEAST_PULSES * self.period_s:.3g} or more"
            )
        if self.first_range_m < (blind_m := self.chips * self.gate_spacing_m):
            raise ValueError(f"first_range_m: the pulse is still being sent there; use {blind_m:g} or more")
        last_s = 2 * self.first_range_m / SPEED_OF_LIGHT_M_S + self.receiver_delay_us / 1e6
        if last_s + (self.gates - 1 + self.chips) * self.chip_s > self.period_s:
            raise ValueError(
                "gates: the last gate lies beyond the next pulse; use fewer, or correct pulse_period_us"
            )
        try:
            is_stated = self.first_pulse_ns is not None
        except (ValueError, OverflowError):
            raise ValueError('first_pulse: write a time such as "2026-05-27T21:00:00.040002Z"') from None
        if is_stated and self.reference_channel is not None:
            raise ValueError(
                "first_pulse: with reference_channel the pulses are found; give only one of the two"
            )
