import socket
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from msgspec.structs import replace

from daq.block import Flag
from daq.config.radar import code_chips
from daq.errors import DeviceError, InputError
from daq.time.stream import Stopped, Stream
from drivers.catalogue import REDPITAYA
from drivers.scpi import ScpiLink
from hardware_sim.transports.line_server import LineServer
from tests.drivers.bench import AIR, board, opened, radar

IF_INPUT = {"if_hz": 1.25e6, "samples_per_gate": 10}


class Ramp:
    """Each sample tells its own index."""

    def record(self, capture):
        self.capture = capture
        return np.stack(np.divmod(np.arange(capture.samples), 1000), axis=1)


class Interrupted(Stream):
    """Acts once, at the first wait after the burst has been fired."""

    def __init__(self, action):
        super().__init__("radar")
        self.actions = [action]

    def wait(self, seconds):
        if self.next_sample and self.actions:
            self.actions.pop()()
        super().wait(seconds)


def stop():
    raise Stopped


def gated(block, settings):
    """Complex (pulses, gates): mixed down, summed over each gate and decoded."""
    if settings.if_hz:
        rows = block.samples.reshape(-1, settings.samples_per_row)
        rows = rows * np.exp(
            -2j * np.pi * settings.if_hz / settings.sample_rate_hz * np.arange(rows.shape[1])
        )
    else:
        rows = block.samples @ [1, 1j]
    rows = rows.reshape(settings.pulses_per_dwell, -1, settings.samples_per_gate).sum(axis=2)
    code = code_chips(settings.pulse_code)
    return sum(
        chip * rows[pulse :: len(code), lag : lag + settings.gates]
        for pulse, chips in enumerate(code)
        for lag, chip in enumerate(chips)
    )


@pytest.mark.parametrize("block_terminator", [True, False])
def test_the_record_is_cut_into_the_right_pulses_and_gates(block_terminator, monkeypatch):
    settings = radar(pulses_per_dwell=6000, pulse_lag_samples=0)  # round the end of the ring
    monkeypatch.setattr("drivers.radar._CHUNK_SAMPLES", 70_001)
    with board(settings, Ramp(), block_terminator=block_terminator), opened(settings) as driver:
        stream = Stream("radar")
        blocks = [driver.read(stream) for _ in range(2)]
    expected = (np.arange(6000)[:, None] * 50 + 5 + np.arange(12)).ravel()
    for number, block in enumerate(blocks):
        assert block.samples.dtype == np.int16
        np.testing.assert_array_equal(block.samples @ [1000, 1], expected)
        header = block.header
        assert (header.first_sample, header.capture_samples, header.flags) == (number * 72_000, 72_000, 0)


@pytest.mark.parametrize("code", ["none", "barker13", "complementary8"])
def test_the_generator_sends_the_code_in_one_finite_burst(code):
    settings, source = radar(pulse_code=code, first_range_m=4200), Ramp()
    with board(settings, source) as simulator, opened(settings) as driver:
        driver.read(Stream("radar"))
    burst = source.capture.burst
    chips = burst.waveform[
        ((np.arange(round(burst.waveform_s / 2e-6)) + 0.5) * 2e-6 / burst.waveform_s * 16384).astype(int)
    ]
    assert chips.tolist() == [chip for pulse in code_chips(code) for chip in pulse + [0] * (50 - len(pulse))]
    assert 0.99 * settings.duty_cycle < np.mean(burst.waveform != 0) <= settings.duty_cycle
    assert burst.duration_s == pytest.approx(settings.dwell_s, rel=1e-9)
    assert (simulator.generator.bursts_fired, simulator.generator.pulses_fired) == (1, 256)


