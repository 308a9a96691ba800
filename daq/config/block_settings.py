"""What a block says of how its samples were taken, for each family of instrument.

A header carries these as plain keys, and so does a recording. Drivers write them, and chains read them.
"""

import math
from typing import Annotated, Literal, Self

import msgspec
import numpy as np
from msgspec import Meta

from daq.block import Settings
from daq.config.section import NonNegative, Positive, PositiveInt
from daq.errors import InputError

CodeName = Literal[
    "none",
    "barker5",
    "barker7",
    "barker11",
    "barker13",
    "complementary4",
    "complementary8",
    "complementary16",
]
_Azimuth = Annotated[float, Meta(ge=-360, le=720)]
_Zenith = Annotated[float, Meta(ge=-80, le=80)]
_Celsius = Annotated[float, Meta(ge=-80, le=60)]
_Tone = Annotated[float, Meta(ge=100, le=100_000)]


class BlockSettings(msgspec.Struct, frozen=True, kw_only=True):
    @classmethod
    def read(cls, keys: Settings) -> Self:
        """A refusal names the keys as a recording spells them."""
        try:
            plain = {key: each.item() if isinstance(each, np.generic) else each for key, each in keys.items()}
            return msgspec.convert(plain, cls, strict=False)
        except msgspec.ValidationError as error:
            needed = [field.name for field in msgspec.structs.fields(cls) if field.required]
            names = ["core:frequency" if name == "frequency_hz" else f"aerodaq:{name}" for name in needed]
            cure = f"a recording needs {', '.join(names)}" if names else "correct it"
            raise InputError(f"the chain cannot use these samples: {error}; {cure}") from None

    def as_keys(self) -> Settings:
        return {key: value for key, value in msgspec.structs.asdict(self).items() if value is not None}


class RadarBlockSettings(BlockSettings, frozen=True, kw_only=True):
    """`gates` and the range keys describe the samples of one pulse; `row_interval_s` is the time between pulses."""

    frequency_hz: Annotated[float, Meta(ge=1e6, le=1e12)]
    azimuth_deg: _Azimuth
    zenith_deg: _Zenith
    gates: Annotated[int, Meta(ge=1, le=65_536)]
    first_range_m: NonNegative
    gate_spacing_m: Positive
    row_interval_s: Positive
    pulse_code: CodeName = "none"
    samples_per_gate: PositiveInt = 1
    channels: PositiveInt | None = None
    antennas: str | None = None  # JSON
    if_hz: Positive | None = None
    beam_width_deg: Positive | None = None


class CutBlockSettings(RadarBlockSettings, frozen=True, kw_only=True):
    """Of a dwell that may have been cut from a continuous stream. Such a dwell is never stored."""

    summed_pulses: PositiveInt = 1  # in each row
    least_rows: PositiveInt | None = None  # of any of the stream's dwells, whose lengths differ a little


class SodarBlockSettings(BlockSettings, frozen=True, kw_only=True):
    frequency_hz: _Tone
    air_temperature_c: _Celsius
    pulse_s: Annotated[float, Meta(gt=0, le=10)]
    azimuth_deg: _Azimuth
    zenith_deg: _Zenith


class RassBlockSettings(BlockSettings, frozen=True, kw_only=True):
    frequency_hz: float | None = None  # the tone that was asked for; the chain measures the one that was sent
    air_temperature_c: _Celsius = 15.0
    channels: int = 3
    pulse_s: Annotated[float, Meta(ge=0.02, le=0.2)]
    radio_frequency_hz: Positive


class BistaticBlockSettings(BlockSettings, frozen=True, kw_only=True):
    frequency_hz: _Tone
    air_temperature_c: Annotated[float, Meta(gt=-100, lt=100)]
    channels: int = 1
    select: int
    geometry: str  # JSON, with `transmitter_m` and `receivers` as in the config


class ReceiverBlockSettings(BlockSettings, frozen=True, kw_only=True):
    frequency_hz: float | None = None
    channels: PositiveInt | None = None
    channel_frequencies_hz: str | float | None = None  # with commas between, if the channels differ

    @property
    def centres_hz(self) -> tuple[float, ...]:
        """The radio frequency at 0 Hz of each channel; NaN if it is not known."""
        count, listed = self.channels or 1, self.channel_frequencies_hz
        if listed is None:
            return (math.nan if self.frequency_hz is None else self.frequency_hz,) * count
        try:
            frequencies = tuple(map(float, str(listed).split(",")))
        except ValueError:
            frequencies = ()
        if len(frequencies) != count:
            raise InputError(f"channel_frequencies_hz is {listed!r:.60}; it must list {count} numbers")
        return frequencies
