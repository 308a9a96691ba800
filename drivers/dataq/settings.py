"""An acoustic sounder on a DATAQ DI-4108 or DI-2108: its port, its digital lines and the unit's limits."""

from fractions import Fraction
from typing import Annotated

from msgspec import Meta, structs

from daq.config.acoustic import AcousticSounder
from daq.config.section import PathText, Timeout

CLOCK_HZ = 60_000_000
RANGES_V = (10.0, 5.0, 2.0, 1.0, 0.5, 0.2)  # in the order of their codes
TRIGGER_BIT = 0x40  # D6: its rise starts a pulse; a continuous tone sounds while it is set
DWELL_BIT = 0x20  # D5, bistatic: changes with every dwell, and so shows its start in the data
_MIDDLE_TONE_CODE = 32  # D0 to D5, RASS: the code of `frequency_hz`
_ANALOG_INPUTS = 8
_MAX_WORDS_PER_S = 160_000
_TONE_SHARE_OF_30_K = 0.052


class Dataq(AcousticSounder, frozen=True, kw_only=True):
    port: PathText
    """The serial device."""
    range_v: float = 10.0
    """Full scale: 10, 5, 2, 1, 0.5 or 0.2; a DI-2108 has only 10."""
    settle_s: Annotated[float, Meta(ge=0.001, le=10)] = 0.02
    """Waited after switching the beam, group or tone."""
    tone_step_hz: Annotated[float, Meta(ge=0)] = 0.0
    """RASS: the generator's step; 0 means `frequency_hz` / 500, which reaches ±35 K."""
    timeout_s: Timeout = 5.0
    """Silence after which the driver reconnects."""

    @property
    def rate_divisor(self) -> int:
        return round(CLOCK_HZ / self.sample_rate_hz)

    @property
    def true_rate_hz(self) -> Fraction:
        return Fraction(CLOCK_HZ, self.rate_divisor)

    @property
    def scanned_inputs(self) -> list[int]:
        return sorted({each for select in self.selects for each in self.inputs(select)})

    def tone_hz(self, code: int) -> float:
        return self.frequency_hz + (code - _MIDDLE_TONE_CODE) * self.tone_step_hz

    def tone_code(self, tone_hz: float) -> int:
        """That of the generator's nearest tone."""
        code = _MIDDLE_TONE_CODE + (tone_hz - self.frequency_hz) / self.tone_step_hz
        return round(min(max(code, 0), TRIGGER_BIT - 1))

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.tone_step_hz:
            structs.force_setattr(self, "tone_step_hz", self.frequency_hz / 500)
        if self.range_v not in RANGES_V:
            raise ValueError(f"range_v: use one of {', '.join(f'{volts:g}' for volts in RANGES_V)}")
        self._check_wiring()
        words = len(self.scanned_inputs) + 1
        if words * self.sample_rate_hz > _MAX_WORDS_PER_S:
            raise ValueError(
                f"sample_rate_hz: with {words - 1} inputs and the digital port, "
                f"use at most {_MAX_WORDS_PER_S // words}"
            )
        if self.mode == "rass":
            self._check_tones()

    def _check_wiring(self) -> None:
        inputs = {"reference_input": self.reference_input}
        if self.mode == "bistatic":
            inputs |= {f"receivers[{n}].input": each.input for n, each in enumerate(self.receivers)}
        else:
            inputs |= zip(("microphone_input", "doppler_input"), self.inputs(0)[1:], strict=False)
        for key, number in inputs.items():
            if number >= _ANALOG_INPUTS:
                raise ValueError(f"{key}: the unit has inputs 0 to {_ANALOG_INPUTS - 1}; use one of them")
        key, limit = ("receivers", DWELL_BIT) if self.mode == "bistatic" else ("beams", TRIGGER_BIT)
        if max(self.selects) >= limit:
            raise ValueError(f"{key}: the digital port counts up to {limit - 1}; use a smaller select")

    def _check_tones(self) -> None:
        least_hz = _TONE_SHARE_OF_30_K * self.frequency_hz / (TRIGGER_BIT - 1)
        most_hz = self.frequency_hz / 100
        if not least_hz <= self.tone_step_hz <= most_hz:
            raise ValueError(
                f"tone_step_hz: use {least_hz + 0.005:.2f} to {most_hz:g}, so that the steps span 30 K and stay fine"
            )
        if (top_hz := self.tone_hz(TRIGGER_BIT - 1)) > 0.45 * self.sample_rate_hz:
            raise ValueError(
                f"sample_rate_hz: too low for the highest tone; use {top_hz / 0.45 + 1:.0f} or more"
            )