@pytest.mark.parametrize(
    "changes",
    [{}, {"pulse_code": "barker5"}, {"pulse_code": "complementary4"}, IF_INPUT, {"gate_spacing_m": 60}],
    ids=str,
)
def test_each_beam_shows_the_radial_wind(changes):
    settings = radar(pulses_per_dwell=2048, **changes)
    with board(settings, echo_gain_db=10), opened(settings) as driver:
        stream = Stream("radar")
        blocks = [driver.read(stream) for _ in settings.beams]
    for block, beam in zip(blocks, settings.beams, strict=True):
        assert block.header.settings == settings.block_settings(beam)
        rows = gated(block, settings)[:, 4:10]  # clear of a Barker code's sidelobes from the near echo
        lag = 16 // settings.pulses_per_cycle
        measured = -np.angle(np.sum(rows[lag:] * rows[:-lag].conj())) / (4 * np.pi * 1.6e-3) * 0.32764
        zenith = np.radians(beam.zenith_deg)
        u, _, w = AIR.wind((1500 + 6 * settings.gate_spacing_m) * np.cos(zenith), block.header.time_ns)
        truth = u * np.sin(np.radians(beam.azimuth_deg)) * np.sin(zenith) + w * np.cos(zenith)
        assert measured == pytest.approx(truth, abs=0.8)
        assert abs(truth) > 1.6 or not beam.zenith_deg


@pytest.mark.parametrize(
    "changes", [{}, {"pulse_code": "complementary4"}, IF_INPUT, {"receiver_delay_us": 6}], ids=str
)
def test_the_echo_ends_at_the_gate_where_the_air_does(changes):
    settings = radar(pulses_per_dwell=1024, **changes)
    with board(settings, echo_top_m=3000, echo_gain_db=22, noise_counts=3), opened(settings) as driver:
        power = np.mean(np.abs(gated(driver.read(Stream("radar")), settings)) ** 2, axis=0)
    assert power[:6].min() > 10 * power[-1] > power[7:].max()
    assert power[6] < power[5] / 4  # cut midway between two samples, it has half the amplitude a gate away


def test_crossed_beam_pins_give_the_opposite_beam():
    settings = radar(pulses_per_dwell=1024)
    shifts = []
    for wiring in (("DIO0_N", "DIO1_N"), ("DIO1_N", "DIO0_N")):
        with board(replace(settings, beam_pins=wiring)), opened(settings) as driver:
            driver.steer({"azimuth_deg": 90.0, "zenith_deg": 15.0})
            rows = gated(driver.read(Stream("radar")), settings)
        shifts.append(np.angle(np.sum(rows[16:] * rows[:-16].conj())))
    assert shifts[0] < -0.1 and shifts[1] > 0.1  # a west wind recedes in the east beam


def test_steering_moves_the_turn_and_refuses_an_unknown_beam():
    settings = radar()
    with board(settings), opened(settings) as driver:
        stream = Stream("radar")
        driver.steer(settings.block_settings(settings.beams[2]))
        assert [driver.read(stream).header.settings["azimuth_deg"] for _ in range(3)] == [270, 0, 90]
        with pytest.raises(InputError, match="azimuth_deg 45"):
            driver.steer({"azimuth_deg": 45, "zenith_deg": 15})


@pytest.mark.parametrize("speed", [0.9, 1.1])
def test_the_bounds_on_a_record_hold_the_time_that_it_took(speed):
    settings = radar(pulses_per_dwell=60, pulse_period_us=4000, gate_spacing_m=1500)
    stream, paces = Stream("radar"), []
    stream.pace = lambda *bounds: paces.append(bounds)
    with board(settings, Ramp(), speed=speed), opened(settings) as driver:
        for _ in range(2):
            driver.read(stream)
    assert [device_s for device_s, _, _ in paces] == [0.24, 0.24]
    assert all(at_least_s <= 0.24 / speed <= at_most_s for _, at_least_s, at_most_s in paces)
    assert any(at_least_s > 0 for _, at_least_s, _ in paces)


def test_clipping_is_flagged():
    settings = radar()
    with board(settings, echo_gain_db=60), opened(settings) as driver:
        assert driver.read(Stream("radar")).header.flags == Flag.CLIPPED


def test_stopping_in_a_dwell_turns_the_transmitter_off():
    settings = radar(pulses_per_dwell=4000, pulse_period_us=4000, gate_spacing_m=1500)
    with board(settings, Ramp(), speed=1) as simulator:
        with opened(settings) as driver:
            with pytest.raises(Stopped):
                driver.read(Interrupted(stop))
            assert driver.probe().startswith("REDPITAYA,")
            assert simulator.generator.transmitting
        assert not simulator.generator.transmitting


