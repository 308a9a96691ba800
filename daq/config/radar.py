"""A pulsed radar's timing and wiring: the config section that its driver and simulator share."""

from fractions import Fraction
from typing import Annotated

from msgspec import Meta, json

from daq.block import Settings
from daq.config.block_settings import CodeName, RadarBlockSettings
from daq.config.section import NonNegative, Positive, PositiveInt, Section

SPEED_OF_LIGHT_M_S = 299_792_458.0
MAX_SLIP_GATES = 0.25  # of the pulses against the samples, in a dwell

_CODES: dict[str, tuple[str, ...]] = {
    "none": ("+",),
    "barker5": ("+++-+",),
    "barker7": ("+++--+-",),
    "barker11": ("+++---+--+-",),
    "barker13": ("+++++--++-+-+",),
    "complementary4": ("+++-", "++-+"),
    "complementary8": ("+++-++-+", "+++---+-"),
    "complementary16": ("+++-++-++++---+-", "+++-++-+---+++-+"),
}


def code_chips(name: str) -> list[list[int]]:
    """A pulse code as chips of ±1: one list for each pulse of the cycle in which they are sent."""
    return [[1 if chip == "+" else -1 for chip in pulse] for pulse in _CODES[name]]


class Beam(Section, frozen=True):
    azimuth_deg: Annotated[float, Meta(ge=0, le=360)]
    zenith_deg: Annotated[float, Meta(ge=0, le=80)]
    select: Annotated[int, Meta(ge=0)]  # its bits drive the beam pins, the lowest bit first


class Antenna(Section, frozen=True, kw_only=True):
    """One of an array's receiving antennas, on level ground."""

    east_m: Annotated[float, Meta(ge=-10_000, le=10_000)]
    north_m: Annotated[float, Meta(ge=-10_000, le=10_000)]
    phase_deg: Annotated[float, Meta(ge=-360, le=360)] = 0.0  # what its cable and receiver add


