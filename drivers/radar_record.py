"""A dwell's unbroken record, of shape (inputs, samples): where its pulses lie, and its gates."""

import math
from collections.abc import Sequence

import numpy as np

from daq.config.radar import PulsedRadar, code_chips

_STEPS_PER_GATE = 50
_RISE_TIMES_GATES = (0.001, 0.25, 0.5, 0.75, 1.0)  # that a receiver's filter may give the pulse
_CLEAN_MISFIT = 0.002  # of the power; so much clutter moves the fit by under 0.05 gate
_MOST_MISFIT = 0.1
_LEAST_LEAK_SNR = 100.0  # in the mean over the pulses
_ONSET_SHARE = 0.01  # in power
_NEGLIGIBLE_GATES = 0.04
_IF_PARTS = 8  # of a sample, within which an IF's phase turns
_QUIET_PERIODS = 256
_CACHED_SAMPLES = 2**15
# Averaged over a gate, the air's echo has two thirds of the power that the converter sees.
_CLIPPED_SHARE = math.sqrt(2 / 3)


def find_lag(radar: PulsedRadar, record: np.ndarray, earliest: float, latest: float) -> float | None:
    """How many samples later the pulse's leak comes than `receiver_delay_us` says. None if it is not seen there.

    The pulse is fitted to the mean of the periods, with any gain and phase in each input.
    """
    periods = _periods(radar, record)
    offset = periods[..., -2 * radar.samples_per_gate :].mean(axis=(1, 2, 3))
    length = math.ceil(latest + radar.receiver_delay_samples + radar.pulse_samples) + 1
    mean = periods[..., :length].mean(axis=1) - offset[:, None, None]
    noise = (quiet_counts(radar, record).var(axis=0).sum() + 1) / periods.shape[1]
    if (onset := _onset(np.square(mean).mean(axis=1).sum(axis=0), noise, radar.samples_per_gate)) is None:
        return None
    lags, end = (
        np.arange(earliest, latest, radar.samples_per_gate / _STEPS_PER_GATE),
        onset + radar.pulse_samples + 1,
    )
    left = _misfit(radar, mean[..., : end + radar.samples_per_gate], lags, _RISE_TIMES_GATES)
    if left.min() > _CLEAN_MISFIT:  # clutter follows, so the pulse's tail cannot tell its rise time
        left = _misfit(radar, mean[..., :end], lags, _RISE_TIMES_GATES[:1])
    if left.min() > _MOST_MISFIT or left.argmin() in (0, len(lags) - 1):
        return None
    # An edge near a zero of an IF is hard to place, and then many lags fit alike.
    return float(lags[left <= 2 * left.min()].mean())


