"""Sets a radio up through SoapySDR, and reads back what it really does. Modules ignore what they cannot do."""

import time
from ctypes import c_bool
from fractions import Fraction

from daq.block import Settings
from daq.config.receiver import exact_rate_hz
from daq.errors import InputError
from daq.time.utc import SECOND_NS
from drivers.soapy.library import SoapyRadio
from drivers.soapy.settings import Soapy

_MOST_MISTUNED = 0.01  # of the band
_MOST_APART_NS = 300_000_000  # from the host's clock, once the radio's has been set


def tune(radio: SoapyRadio, settings: Soapy) -> tuple[Fraction, Settings]:
    """Returns the true rate, and the blocks' settings."""
    if max(settings.channels) >= radio.channels:
        raise InputError(f"channels: the radio has {radio.channels}, counted from 0; choose among them")
    _choose(radio, "clock_source", "ClockSource", None, settings.clock_source)
    _choose(radio, "time_source", "TimeSource", None, settings.time_source)
    for channel in settings.channels:
        radio.set("SampleRate", channel, float(settings.sample_rate_hz))
        _choose(radio, "antenna", "Antenna", channel, settings.antenna)
        radio.set("Frequency", channel, float(settings.frequency_hz), None)
        if settings.bandwidth_hz:
            radio.set("Bandwidth", channel, float(settings.bandwidth_hz))
        if radio.has_gain_mode(channel):
            radio.set("GainMode", channel, c_bool(settings.gain_db is None))
        if settings.gain_db is not None:
            radio.set("Gain", channel, float(settings.gain_db))
    first = settings.channels[0]
    rate_hz = _true_rate_hz(radio, first)
    tuned = [radio.number("Frequency", channel) for channel in settings.channels]
    if stray := [each for each in tuned if not abs(each - settings.frequency_hz) <= _MOST_MISTUNED * rate_hz]:
        raise InputError(
            f"frequency_hz: the radio does not follow, and is at {stray[0]:.10g} Hz; choose one that it has"
        )
    keys = settings.block_settings() | {"frequency_hz": tuned[0]}
    if settings.gain_db is not None:
        keys["gain_db"] = radio.number("Gain", first)
    if settings.time_source:
        _set_clock(radio)
    return exact_rate_hz(rate_hz), keys


def _choose(radio: SoapyRadio, key: str, name: str, channel: int | None, wanted: str | None) -> None:
    if wanted is None:
        return
    if wanted not in (offered := radio.texts(f"list{name}s", channel)):
        cure = f"write one of {', '.join(offered)}" if offered else "it has no choice, so leave the key out"
        raise InputError(f"{key}: the radio has no {wanted!r}; {cure}")
    radio.set(name, channel, wanted)


def _true_rate_hz(radio: SoapyRadio, channel: int) -> float:
    """Some modules repeat any rate that they were given, so it must also be one that they list."""
    rate_hz, ranges = radio.number("SampleRate", channel), radio.rate_ranges(channel)
    nearest = sorted(
        {min(max(rate_hz, low), high) for low, high in ranges}, key=lambda each: abs(each - rate_hz)
    )
    if not rate_hz >= 1 or (nearest and abs(nearest[0] - rate_hz) > 1e-4 * rate_hz):
        offered = " or ".join(f"{each:.10g}" for each in sorted(nearest[:2])) or "another"
        raise InputError(f"sample_rate_hz: the radio does not have {rate_hz:.10g}; use {offered}")
    return rate_hz


def _set_clock(radio: SoapyRadio) -> None:
    """The pulse gives the instant, and the host's clock only the number of the second."""
    if radio.time_ns is None:
        raise InputError("time_source: the radio has no clock of its own; leave the key out")
    time.sleep((0.4 - time.time_ns() / SECOND_NS) % 1)
    radio.set_time_at_next_pulse((time.time_ns() // SECOND_NS + 1) * SECOND_NS)
    time.sleep(0.95)
    if abs((radio.time_ns or 0) - time.time_ns()) > _MOST_APART_NS:
        raise radio.failure(
            "its clock did not take the time; check the pulse at time_source, and the host's clock"
        )