class PulsedRadar(Section, frozen=True, kw_only=True):
    """Holds for any digitiser. A model's own section adds its address, its clock and its limits."""

    frequency_hz: Positive
    """The radio frequency."""
    beams: Annotated[tuple[Beam, ...], Meta(min_length=1)]
    """Used in turn; each has `azimuth_deg`, `zenith_deg` and `select`, which the beam pins show in binary."""
    pulse_period_us: PositiveInt
    """From pulse to pulse; a whole number of samples."""
    pulses_per_dwell: PositiveInt
    """Sent along each beam in its turn."""
    first_range_m: Positive
    """The first gate's range, rounded to a sample."""
    gate_spacing_m: Positive
    """Also the length of the pulse, or of one chip."""
    gates: Annotated[int, Meta(ge=1, le=1024)]
    """How many there are."""
    max_duty_cycle: Annotated[float, Meta(gt=0, le=1)]
    """The transmitter's limit; settings past it are refused."""
    beam_width_deg: Annotated[float, Meta(gt=0, le=180)] | None = None
    """One way, between the half-power points."""
    pulse_code: CodeName = "none"
    """Also `barker5`, `7`, `11` or `13`, and `complementary4`, `8` or `16`."""
    receiver_delay_us: NonNegative = 0.0
    """Through the transmitter and the receiver; the self-test measures it."""
    feeder_delay_us: Annotated[float, Meta(ge=0, le=100)] = 0.0
    """To the antenna and back; taken off every range."""
    pulse_lag_samples: Annotated[float, Meta(ge=0, le=1000)] | None = None
    """A fixed lag in place of the leak's; use 1.65 if the receiver shows clutter but no leak."""
    if_hz: Positive | None = None
    """For one real input, near a quarter of the sample rate; needs 4 samples a gate."""
    samples_per_gate: PositiveInt = 1
    """More keep a gate's edges sharp."""
    antennas: tuple[Antenna, ...] = ()
    """A meteor radar's two, one IF on each input; each has `east_m`, `north_m` and `phase_deg`."""

    @property
    def sample_rate_hz(self) -> Fraction:
        """The rate nearest to the gate spacing that the digitiser can really give."""
        raise NotImplementedError

    @property
    def inputs(self) -> int:
        return 2 if self.if_hz is None or self.antennas else 1

    @property
    def pulses_per_cycle(self) -> int:
        """Pulses after which the code repeats: two for a complementary pair."""
        return len(_CODES[self.pulse_code])

    @property
    def chip_s(self) -> float:
        """Length of an uncoded pulse, or of one chip of a coded one: one gate."""
        return float(self.samples_per_gate / self.sample_rate_hz)

    @property
    def pulse_s(self) -> float:
        return self.chip_s * len(code_chips(self.pulse_code)[0])

    @property
    def pulse_samples(self) -> int:
        return self.samples_per_gate * len(code_chips(self.pulse_code)[0])

    @property
    def receiver_delay_samples(self) -> float:
        return self.receiver_delay_us * 1e-6 * float(self.sample_rate_hz)

    @property
    def duty_cycle(self) -> float:
        return self.pulse_s / (self.pulse_period_us * 1e-6)

    @property
    def dwell_s(self) -> float:
        return self.pulses_per_dwell * self.pulse_period_us * 1e-6

    @property
    def samples_per_period(self) -> int:
        return round(self.sample_rate_hz * self.pulse_period_us / 1_000_000)

    @property
    def first_sample_in_period(self) -> int:
        """Sample k sums the input from k to k + 1 sample times after the pulse's leading edge."""
        delay_s = 2 * self.first_range_m / SPEED_OF_LIGHT_M_S + self.receiver_delay_us * 1e-6
        return round(delay_s * self.sample_rate_hz)

    @property
    def samples_per_row(self) -> int:
        """Samples kept of each pulse: the gates, and the code's tail behind the last one."""
        return (self.gates + len(code_chips(self.pulse_code)[0]) - 1) * self.samples_per_gate

    @property
    def bytes_per_s(self) -> float:
        """In a recording, at most."""
        return 2 * self.inputs * self.samples_per_row * self.pulses_per_dwell / self.dwell_s

    def block_settings(self, beam: Beam) -> Settings:
        """What a block says of a dwell. Gate and range keys describe the samples of one pulse."""
        rate_hz = float(self.sample_rate_hz)
        first_delay_s = self.first_sample_in_period / rate_hz - self.receiver_delay_us * 1e-6
        return RadarBlockSettings(
            frequency_hz=self.frequency_hz,
            azimuth_deg=beam.azimuth_deg,
            zenith_deg=beam.zenith_deg,
            gates=self.samples_per_row,
            first_range_m=first_delay_s * SPEED_OF_LIGHT_M_S / 2,
            gate_spacing_m=SPEED_OF_LIGHT_M_S / 2 / rate_hz,
            row_interval_s=self.pulse_period_us / 1e6,
            pulse_code=self.pulse_code,
            samples_per_gate=self.samples_per_gate,
            channels=len(self.antennas) or None,
            antennas=json.encode(self.antennas).decode() if self.antennas else None,
            if_hz=self.if_hz,
            beam_width_deg=self.beam_width_deg,
        ).as_keys()

    def __post_init__(self) -> None:
        self._check_timing()
        self._check_receiver()
        directions: dict[int, tuple[float, float]] = {}
        for index, beam in enumerate(self.beams):
            direction = (beam.azimuth_deg, beam.zenith_deg)
            if directions.setdefault(beam.select, direction) != direction:
                raise ValueError(
                    f"beams[{index}].select: {beam.select} already selects another direction; "
                    "give each beam its own number"
                )

    def _check_timing(self) -> None:
        if self.duty_cycle > self.max_duty_cycle * (1 + 1e-9):
            raise ValueError(
                f"pulse_period_us: the duty cycle would be {self.duty_cycle:.2%}, past max_duty_cycle "
                f"({self.max_duty_cycle:.2%}); use at least {self.pulse_s * 1e6 / self.max_duty_cycle:.0f} "
                "or a shorter pulse"
            )
        step_us = (self.sample_rate_hz / 1_000_000).denominator
        if self.pulse_period_us % step_us:
            raise ValueError(
                "pulse_period_us: it must span a whole number of samples, or the gates would drift; "
                f"use a multiple of {step_us}, such as {-(-self.pulse_period_us // step_us) * step_us}"
            )
        if self.first_sample_in_period + self.samples_per_row > self.samples_per_period:
            raise ValueError(
                "gates: the last gate lies beyond the next pulse; use fewer, or raise pulse_period_us"
            )
        blind_m = self.pulse_s * SPEED_OF_LIGHT_M_S / 2
        if self.first_range_m < blind_m:
            raise ValueError(
                f"first_range_m: the pulse is still being sent there; use {blind_m + 0.5:.0f} or more"
            )
        if self.pulses_per_dwell % self.pulses_per_cycle:
            raise ValueError("pulses_per_dwell: complementary codes come in pairs; use an even number")

    def _check_receiver(self) -> None:
        if len(self.antennas) not in (0, 2):
            raise ValueError("antennas: the digitiser has two inputs; list two antennas, or none for one")
        if self.if_hz is None:
            if self.antennas:
                raise ValueError("if_hz: two antennas need one input each, so I and Q do not fit; set an IF")
            return
        rate_hz = float(self.sample_rate_hz)
        if self.samples_per_gate < 4 or self.samples_per_gate % 2:
            raise ValueError("samples_per_gate: an IF input needs an even number, 4 or more; try 10")
        if not 0.2 <= self.if_hz / rate_hz <= 0.3:
            raise ValueError(
                f"if_hz: it must lie near a quarter of the sample rate, from {0.2 * rate_hz:.0f} to "
                f"{0.3 * rate_hz:.0f}; change it or samples_per_gate"
            )
        cycles = self.if_hz * self.pulse_period_us / 1e6
        if abs(cycles - round(cycles)) > 1e-6:
            raise ValueError(
                "if_hz: a pulse period must hold a whole number of its cycles, or pulses would not add "
                f"in phase; use {round(cycles) * 1e6 / self.pulse_period_us:.12g}"
            )
