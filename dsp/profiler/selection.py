"""Decides last: which peak of each spectrum is the air's, which the rain's, and how sure that is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsp.core.peaks import Peaks
from dsp.core.quality import PeakClass, Reason, Remark
from dsp.core.spectra import fold
from dsp.profiler import folding
from dsp.profiler.beams import find_lines
from dsp.profiler.birds import moves_with_flock
from dsp.profiler.consensus import median
from dsp.profiler.dwell import Dwell, EchoMoments, ProfilerParameters, Radials
from dsp.profiler.evidence import Evidence, weigh
from dsp.profiler.fixed_targets import ClutterMap
from dsp.profiler.picture import Picture, along_range, mean
from dsp.profiler.stuck_beams import StuckBeams, find_stuck_beams
from dsp.profiler.support import Verdict, judge
from dsp.radar.pulses import undo_integration
from dsp.wind import beam_vectors

_REJECTIONS = {
    PeakClass.RAIN: (Reason.RAIN, Remark.RAIN),
    PeakClass.SNOW: (Reason.SNOW, Remark.SNOW),
    PeakClass.CLUTTER: (Reason.CLUTTER, Remark.CLUTTER),
    PeakClass.INTERFERENCE: (Reason.INTERFERENCE, Remark.CARRIER),
    PeakClass.BIRDS: (Reason.BIRDS, Remark.BIRDS),
    PeakClass.UNKNOWN: (Reason.OFF_TRACK, Remark(0)),
}


class Hindsight(NamedTuple):
    """What earlier sub-intervals showed, oldest first."""

    clutter: Sequence[ClutterMap] = ()
    aliases: Sequence[folding.Aliases] = ()
    stuck: Sequence[StuckBeams] = ()


@dataclass(frozen=True)
class ChosenPeaks:
    """The dwells' radials, and what is worth remembering of them."""

    radials: list[Radials]
    clutter: ClutterMap
    aliases: folding.Aliases | None
    stuck: StuckBeams


def select(dwells: Sequence[Dwell], settings: ProfilerParameters, memory: Hindsight) -> ChosenPeaks:
    """The dwells are those of a few minutes, with the same gates and the same Nyquist velocity."""
    evidence = weigh(Picture.of(dwells), settings, memory.clutter)
    peaks = evidence.picture.peaks
    vectors = beam_vectors(*np.transpose([each.geometry.pointing for each in dwells]))
    stuck = find_stuck_beams(
        evidence.picture, evidence.as_air, evidence.as_rain, vectors[:, :2], memory.stuck
    )
    # What is remembered must not rest on older memories, so a beam that only those tell against is still read.
    is_evident, is_stuck = (
        np.array([each.geometry.pointing in beams for each in dwells])
        for beams in (stuck.evident, stuck.doubted)
    )
    # Each peak has two readings: as air, and as rain.
    prior = np.concatenate([evidence.as_air, evidence.as_rain], axis=-1)
    velocity, confidence = np.tile(peaks.velocity, 2), np.tile(evidence.as_air + evidence.as_rain, 2)
    if settings.track_peaks:
        readings = _Readings(evidence, vectors, prior * ~is_evident[:, None, None], settings)
        velocity, sureness, aliases = readings.unfolded(memory)
        verdict = readings.verdict
        confidence = confidence * verdict.share * sureness
        odds = np.where((verdict.probability > 0.5) & (verdict.odds > 0.5), verdict.odds, 0)
        evidence = _without_flock(evidence, odds[..., : peaks.power.shape[-1]], vectors[:, :2])
    else:
        aliases, odds = None, (prior > 0.5) * np.nan_to_num(np.tile(peaks.power, 2))
    radials = [
        _choose(evidence, index, velocity[index], odds[index], confidence[index], is_stuck[index], settings)
        for index in range(len(dwells))
    ]
    return ChosenPeaks(radials, evidence.clutter, aliases, stuck)


def _without_flock(evidence: Evidence, air_odds: np.ndarray, lean: np.ndarray) -> Evidence:
    """Takes the birds out of `air_odds` too."""
    is_best = (air_odds == air_odds.max(axis=-1, keepdims=True)) & (air_odds > 0)
    is_bird = (air_odds > 0) & moves_with_flock(evidence.picture, is_best, lean)[:, None]
    air_odds[is_bird] = 0
    otherwise = np.where(is_bird, PeakClass.BIRDS, evidence.otherwise)
    return replace(evidence, as_air=evidence.as_air * ~is_bird, otherwise=otherwise)


