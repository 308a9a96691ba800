"""Radio receivers on their simulators."""

import os
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from daq.config.section import convert
from daq.plugins import find
from daq.time.stream import Stream
from hardware_sim.atmosphere import Atmosphere, Weather
from tests.support import free_port

_ADDRESSES = {
    "rtl_tcp": "127.0.0.1:{}",
    "rs_iq": "TCPIP::127.0.0.1::{}::SOCKET",
    "gnuradio": "tcp://127.0.0.1:{}",
    "soapy": "driver=redpitaya,addr=127.0.0.1,port={}",
}


def need_soapy(*more):
    if not (
        any(Path("/usr/lib").glob("*/SoapySDR/modules0.8/libRedPitaya.so")) and all(map(Path.exists, more))
    ):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "needs libsoapysdr-dev and soapysdr0.8-module-redpitaya"
        )


def receiver(driver="rtl_tcp", **changes):
    if driver == "soapy":
        need_soapy()
    table = {"address": _ADDRESSES[driver].format(free_port()), "frequency_hz": 50e6, "sample_rate_hz": 250e3}
    return convert(table | {"timeout_s": 60} | changes, find("drivers", driver).settings, driver)


def _name(device):
    return next(name for name in _ADDRESSES if type(device) is find("drivers", name).settings)


@contextmanager
def served(device, **simulation):
    plugin = find("simulators", _name(device))
    settings = convert({"speed": 1000} | simulation, plugin.settings, "simulation")
    with closing(plugin.build(device, settings, Atmosphere(Weather()))) as simulator:
        simulator.start()
        yield simulator


def driver_of(device):
    return find("drivers", _name(device)).build(device)


@contextmanager
def opened(device):
    with closing(driver_of(device)) as driver:
        driver.open()
        yield driver


def take(driver, stream, seconds):
    while seconds > 0:
        block = driver.read(stream)
        seconds -= len(block.samples) / block.header.rate_hz
        yield block


def blocks(device, seconds, **simulation):
    """Yields so many seconds of samples, such as `blocks(receiver(), 60, signals=[...])`."""
    with served(device, **simulation), opened(device) as driver:
        yield from take(driver, Stream("sdr"), seconds)