def test_after_a_timeout_close_reconnects_and_the_lost_dwell_is_a_gap(driver_clock):
    settings = radar()
    with board(settings) as simulator, opened(settings) as driver:
        stream = Interrupted(lambda: (driver_clock.hurry(), driver._digitiser._link.query("NO:SUCH?")))
        with pytest.raises(DeviceError, match="no answer"):
            driver.read(stream)
        driver_clock.relax()
        driver.close()
        assert not simulator.generator.output_enabled
        driver.open()
        header = driver.read(stream).header
    assert (header.first_sample, header.flags) == (256 * 12, Flag.GAP_BEFORE)


@pytest.mark.parametrize(
    ("command", "complaint"),
    [("DIG:PIN DIO0_N,1", "DIO0_N"), ("GEN:RST", "OUTPUT1"), ("ACQ:RST", "not complete")],
)
def test_a_dwell_that_another_client_disturbed_is_not_delivered(command, complaint, driver_clock):
    settings = radar()
    with board(settings, Ramp()), opened(settings) as driver:
        fire = driver._digitiser.fire

        def fire_and_disturb():
            fire()
            with closing(ScpiLink(settings.address, 20, "\r\n")) as other:
                other.open()
                other.command(command)

        driver._digitiser.fire = fire_and_disturb
        with pytest.raises(DeviceError, match=complaint):
            driver.read(driver_clock.hurrying_stream())


def test_a_board_that_vanishes_is_a_device_error_and_can_come_back(driver_clock):
    settings = radar()
    with closing(REDPITAYA.build(settings)) as driver:
        with pytest.raises(DeviceError, match="check that the device is on"):
            driver.open()
        with board(settings):
            driver.open()
        driver_clock.hurry()
        with pytest.raises(DeviceError):
            driver.read(Stream("radar"))
        driver.close()
        driver_clock.relax()
        with board(settings):
            driver.open()
            assert driver.read(Stream("radar")).samples.shape == (256 * 12, 2)
            driver.close()


def test_another_instrument_is_sent_nothing_but_the_question():
    settings, heard = radar(), []
    other = LineServer(
        *settings.host_and_port, b"\r\n", lambda: lambda line: heard.append(line) or b"ACME,1\n"
    )
    with closing(other):
        other.start()
        with pytest.raises(DeviceError, match="not a Red Pitaya"), opened(settings):
            pass
    assert heard == [b"*IDN?"]


@pytest.mark.parametrize(("os_version", "told"), [("2.05-37", "2.05-37"), ("2.00-30", "2.00 or older")])
def test_an_old_system_is_refused_what_would_slip_and_given_a_cure(os_version, told):
    settings, source = radar(pulse_period_us=400, pulses_per_dwell=32_768), Ramp()
    with board(settings, source, os_version=os_version):
        with pytest.raises(
            InputError, match=f"on OS {told} .* slip 49.9 gates .* 2.07-43 or later, or use at most 164$"
        ):
            REDPITAYA.build(settings).probe()
        with opened(replace(settings, pulses_per_dwell=164)) as driver:
            driver.read(Stream("radar"))
    assert 0.24 < abs(source.capture.burst.duration_s - 164 * 400e-6) / 2e-6 < 0.25


def test_replies_are_acknowledged_at_once():
    """Else the board holds each line's end back for 40 ms."""
    settings = radar()
    with board(settings), opened(settings) as driver:
        driver.read(Stream("radar"))
        resource = driver._digitiser._link._resource
        connection = resource.visalib.sessions[resource.session].interface
        assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK)


def test_a_dwell_too_large_for_the_memory_is_refused_with_one_that_fits():
    settings = radar(pulses_per_dwell=6000)
    with board(settings, memory_mib=1):
        with pytest.raises(InputError, match=r"pulses_per_dwell: .* at most 5241,"):
            REDPITAYA.build(settings).probe()
        with opened(replace(settings, pulses_per_dwell=5241)) as driver:
            assert len(driver.read(Stream("radar")).samples) == 5241 * 12


def test_the_driver_imports_nothing_heavy():
    script = "import sys, drivers.redpitaya.driver; print({'scipy', 'numba', 'xarray'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