class _Readings:
    """Judges the vertical beam, and with its motion taken off, each beam together with its opposite."""

    def __init__(
        self, evidence: Evidence, vectors: np.ndarray, prior: np.ndarray, settings: ProfilerParameters
    ) -> None:
        self._picture = picture = evidence.picture
        self._prior, self._settings, self._count = prior, settings, prior.shape[-1] // 2
        self._velocity = np.tile(picture.peaks.velocity, 2)
        self._component = self._velocity.copy()
        self.verdict = Verdict(*np.zeros((3, *prior.shape)))
        air, rain, vertical = (
            slice(self._count),
            slice(self._count, None),
            np.flatnonzero(picture.is_vertical),
        )
        for kind in (air, rain) if len(vertical) else ():
            self._judge(vertical, kind, 0.0)
        upward = mean(self._velocity[vertical, :, air], self._accepted[vertical, :, air], (0, 2))
        upward = np.nan_to_num(np.where(np.isnan(upward), along_range(upward, 5), upward))
        self._component[..., air] -= (np.interp(picture.height_m, picture.range_m, upward) * vectors[:, 2:])[
            ..., None
        ]
        self._component[..., rain] += (evidence.fall_m_s * vectors[:, 2:])[..., None]
        self._lines = find_lines(vectors[:, :2], ~picture.is_vertical)
        for rows, signs, lean in self._lines:
            self._component[rows] *= signs[:, None, None]
            self._judge(rows, slice(None), float(np.linalg.norm(lean)))

    @property
    def _accepted(self) -> np.ndarray:
        odds = self.verdict.odds
        return odds / (odds.sum(axis=-1, keepdims=True) + 1) * (self.verdict.probability > 0.5)

    def _judge(self, rows: np.ndarray, kind: slice, lean: float) -> None:
        picture, settings = self._picture, self._settings
        gate_m = np.ptp(picture.range_m) / max(len(picture.range_m) - 1, 1)
        margin, width = (
            np.tile(each[rows], 2)[..., kind] for each in (picture.peaks.margin, picture.peaks.width)
        )
        verdict = judge(
            picture,
            picture.time_s[rows],
            self._component[rows, :, kind],
            self._prior[rows, :, kind],
            margin,
            np.fmax(settings.agreement_m_s, width / 2),
            settings.agreement_m_s / 2 + settings.max_shear_per_s / 4 * gate_m * lean,
        )
        for whole, part in zip(self.verdict, verdict, strict=True):
            whole[rows, :, kind] = part

    def unfolded(self, memory: Hindsight) -> tuple[np.ndarray, np.ndarray, folding.Aliases | None]:
        """Each reading's radial velocity, the probability that it is the right alias, and the aliases."""
        picture, accepted, nyquist = self._picture, self._accepted, self._picture.nyquist_m_s
        velocity, sureness = self._velocity.copy(), np.ones(self._velocity.shape)
        # Rain may fold round to the top of the vertical beam's axis.
        falling = velocity[picture.is_vertical, :, self._count :]
        velocity[picture.is_vertical, :, self._count :] = (
            falling - 2 * nyquist * (falling > nyquist / 2) * self._settings.unfold
        )
        if not self._lines:
            return velocity, sureness, None
        tracks = np.array(
            [folding.follow(self._component[rows], accepted[rows], nyquist) for rows, *_ in self._lines]
        )
        aliases, folds, probability = None, np.zeros(len(tracks)), 1.0
        if self._settings.unfold:
            strong = np.where(
                (accepted > 0.3) & (np.tile(picture.peaks.margin, 2) > 3),
                np.tile(picture.peaks.width, 2),
                np.nan,
            )
            of_air, of_rain = (median(np.fmax.reduce(each, axis=-1)) for each in np.split(strong, 2, axis=-1))
            power_db = np.tile(picture.power_db, 2)
            levels_db = np.array([mean(power_db[rows], accepted[rows], (0, 2)) for rows, *_ in self._lines])
            aliases = folding.weigh_aliases(
                tracks,
                np.array([line.lean for line in self._lines]),
                nyquist,
                picture.range_m,
                (of_air, of_rain),
                picture.dwells[0].geometry.beam_width_deg,
                self._settings.max_wind_m_s,
                levels_db,
            )
            folds, probability = folding.choose_alias([*memory.aliases, aliases])
        for (rows, signs, _), track, bands in zip(self._lines, tracks, folds, strict=True):
            apart = self._component[rows] - (folding.bridged(track) + 2 * nyquist * bands)[:, None]
            shift = np.nan_to_num(np.rint((fold(apart, nyquist) - apart) / (2 * nyquist))) * 2 * nyquist
            if self._settings.unfold:
                velocity[rows] += signs[:, None, None] * shift
            sureness[rows] = probability if self._settings.unfold else shift == 0
        return velocity, sureness, aliases


