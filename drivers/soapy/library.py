"""SoapySDR's C interface, through ctypes. Its own Python binding works only in the system's Python."""

import ctypes
from ctypes import (
    POINTER,
    Structure,
    byref,
    c_bool,
    c_char_p,
    c_double,
    c_int,
    c_long,
    c_longlong,
    c_size_t,
    c_void_p,
)
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from daq.errors import DeviceError, InputError

LIBRARY = "libSoapySDR.so.0.8"
TIMEOUT, OVERFLOW = -1, -4
_RX, _HAS_TIME, _END_ABRUPT = 1, 4, 8
_IN_DEBIAN = "airspy audio bladerf hackrf redpitaya remote rfspace rtlsdr uhd xtrx"
_CURES = {name: f"on Debian, apt install soapysdr0.8-module-{name}" for name in _IN_DEBIAN.split()} | {
    "lime": "on Debian, apt install soapysdr0.8-module-lms7",
    "miri": "on Debian, apt install soapysdr0.8-module-mirisdr",
    "plutosdr": "install SoapyPlutoSDR, which Debian 12 does not have, from its source",
    "sdrplay": "install SDRplay's API, and SoapySDRPlay3 from its source",
}


class _Kwargs(Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))


class _Range(Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


class Reading(NamedTuple):
    count: int  # type: ignore[assignment]  # of samples; or, below 0, an error's code
    time_ns: int | None  # of the first, on the radio's clock
    ends_abruptly: bool  # samples were lost just after these


@cache
def _load(name: str) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(name)
    except OSError as error:
        raise InputError(
            f"driver: soapy needs the SoapySDR library ({error}); on Debian, apt install libsoapysdr0.8"
        ) from None


def _call(name: str, result: Any, *arguments: Any) -> Any:
    function = _load(LIBRARY)[f"SoapySDR{name}"]
    function.restype = result
    return function(*arguments)


def _text(pointer: int | None) -> str:
    text = ctypes.string_at(pointer).decode(errors="replace") if pointer else ""
    _call("_free", None, c_void_p(pointer))
    return text


def _texts(pointers: Any, length: c_size_t) -> list[str]:
    texts = [each.decode(errors="replace") for each in pointers[: length.value]] if pointers else []
    _call("Strings_clear", None, byref(pointers), length)
    return texts


def _installed_drivers() -> set[str]:
    _call("_loadModules", None)
    length, names = c_size_t(), set[str]()
    for path in _texts(_call("_listModules", POINTER(c_char_p), byref(length)), length):
        loaded = _call("_getLoaderResult", _Kwargs, path.encode())  # each driver's name, and why it failed
        names |= {loaded.keys[each].decode() for each in range(loaded.size) if not loaded.values[each]}
        _call("Kwargs_clear", None, byref(loaded))
    return names


class SoapyRadio:
    """One device's receiving side. Methods take the C function's name, less `SoapySDRDevice_`."""

    def __init__(self, address: str, driver: str) -> None:
        self._address = address
        if driver not in (installed := _installed_drivers()):
            cure = _CURES.get(driver, "correct the name, or install its module")
            raise InputError(
                f"address: SoapySDR has no module for {driver!r}, only {', '.join(sorted(installed)) or 'none'}; {cure}"
            )
        self._stream: c_void_p | None = None
        self._device = c_void_p(_call("Device_makeStrArgs", c_void_p, address.encode()))
        if not self._device:
            raise self.failure(f"{self._last_error()}; check that the radio is plugged in, and not in use")
        self._read = _load(LIBRARY)["SoapySDRDevice_readStream"]

    def failure(self, problem: str) -> DeviceError:
        return DeviceError(f"{self._address}: {problem}")

    def call(self, name: str, result: Any, channel: int | None, *values: Any) -> Any:
        """Without a channel, of the whole device."""
        place = () if channel is None else (c_int(_RX), c_size_t(channel))
        plain = (c_double(each) if isinstance(each, float) else each for each in values)
        answer = _call(f"Device_{name}", result, self._device, *place, *plain)
        if _call("Device_lastStatus", c_int) or (result is c_int and answer):
            raise self.failure(f"{name} failed: {self._last_error() or answer}")
        return answer

    def set(self, name: str, channel: int | None, *values: Any) -> None:
        self.call(
            f"set{name}",
            c_int,
            channel,
            *(each.encode() if isinstance(each, str) else each for each in values),
        )

    def number(self, name: str, channel: int) -> float:
        return float(self.call(f"get{name}", c_double, channel))

    def text(self, name: str, channel: int | None = None, *values: Any) -> str:
        return _text(self.call(name, c_void_p, channel, *values))

    def texts(self, name: str, channel: int | None = None) -> list[str]:
        return _texts(self.call(name, POINTER(c_char_p), channel, byref(length := c_size_t())), length)

    def rate_ranges(self, channel: int) -> list[tuple[float, float]]:
        found = self.call("getSampleRateRange", POINTER(_Range), channel, byref(length := c_size_t()))
        ranges = [(found[each].minimum, found[each].maximum) for each in range(length.value)]
        _call("_free", None, found)
        return ranges

    def native_format(self, channel: int) -> tuple[str, float]:
        """Also its full scale."""
        return self.text("getNativeStreamFormat", channel, byref(scale := c_double())), scale.value

    def has_gain_mode(self, channel: int) -> bool:
        return bool(self.call("hasGainMode", c_bool, channel))

    @property
    def channels(self) -> int:
        return int(self.call("getNumChannels", c_size_t, None, c_int(_RX)))

    @property
    def time_ns(self) -> int | None:
        has_clock = self.call("hasHardwareTime", c_bool, None, b"")
        return self.call("getHardwareTime", c_longlong, None, b"") if has_clock else None

    def set_time_at_next_pulse(self, time_ns: int) -> None:
        self.set("HardwareTime", None, c_longlong(time_ns), "PPS")

    def start(self, form: str, channels: tuple[int, ...], at_ns: int | None) -> int:
        """Returns the most samples that one read should ask for."""
        listed = (c_size_t * len(channels))(*channels), c_size_t(len(channels))
        self._stream = c_void_p(
            self.call("setupStream", c_void_p, None, c_int(_RX), form.encode(), *listed, None)
        )
        timing = c_int(0 if at_ns is None else _HAS_TIME), c_longlong(at_ns or 0)
        self.call("activateStream", c_int, None, self._stream, *timing, c_size_t(0))
        return int(self.call("getStreamMTU", c_size_t, None, self._stream))

    def read(self, into: np.ndarray, timeout_s: float) -> Reading:
        """`into` has a row for each channel."""
        first, flags, time_ns = into.ctypes.data, c_int(), c_longlong()
        rows = (c_void_p * len(into))(*(first + row * into.strides[0] for row in range(len(into))))
        timing = byref(flags), byref(time_ns), c_long(round(timeout_s * 1e6))
        count = self._read(self._device, self._stream, rows, c_size_t(into.shape[1]), *timing)
        return Reading(
            count, time_ns.value if flags.value & _HAS_TIME else None, bool(flags.value & _END_ABRUPT)
        )

    def error_text(self, code: int) -> str:
        return self._last_error() or _call("_errToStr", c_char_p, c_int(code)).decode()

    def close(self) -> None:
        if self._stream:
            _call("Device_deactivateStream", c_int, self._device, self._stream, c_int(0), c_longlong(0))
            _call("Device_closeStream", c_int, self._device, self._stream)
        _call("Device_unmake", c_int, self._device)

    def _last_error(self) -> str:
        return (_call("Device_lastError", c_char_p) or b"").decode(errors="replace")
