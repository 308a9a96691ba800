"""What a radar beam receives from clear air: one fading echo with a Gaussian spectrum for each range."""

from dataclasses import dataclass

import numpy as np

from hardware_sim.atmosphere import Atmosphere

# One pulse of a 5 m radar with 300 m gates has this SNR where Cn² is 1e-14 and the range 1 km.
_REFERENCE_SNR_DB = 32.0
_NEAR_FIELD_M = 1000.0
_STEPS_PER_FADE = 40  # interpolating between so many leaves images some 60 dB down


@dataclass(frozen=True)
class ClearAirBeam:
    atmosphere: Atmosphere
    wavelength_m: float
    azimuth_deg: float
    zenith_deg: float
    width_deg: float = 5.0  # one way, between the half-power points
    gain_db: float = 0.0
    top_m: float = 20_000.0

    def radial_velocity(self, range_m: np.ndarray, time_ns: int) -> np.ndarray:
        """Positive away from the radar."""
        u, v, w = self.atmosphere.wind(self._height_m(range_m), time_ns)
        azimuth, zenith = np.radians([self.azimuth_deg, self.zenith_deg])
        return (u * np.sin(azimuth) + v * np.cos(azimuth)) * np.sin(zenith) + w * np.cos(zenith)

    def spectral_width(self, range_m: np.ndarray, time_ns: int) -> np.ndarray:
        """The spectrum's standard deviation in m/s: turbulence, and the wind that crosses the beam."""
        height_m = self._height_m(range_m)
        speed_squared = sum(part**2 for part in self.atmosphere.wind(height_m, time_ns))
        across_squared = speed_squared - self.radial_velocity(range_m, time_ns) ** 2
        two_way_variance = np.radians(self.width_deg) ** 2 / (16 * np.log(2))
        turbulence = self.atmosphere.turbulence_m_s(height_m, time_ns)
        return np.sqrt(turbulence**2 + across_squared * two_way_variance)

    def snr(self, range_m: np.ndarray, time_ns: int, resolution_m: float) -> np.ndarray:
        """Linear, of one uncoded pulse. A longer one fills more air and admits less noise."""
        height_m = self._height_m(range_m)
        air = self.atmosphere.reflectivity(height_m, time_ns) / 1e-14 * (height_m <= self.top_m)
        # Radars of shorter wavelength are built smaller.
        radar = 10 ** ((_REFERENCE_SNR_DB + self.gain_db) / 10) * (self.wavelength_m / 5) ** 0.3
        return radar * air * (resolution_m / 300) ** 2 * 1e6 / (range_m**2 + _NEAR_FIELD_M**2)

    def fading(
        self, range_m: np.ndarray, time_ns: int, rows: int, row_interval_s: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Independent echoes of mean power 1, as complex64 of shape (ranges, rows)."""
        shift = -2 * self.radial_velocity(range_m, time_ns) / self.wavelength_m * row_interval_s
        spread = 2 * self.spectral_width(range_m, time_ns) / self.wavelength_m * row_interval_s
        # Fading is slow beside the pulse rate: draw it in coarse steps, and give each row its exact shift.
        step = int(np.clip(1 / (_STEPS_PER_FADE * spread.max()), 1, rows))
        steps = -(-rows // step)
        coarse = _gaussian_process(spread * step, steps + 1, rng)[:, :, None]
        at_step = _phasor(np.outer(shift, np.arange(steps) * step))[:, :, None]
        within = _phasor(np.outer(shift, np.arange(step)))[:, None, :]
        share = np.arange(step, dtype=np.float32) / step
        echoes = (coarse[:, :-1] * at_step) * (within * (1 - share))
        echoes += (coarse[:, 1:] * at_step) * (within * share)
        return echoes.reshape(len(range_m), -1)[:, :rows]

    def summed_dwell(
        self,
        time_ns: int,
        *,
        first_range_m: float,
        gate_spacing_m: float,
        gates: int,
        rows: int,
        row_interval_s: float,
        pulses_per_row: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """A dwell whose pulses are already summed, as complex64 (rows, gates), with noise of power 1."""
        range_m = first_range_m + gate_spacing_m * np.arange(-0.5, gates, 0.5)
        turns = 2 * self.radial_velocity(range_m, time_ns) / self.wavelength_m * row_interval_s
        summing_gain = pulses_per_row * (np.sinc(turns) / np.sinc(turns / pulses_per_row)) ** 2
        amplitude = np.sqrt(self.snr(range_m, time_ns, gate_spacing_m) * summing_gain / 1.5)
        cells = self.fading(range_m, time_ns, rows, row_interval_s, rng) * amplitude[:, None]
        # A square pulse weights the air in a triangle about each gate.
        echo = cells[1::2] + (cells[:-1:2] + cells[2::2]) / 2
        return np.ascontiguousarray(echo.T + _white((rows, gates), rng), np.complex64)

    def _height_m(self, range_m: np.ndarray) -> np.ndarray:
        return range_m * np.cos(np.radians(self.zenith_deg))


def _gaussian_process(spread: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """Series of power 1 with Gaussian spectra about zero; `spread` is in cycles a sample."""
    # The padding outlasts the correlation, so that the end of a series does not lead into its start.
    padded = -(-(length + int(min(2 / spread.min(), 4096))) // 64) * 64
    lag = np.fft.fftfreq(padded, 1 / padded)
    spectrum = np.fft.fft(np.exp(-2 * (np.pi * np.outer(spread, lag)) ** 2)).real.clip(0)
    series = np.fft.ifft(np.sqrt(spectrum) * _white(spectrum.shape, rng), norm="ortho")
    return series[:, :length].astype(np.complex64)


def _white(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def _phasor(turns: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * turns).astype(np.complex64)
