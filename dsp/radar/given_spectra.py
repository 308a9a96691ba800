"""From averaged spectra that another program made to their peaks, with the cleaning that needs no time series."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.core.carriers import common_interference
from dsp.core.peaks import Peaks, find_peaks, join
from dsp.core.quality import Remark
from dsp.core.spectra import Spectra
from dsp.profiler.consensus import median
from dsp.profiler.dwell import BeamGeometry, Dwell
from dsp.radar import iq
from dsp.radar.plan import RadarParameters

_LINE = 3.0  # by trial; how far a line at rest stands over the bins two away
_SURE_SNR_DB = 0.0  # noise never gets there
_SPREAD, _AROUND_GATES = 2.0, 5  # by trial
_SKIRT_BINS = 1.5


def analyse_spectra(
    spectra: Spectra, geometry: BeamGeometry, wavelength_m: float | None, settings: RadarParameters
) -> Dwell:
    """NaN marks a bin that is spoilt or missing."""
    velocity, spoilt = spectra.velocity, ~np.isfinite(spectra.power)
    step, remarks = velocity[1] - velocity[0], np.zeros(len(spoilt), int)
    is_symmetric = abs(velocity[0] + velocity[-1]) < 2.5 * step
    nyquist = len(velocity) * step / 2 if is_symmetric else np.abs(velocity).max() + step / 2
    still = _line_at_rest(spectra) & settings.remove_clutter
    spectra = replace(spectra, power=_bridged(spectra.power, spoilt | still))
    interference = common_interference(spectra) if settings.remove_carriers else np.zeros(1)
    remarks |= (
        still.any(axis=1) * Remark.CLUTTER | (interference.max() > np.median(spectra.power)) * Remark.CARRIER
    )
    peaks = find_peaks(
        spectra,
        settings.false_alarm,
        interference=interference,
        weight=1.0 * ~(spoilt | still),
        shoulders=True,
        cusps=settings.remove_clutter and is_symmetric,
    )
    mirrors = iq.mirror_images(peaks, nyquist) & settings.remove_mirrors & is_symmetric
    remarks |= mirrors.any(axis=1) * Remark.MIRROR_IMAGE
    # What spoilt those bins has skirts. And at no range is the transmitter itself.
    is_beside = np.any(
        spoilt[:, None] & (np.abs(peaks.velocity[..., None] - velocity) < _SKIRT_BINS * step), axis=-1
    )
    spurious = mirrors | is_beside & (peaks.snr_db < _SURE_SNR_DB) | (geometry.range_m <= 0)[:, None]
    spurious |= _is_spread(peaks, float(nyquist), step) & settings.remove_fliers
    return Dwell(
        geometry, spectra, float(nyquist), False, peaks, spurious, 0, remarks, wavelength_m=wavelength_m
    )


def _is_spread(peaks: Peaks, nyquist: float, bin_m_s: float) -> np.ndarray:
    """An echo that is far wider than those of the gates around holds an aircraft or a bird, smeared by the FFT."""
    echoes = join(peaks, peaks.echo[..., None] == peaks.echo[..., None, :], nyquist)
    main = np.take_along_axis(echoes.width, np.nan_to_num(echoes.power).argmax(axis=1)[:, None], 1)[:, 0]
    around = sliding_window_view(np.pad(main, _AROUND_GATES, constant_values=np.nan), 2 * _AROUND_GATES + 1)
    return echoes.width > _SPREAD * median(around.T)[:, None] + bin_m_s


def _line_at_rest(spectra: Spectra) -> np.ndarray:
    """Still clutter and the receiver's offset fill the bin at rest, and through the window its two neighbours."""
    power, rest = spectra.power, int(np.abs(spectra.velocity).argmin())
    still = np.zeros(power.shape, bool)
    if 2 <= rest < power.shape[1] - 2:
        is_line = power[:, rest] > _LINE * np.sqrt(power[:, rest - 2] * power[:, rest + 2])
        still[:, rest - 1 : rest + 2] = (
            is_line & (power[:, rest] > power[:, [rest - 1, rest + 1]].max(axis=1))
        )[:, None]
    return still


def _bridged(power: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """With a line between the known neighbours, round the circle."""
    bins, bridged = np.arange(power.shape[1]), np.where(unknown, 0, power).astype(np.float32)
    for gate in np.flatnonzero(unknown.any(axis=1) & ~unknown.all(axis=1)):
        known = ~unknown[gate]
        bridged[gate] = np.interp(bins, bins[known], power[gate, known], period=len(bins))
    return bridged