def quiet_counts(radar: PulsedRadar, record: np.ndarray) -> np.ndarray:
    """Shape (samples, inputs): the last quarter of the gates, where echoes are weakest."""
    end = radar.first_sample_in_period + radar.samples_per_row
    gates = slice(end - -(-radar.gates // 4) * radar.samples_per_gate, end)
    return _periods(radar, record)[:, :_QUIET_PERIODS, :, gates].reshape(len(record), -1).T


def cut_gates(radar: PulsedRadar, record: np.ndarray, lag: float) -> np.ndarray:
    """Counts of shape (pulses, samples, inputs), at the config's ranges.

    Between two samples it interpolates, in a way that leaves the offset and white noise as they were.
    """
    if abs(lag - round(lag)) <= _NEGLIGIBLE_GATES * radar.samples_per_gate:
        return np.stack(list(_rows(radar, record, round(lag))), axis=-1)
    # At an IF of a quarter of the rate, the sample after next has the same phase but for its sign.
    step, sign = (2, -1) if radar.if_hz else (1, 1)
    share, per_gate = lag % 1 / step, radar.samples_per_gate / step
    if radar.samples_per_gate == 1:
        # Plain weights centre a point's amplitude, but put the air's power up to 0.1 gate off. This splits that.
        share += 0.05 * math.sin(2 * math.pi * share)
    gain = (1 - 2 * share * (1 - share) / per_gate) ** -0.5
    near, far = (_rows(radar, record, math.floor(lag) + each) for each in (0, step))
    offsets = quiet_counts(radar, record).mean(axis=0) * (1 - gain * (1 - share + share * sign))
    rows, pulses = np.empty((*near.shape[1:], len(near)), np.int16), max(_CACHED_SAMPLES // near.shape[2], 1)
    for channel, offset in enumerate(offsets.astype(np.float32)):
        for some in (slice(first, first + pulses) for first in range(0, len(rows), pulses)):
            mixed, part = near[channel, some].astype(np.float32), far[channel, some].astype(np.float32)
            mixed *= np.float32(gain * (1 - share))
            part *= np.float32(gain * share * sign)
            mixed += part
            mixed += offset
            rows[some, :, channel] = np.rint(mixed, out=mixed)
    return rows


def may_have_clipped(radar: PulsedRadar, record: np.ndarray, lag: float, full_scale: int) -> bool:
    """The digitiser averages after its converter, so clipping seldom shows as full scale."""
    pulse_end = math.ceil(radar.receiver_delay_samples + radar.pulse_samples + lag)
    in_leak = max(pulse_end - radar.first_sample_in_period - round(lag), 0)
    rows = _rows(radar, record, round(lag))[..., in_leak:]
    peak = max(int(rows.max(initial=0)), -int(rows.min(initial=0)))
    if peak < _CLIPPED_SHARE * full_scale / 2:
        return False
    if radar.if_hz:  # neighbours are a quarter of a cycle apart, so both may miss the crest
        peak = max(peak, np.hypot(rows[..., 1:], rows[..., :-1]).max(initial=0))
    elif radar.samples_per_gate == 1:  # a fixed target's echo may be shared between two samples
        steady = rows[:, :: radar.pulses_per_cycle].mean(axis=1)
        peak = max(peak, np.abs(steady[:, 1:] + steady[:, :-1]).max(initial=0))
    return peak >= _CLIPPED_SHARE * full_scale


def _onset(power: np.ndarray, noise: float, per_gate: int) -> int | None:
    """The first sample that holds a fair part of the first thing heard."""
    if not len(heard := np.flatnonzero(power > _LEAST_LEAK_SNR * noise)):
        return None
    return int(np.argmax(power >= _ONSET_SHARE * power[: heard[0] + per_gate + 1].max()))


def _periods(radar: PulsedRadar, record: np.ndarray) -> np.ndarray:
    return record.reshape(len(record), -1, radar.pulses_per_cycle, radar.samples_per_period)


def _rows(radar: PulsedRadar, record: np.ndarray, shift: int) -> np.ndarray:
    """Shape (inputs, pulses, samples). What the last pulse lacks is taken from before the first."""
    first, period = radar.first_sample_in_period + shift, radar.samples_per_period
    if not 0 <= first <= period - radar.samples_per_row:
        record, first = np.roll(record, -first, axis=1), 0
    return record.reshape(len(record), -1, period)[..., first : first + radar.samples_per_row]


def _misfit(
    radar: PulsedRadar, mean: np.ndarray, lags: np.ndarray, rise_times: Sequence[float]
) -> np.ndarray:
    """At each lag, the share of the power that the best pulse leaves."""
    shapes, samples = _leak_shapes(radar, lags, rise_times, mean.shape[-1]), mean.reshape(len(mean), -1).T
    left = samples - shapes @ (np.linalg.pinv(shapes) @ samples)
    return np.square(left).sum(axis=(-1, -2)).min(axis=0) / np.square(samples).sum()


def _leak_shapes(
    radar: PulsedRadar, lags: np.ndarray, rise_times: Sequence[float], samples: int
) -> np.ndarray:
    """Shape (rise times, lags, codes times samples, phases). An IF has two phases, and I or Q one."""
    steps = np.diff(np.pad(code_chips(radar.pulse_code), ((0, 0), (1, 1))))
    rise = np.reshape(rise_times, (-1, 1, 1, 1)) * radar.samples_per_gate
    edges = lags[:, None] + radar.receiver_delay_samples + np.arange(steps.shape[1]) * radar.samples_per_gate
    parts = _IF_PARTS if radar.if_hz else 1
    times = np.arange(samples * parts + 1) / parts
    since = times[:, None] - edges[:, None]
    area = np.clip(since + rise / 2, 0, rise) ** 2 / (2 * rise) + np.maximum(
        since - rise / 2, 0
    )  # under a ramp
    envelope = np.diff(area @ steps.T, axis=2).swapaxes(2, 3)
    angle = 2 * np.pi * float((radar.if_hz or 0) / radar.sample_rate_hz) * times[1:]
    phases = np.stack([np.cos(angle), np.sin(angle)][: 2 if radar.if_hz else 1], axis=1)
    return (envelope[..., None] * phases).reshape(*envelope.shape[:2], -1, parts, phases.shape[1]).sum(axis=3)