def _choose(
    evidence: Evidence,
    index: int,
    velocity: np.ndarray,
    odds: np.ndarray,
    confidence: np.ndarray,
    is_stuck: bool,
    settings: ProfilerParameters,
) -> Radials:
    """For one dwell's readings. `odds` is 0 for those that were not accepted."""
    dwell, gates = evidence.picture.dwells[index], np.arange(len(odds))
    peaks = evidence.picture.peaks.at(index)
    as_air, as_rain = np.split(odds, 2, axis=-1)
    as_air, as_rain = as_air * (as_air >= as_rain), as_rain * (as_rain > as_air)
    has_air, has_rain, count = as_air.any(axis=1), as_rain.any(axis=1), as_air.shape[1]
    # With no peak accepted, the strongest is kept for the record.
    air_peak = np.where(has_air, as_air.argmax(axis=1), np.nan_to_num(peaks.power).argmax(axis=1))
    rain_peak, pull_m_s = as_rain.argmax(axis=1), evidence.pull_m_s[index]
    air = echo_of(
        dwell,
        peaks,
        np.where(has_air[:, None], velocity[:, :count], peaks.velocity),
        pull_m_s,
        air_peak,
        True,
    )
    rain = echo_of(dwell, peaks, velocity[:, count:], pull_m_s, rain_peak, has_rain)

    as_tracer = evidence.as_air[index] + evidence.as_rain[index]
    classes = np.where(as_tracer < 0.5, evidence.otherwise[index], PeakClass.UNKNOWN)
    is_slow = evidence.fall_m_s[index, :, None] < settings.min_fall_m_s
    classes = np.where(as_rain > 0, np.where(is_slow, PeakClass.SNOW, PeakClass.RAIN), classes)
    classes[gates[has_air], air_peak[has_air]] = PeakClass.AIR
    classes[np.isnan(peaks.power)] = PeakClass.NONE
    point = (evidence.is_point[index] & (classes == PeakClass.BIRDS)).any(axis=1)
    reasons, remarks = point * Reason.POINT_TARGET, dwell.remarks | point * Remark.POINT_TARGET
    for kind, (reason, remark) in _REJECTIONS.items():
        seen = ((classes == kind) & ~evidence.is_point[index]).any(axis=1)
        reasons, remarks = reasons | seen * reason, remarks | seen * remark
    air_confidence = has_air * confidence[gates, air_peak]
    qc = np.where(
        has_air, (air_confidence < 0.5) * Reason.AMBIGUOUS, np.where(reasons, reasons, Reason.NO_ECHO)
    )
    is_unfolded = np.abs(air.velocity) > dwell.nyquist_m_s + dwell.bin_m_s / 2
    return Radials(
        dwell.geometry,
        air,
        rain,
        air_confidence,
        has_rain * confidence[gates, count + rain_peak],
        evidence.fall_m_s[index],
        np.nan_to_num(pull_m_s[gates, np.where(has_air, air_peak, rain_peak)]) * (has_air | has_rain),
        peaks,
        classes,
        (qc | dwell.reasons | is_stuck * Reason.STUCK_BEAM).astype(np.int32),
        (remarks | (has_air & is_unfolded) * Remark.UNFOLDED | is_stuck * Remark.STUCK_BEAM).astype(np.int32),
        dwell.pings,
        dwell.lag_products,
        dwell.wavelength_m,
    )


def echo_of(
    dwell: Dwell,
    peaks: Peaks,
    velocity: np.ndarray,
    pull_m_s: np.ndarray,
    index: np.ndarray,
    present: np.ndarray | bool,
) -> EchoMoments:
    # Near the threshold, chance picks the peaks that look sharper than they are.
    error = np.hypot(peaks.velocity_err * (1 + 0.6 / peaks.margin), pull_m_s)
    power = peaks.power
    if dwell.integrated:
        velocity, gain = undo_integration(velocity, peaks.width, dwell.nyquist_m_s)
        power = power / gain
    width = np.sqrt(np.maximum(peaks.width**2 - dwell.pulse_width_m_s**2, 0))
    values, gates = (velocity, error, width, peaks.width_err, power, peaks.snr_db), np.arange(len(index))
    return EchoMoments(*np.where(present, [each[gates, index] for each in values], np.nan).astype(np.float32))
