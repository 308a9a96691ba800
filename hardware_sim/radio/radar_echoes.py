"""A pulsed radar as a free-running receiver hears it: the leak of each pulse, and the sky's echoes."""

from fractions import Fraction

import numpy as np

from daq.config.radar import SPEED_OF_LIGHT_M_S, code_chips
from daq.time.utc import DAY_NS, SECOND_NS
from hardware_sim.atmosphere import Atmosphere
from hardware_sim.radar.clear_air import ClearAirBeam
from hardware_sim.radar.dwell import SimulatedDwell
from hardware_sim.radar.sky import Sky
from hardware_sim.radio.radar import RadarSignal

_DAY_S = DAY_NS / SECOND_NS
_WANDER_S = 7.0
_HELD_M_S = 150.0  # an echo is held for as many pulses as leave this Nyquist velocity
_MOST_CELLS = 2**24


class RadarEchoes:
    """Each sample is the mean over its own time. Times are in seconds after the midnight before the start."""

    def __init__(
        self,
        radar: RadarSignal,
        centre_hz: float,
        rate_hz: Fraction,
        start_ns: int,
        noise_db_hz: float,
        air: Atmosphere,
    ) -> None:
        pulses = radar.pulses
        assert pulses, "the band's settings must have been given the instrument's pulses"
        self._radar, self._pulses, self._air = radar, pulses, air
        self._midnight_ns, self._start_s = start_ns - start_ns % DAY_NS, start_ns % DAY_NS / SECOND_NS
        self._step_s = (1 + radar.clock_ppm / 1e6) / float(rate_hz)
        self._offset_hz = radar.frequency_hz - centre_hz + radar.offset_hz
        self._delay_s = (pulses.slot_s - pulses.dwell_s) / 2 if radar.delay_s is None else radar.delay_s
        self._count = int(pulses.dwell_s / pulses.period_s + 1e-6)
        # The air is cut into cells half a chip deep. The first cell stands for the leak.
        self._codes = np.repeat(code_chips(pulses.pulse_code), 2, axis=1)
        farthest = 2 * (pulses.first_range_m / pulses.gate_spacing_m + pulses.gates + pulses.chips)
        before_next = 2 * (pulses.period_s - 2 * self._step_s) / pulses.chip_s - self._codes.shape[1]
        self._cells = max(int(min(farthest, before_next)), 2)
        self._wavelength_m = SPEED_OF_LIGHT_M_S / radar.frequency_hz
        held = int(self._wavelength_m / (4 * _HELD_M_S * pulses.period_s))
        self._held = max(held, self._count * self._cells // _MOST_CELLS + 1)
        self._noise = np.sqrt(10 ** (noise_db_hz / 10) / pulses.chip_s)  # in one gate
        self._dwell: tuple[float, np.ndarray] | None = None

    def samples(self, first: int, count: int) -> np.ndarray:
        pulses, heard = self._pulses, np.zeros(count, np.complex64)
        since_s = (first + np.arange(count)) * self._step_s
        time_s, lead_s = self._start_s + since_s, pulses.chips * pulses.chip_s / 2 + self._step_s
        for day_s, turn in self._turns(time_s[0] - self._delay_s - pulses.slot_s, time_s[-1] + lead_s):
            begins_s = day_s + turn * pulses.slot_s + self._delay_s - lead_s
            low, high = np.searchsorted(time_s, [begins_s, begins_s + self._count * pulses.period_s])
            if low < high:
                pulse, after_s = np.divmod(time_s[low:high] - begins_s, pulses.period_s)
                cells = self._echoes(begins_s, turn % len(pulses.beams))
                heard[low:high] += self._sampled(
                    cells, np.minimum(pulse.astype(int), self._count - 1), after_s
                )
        wander = self._radar.wander_hz * _WANDER_S / (2 * np.pi) * np.sin(2 * np.pi * since_s / _WANDER_S)
        angle = (2 * np.pi * ((self._offset_hz * since_s + wander) % 1)).astype(np.float32)
        return heard * (np.cos(angle) + 1j * np.sin(angle))

    def _turns(self, from_s: float, to_s: float) -> list[tuple[float, int]]:
        """They are counted anew from each midnight."""
        slot_s = self._pulses.slot_s
        return [
            (day_s, turn)
            for day_s in _DAY_S * np.arange(from_s // _DAY_S, to_s // _DAY_S + 1)
            for turn in range(int(max(from_s - day_s, 0) // slot_s), int((to_s - day_s) // slot_s) + 1)
            if (turn + 1) * slot_s <= _DAY_S + 1e-6
        ]

    def _echoes(self, begins_s: float, beam: int) -> np.ndarray:
        """One dwell's, as (rows, cells)."""
        if not self._dwell or self._dwell[0] != begins_s:
            pulses, settings, pointing = self._pulses, self._radar.sky, self._pulses.beams[beam]
            shape = (
                pulses.beam_width_deg or ClearAirBeam.width_deg,
                settings.echo_gain_db,
                settings.echo_top_m,
            )
            air = ClearAirBeam(
                self._air, self._wavelength_m, pointing.azimuth_deg, pointing.zenith_deg, *shape
            )
            time_ns, rows = self._midnight_ns + round(begins_s * SECOND_NS), -(-self._count // self._held)
            dwell = SimulatedDwell(
                time_ns, self._wavelength_m, pulses.gate_spacing_m, rows, self._held * pulses.period_s
            )
            range_m = pulses.gate_spacing_m / 2 * np.arange(1, self._cells)
            cells = np.empty((rows, self._cells), np.complex64)
            rng = np.random.default_rng([self._air.weather.seed, time_ns // 10**7])
            cells[:, 1:] = self._noise * Sky(air, settings).echoes(range_m, dwell, rng).T
            cells[:, 1 : self._codes.shape[1] + 1] = 0  # the receiver is cut off while the pulse is sent
            cells[:, 0] = 10 ** (self._radar.level_db / 20)
            self._dwell = begins_s, cells
        return self._dwell[1]

    def _sampled(self, cells: np.ndarray, pulse: np.ndarray, after_s: np.ndarray) -> np.ndarray:
        """`after_s` counts from one sample before each pulse's leading edge."""
        numbers, half_chips = np.arange(pulse[0], pulse[-1] + 1), self._codes.shape[1]
        rows, codes = cells[numbers // self._held], self._codes[numbers % len(self._codes)].astype(np.float32)
        area = np.zeros((len(rows), self._cells + half_chips + 1), np.complex64)
        for lag in range(half_chips):
            area[:, 1 + lag : 1 + lag + self._cells] += rows * codes[:, lag, None]
        flat, width, cell_s = np.cumsum(area, axis=1).ravel(), area.shape[1], self._pulses.chip_s / 2
        row = (pulse - pulse[0]) * width

        def area_until(time_s: np.ndarray) -> np.ndarray:
            place = np.clip(time_s / cell_s, 0, width - 1.001).astype(np.float32)
            index = row + (whole := place.astype(int))
            return flat[index] + area.ravel()[index + 1] * (place - whole.astype(np.float32))

        ends_s = after_s - self._step_s / 2
        return (area_until(ends_s) - area_until(ends_s - self._step_s)) * np.float32(cell_s / self._step_s)
