"""An acoustic sounder on a duplex sound card: the card, and what its channels are wired to."""

import math
from fractions import Fraction
from typing import Annotated

from msgspec import Meta

from daq.config.acoustic import AcousticSounder, Input
from daq.config.section import PathText

_MOST_OUTPUTS = 64
_PERIODS_IN_LATENCY = 4


class SoundCard(AcousticSounder, frozen=True, kw_only=True):
    """A sodar's beam sounds on the output whose number is its `select`."""

    device: Annotated[str, Meta(min_length=1)]
    """The card's name, or words that only its name has."""
    alsa_file: PathText = "alsa.conf"
    """Further ALSA devices, if it exists; no space or colon in its path."""
    reference_output: Input = 0
    """Carries all that is played."""
    speaker_output: Input = 1
    """RASS and bistatic; a sodar's beam uses its `select`."""
    beam_inputs: tuple[Input, ...] = ()
    """Sodar: an input for each beam, in place of `microphone_input`."""
    level: Annotated[float, Meta(ge=0.02, le=1)] = 0.5
    """Of full scale."""
    latency_s: Annotated[float, Meta(ge=0.01, le=1)] = 0.1
    """Buffering each way; raise it if captures are lost."""
    timeout_s: Annotated[float, Meta(ge=0.05, le=120)] = 5.0
    """Silence after which the card is opened again."""

    @property
    def true_rate_hz(self) -> Fraction:
        return Fraction(round(self.sample_rate_hz))

    @property
    def period_frames(self) -> int:
        """Exchanged with the card at a time."""
        return 2 ** max(round(math.log2(self.samples_in(self.latency_s) / _PERIODS_IN_LATENCY)), 6)

    @property
    def channels(self) -> tuple[int, int]:
        """How many inputs and outputs are opened."""
        inputs = max(max(self.inputs(select)) for select in self.selects)
        return inputs + 1, max(self.reference_output, *map(self.speaker, self.selects)) + 1

    def inputs(self, select: int) -> list[int]:
        if self.mode == "sodar" and self.beam_inputs:
            return [self.reference_input, self.beam_inputs[self.selects.index(select)]]
        return super().inputs(select)

    def speaker(self, select: int) -> int:
        return select if self.mode == "sodar" else self.speaker_output

    def __post_init__(self) -> None:
        if self.beam_inputs and len(self.beam_inputs) != len(self.beams):
            raise ValueError("beam_inputs: list one for each beam, or leave it out")
        super().__post_init__()
        if self.mode == "sodar" and (
            self.reference_output in self.selects or max(self.selects) >= _MOST_OUTPUTS
        ):
            raise ValueError(
                f"beams: a select is the beam's output; use one below {_MOST_OUTPUTS} that is not reference_output"
            )
        if self.mode == "bistatic" and len(self.selects) > 1:
            raise ValueError(
                "receivers: a sound card cannot switch them; give each its own input and no select"
            )
        if self.mode != "bistatic" and self.pulse_s * self.frequency_hz < 20:
            raise ValueError(f"pulse_s: too short to taper; use {20 / self.frequency_hz:.2g} or more")
