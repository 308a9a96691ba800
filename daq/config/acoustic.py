"""An acoustic sounder's timing and wiring: the section that its drivers and simulators share."""

import json
from fractions import Fraction
from typing import Annotated, Any, Literal

from msgspec import Meta

from daq.block import Settings
from daq.config.block_settings import BistaticBlockSettings, RassBlockSettings, SodarBlockSettings
from daq.config.radar import Beam
from daq.config.section import Positive, Section, as_table

Input = Annotated[int, Meta(ge=0, le=63)]
Point = tuple[float, float, float]  # metres east, north and up


class BistaticReceiver(Section, frozen=True, kw_only=True):
    """One microphone of a bistatic sodar, and the volume of air where its beam crosses the transmitter's."""

    input: Input
    """The converter's channel."""
    position_m: Point
    """Where it stands: east, north and up."""
    volume_m: Point
    """Where its beam crosses the transmitter's."""
    select: Annotated[int, Meta(ge=0)] = 0
    """Receivers with one number are heard together; all such groups have one size."""


class AcousticSounder(Section, frozen=True, kw_only=True):
    """Holds for any converter. A model's own section adds its address, its clock and its limits."""

    mode: Literal["sodar", "bistatic", "rass"]
    """The kind of sounder."""
    frequency_hz: Annotated[float, Meta(ge=100, le=20_000)]
    """The tone, at most 0.42 of the sample rate; a RASS starts here."""
    sample_rate_hz: Annotated[float, Meta(ge=1000, le=200_000)]
    """Rounded to a rate that the converter has."""
    air_temperature_c: Annotated[float, Meta(ge=-80, le=60)] = 15.0
    """Gives the speed of sound."""
    reference_input: Input = 0
    """Hears what the loudspeaker is sent."""
    capture_s: Annotated[float, Meta(gt=0, le=30)] = 1.5
    """Recorded after each pulse, or in each dwell."""

    pulse_s: Positive = 0.08
    """The pulse's length."""
    ping_interval_s: Positive = 1.6
    """The least time between pulses."""
    microphone_input: Input = 1
    """Sodar and RASS."""
    beams: tuple[Beam, ...] = ()
    """Sodar: each has `azimuth_deg`, `zenith_deg` and `select`."""

    radio_frequency_hz: Positive = 440e6
    """RASS: the radar's."""
    doppler_input: Input = 2
    """RASS: the radar's output."""

    transmitter_m: Point = (0.0, 0.0, 0.0)
    """Bistatic: east, north and up."""
    receivers: tuple[BistaticReceiver, ...] = ()
    """Bistatic: 3 to 64, as below."""

    @property
    def true_rate_hz(self) -> Fraction:
        """The rate nearest to `sample_rate_hz` that the converter can really give."""
        raise NotImplementedError

    @property
    def selects(self) -> list[int]:
        """The beams, or groups of receivers, in the order of their dwells."""
        if self.mode == "bistatic":
            return list(dict.fromkeys(receiver.select for receiver in self.receivers))
        return [beam.select for beam in self.beams] if self.mode == "sodar" else [0]

    @property
    def bytes_per_s(self) -> float:
        """In a recording, at most."""
        channels = len(self.inputs(self.selects[0])) - (self.mode == "sodar")
        share = 1 if self.mode == "bistatic" else self.capture_s / self.ping_interval_s
        return 2 * channels * share * self.sample_rate_hz

    def samples_in(self, seconds: float) -> int:
        return round(seconds * self.true_rate_hz)

    def inputs(self, select: int) -> list[int]:
        """What is listened to in a dwell, the reference first. A sodar's blocks leave the reference out."""
        if self.mode == "bistatic":
            return [self.reference_input, *(each.input for each in self.receivers if each.select == select)]
        return [self.reference_input, self.microphone_input, *[self.doppler_input] * (self.mode == "rass")]

    def block_settings(self, select: int, frequency_hz: float) -> Settings:
        air: dict[str, Any] = {"frequency_hz": frequency_hz, "air_temperature_c": self.air_temperature_c}
        if self.mode == "bistatic":
            geometry = json.dumps(
                {"transmitter_m": self.transmitter_m, "receivers": as_table(self.receivers)}
            )
            channels = len(self.inputs(select))
            return BistaticBlockSettings(channels=channels, select=select, geometry=geometry, **air).as_keys()
        air["pulse_s"] = self.pulse_s
        if self.mode == "rass":
            return RassBlockSettings(radio_frequency_hz=self.radio_frequency_hz, **air).as_keys()
        beam = next(beam for beam in self.beams if beam.select == select)
        return SodarBlockSettings(azimuth_deg=beam.azimuth_deg, zenith_deg=beam.zenith_deg, **air).as_keys()

    def __post_init__(self) -> None:
        if not self.selects:
            raise ValueError(f"{'beams' if self.mode == 'sodar' else 'receivers'}: there are none; list them")
        if self.frequency_hz > 0.42 * self.sample_rate_hz:
            raise ValueError(
                f"sample_rate_hz: too low for the tone and its shifts; use {self.frequency_hz / 0.42 + 1:.0f} or more"
            )
        if self.mode != "bistatic" and not 2 * self.pulse_s < self.capture_s <= self.ping_interval_s:
            raise ValueError("capture_s: it must be over twice pulse_s, and at most ping_interval_s")
        if len(set(self.selects)) < len(self.selects):
            raise ValueError("beams: two have the same select; give each its own")
        for select in self.selects:
            if len(set(self.inputs(select))) < len(self.inputs(select)):
                raise ValueError(
                    "reference_input: two signals share an input in one dwell; give each its own"
                )
        if len({len(self.inputs(select)) for select in self.selects}) > 1:
            raise ValueError("receivers: give every select the same number of them")
