"""Commissioning: one short acquisition on a device, and what an engineer needs to know of it."""

import math
from contextlib import closing, suppress
from typing import NamedTuple

import numpy as np

from daq.config.station import Instrument, StationConfig
from daq.errors import DeviceError
from daq.plugins import find
from daq.time.stream import Stream
from drivers.trial import Trial
from services.station.daemon.locks import is_held

_RATE_REPEATS = 2
_RATE_TOLERANCE = 1e-3  # no crystal is further off
_LEAST_NOISE_COUNTS = 0.5  # with less, rounding to whole counts is no longer linear
_LOUDEST_NOISE = 0.25  # of full scale; Gaussian noise then clips once in 16000 samples
_LEAST_IMAGE_DB = 20.0


class Report(NamedTuple):
    figures: dict[str, str]
    warnings: list[str]
    has_answered: bool = True


def idle_warnings(config: StationConfig, instrument: Instrument) -> list[str]:
    """What a device that nothing uses shows in a moment's listening."""
    with (
        closing(find("drivers", instrument.driver).build(instrument.device)) as driver,
        suppress(DeviceError),
    ):
        if hasattr(driver, "idle_warnings") and not is_held(
            config.state_dir, f"{instrument.name}.driver.process"
        ):
            return driver.idle_warnings(Stream(instrument.name))
    return []


def self_test(config: StationConfig, instrument: Instrument, transmit: bool) -> Report:
    if is_held(config.state_dir, f"{instrument.name}.driver.process"):
        return Report({}, ["not tested, since the station is using it; stop the station first"])
    with closing(find("drivers", instrument.driver).build(instrument.device)) as driver:
        if not hasattr(driver, "self_test"):
            return Report({"Device": driver.probe(), "Self-test": "this driver has none"}, [])
        trial = driver.self_test(Stream(instrument.name), transmit)
    for _ in range(_RATE_REPEATS):  # a busy host can misjudge it
        if _is_rate_wrong(trial):
            with closing(find("drivers", instrument.driver).build(instrument.device)) as driver:
                trial.measured_hz = (
                    driver.self_test(Stream(instrument.name), False).measured_hz or trial.measured_hz
                )
    return report(trial)


def report(trial: Trial) -> Report:
    heard, warnings = trial.heard.astype(float), list(trial.warnings)
    noise, unit = heard.std(axis=0), " counts" * trial.is_whole

    def listed(values: np.ndarray, form: str) -> str:
        return (
            ", ".join(f"{name} {value:{form}}" for name, value in zip(trial.inputs, values, strict=True))
            + unit
        )

    figures = {
        "Device": trial.identity,
        "Noise": listed(noise, ".3g"),
        "Offset": listed(heard.mean(axis=0), "+.3g"),
    }
    if quiet := [
        name
        for name, each in zip(trial.inputs, noise, strict=True)
        if each <= _LEAST_NOISE_COUNTS * trial.is_whole
    ]:
        warnings.append(
            f"there is next to no noise on {', '.join(quiet)}; check the cable, or raise the gain"
        )
    elif trial.inputs[0].startswith("I") and trial.inputs[1:2] == ["Q" + trial.inputs[0][1:]]:
        figures["I/Q balance"] = "; ".join(
            _balance(heard[:, n : n + 2], warnings) for n in range(0, len(noise), 2)
        )
    figures["Clipping"] = _clipping(trial, heard, warnings)
    figures["Measured rate"] = _rate(trial, warnings)
    return Report(figures | trial.findings, warnings)


def _balance(pair: np.ndarray, warnings: list[str]) -> str:
    """Noise has no preferred phase, so what sets Q apart from I is the receiver's."""
    gain, skew = pair[:, 1].std() / pair[:, 0].std(), math.asin(np.corrcoef(pair.T)[0, 1])
    wanted, image = (1 + gain**2 + sign * 2 * gain * math.cos(skew) for sign in (1, -1))
    image_db = 10 * math.log10(wanted / max(image, 1 / len(pair)))  # so few samples show no fainter image
    if image_db < _LEAST_IMAGE_DB:
        warnings.append("I and Q are far from balance, so echoes have mirror images; check both channels")
    return f"Q {20 * math.log10(gain):+.2f} dB and {math.degrees(skew):+.1f}°, image {image_db:.0f} dB down"


def _clipping(trial: Trial, heard: np.ndarray, warnings: list[str]) -> str:
    peak, full_scale = float(np.abs(heard).max()), trial.full_scale or math.inf
    has_clipped = (
        trial.was_clipped or peak >= full_scale or heard.std(axis=0).max() > _LOUDEST_NOISE * full_scale
    )
    if has_clipped:
        warnings.append("the input clips; lower the gain")
    of_scale = f" of {full_scale:g}" if trial.full_scale else ""
    return f"{'yes' if has_clipped else 'none'}; the noise peaks at {peak:.4g}{of_scale}"


def _rate(trial: Trial, warnings: list[str]) -> str:
    stated_hz = float(trial.rate_hz)
    if not trial.measured_hz:
        return f"not measured; the device is set to {stated_hz:.0f} Hz"
    least_hz, most_hz = trial.measured_hz
    if _is_rate_wrong(trial):
        warnings.append("the samples do not come at the stated rate, so every Doppler shift would be wrong")
    return f"{(least_hz + most_hz) / 2:.0f} ± {(most_hz - least_hz) / 2:.0f} Hz, against {stated_hz:.0f}"


def _is_rate_wrong(trial: Trial) -> bool:
    least_hz, most_hz = trial.measured_hz or (0, math.inf)
    return not least_hz * (1 - _RATE_TOLERANCE) < trial.rate_hz < most_hz * (1 + _RATE_TOLERANCE)
