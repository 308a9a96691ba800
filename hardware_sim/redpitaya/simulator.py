"""A Red Pitaya inside a radar, served at the address in the station config."""

from daq.block import Block
from drivers.redpitaya.settings import RedPitaya
from hardware_sim.atmosphere import Atmosphere
from hardware_sim.base import TcpSimulator
from hardware_sim.radar.playback import Playback
from hardware_sim.radar.profiler import RadarSource
from hardware_sim.radar.source import SignalSource
from hardware_sim.redpitaya.board import LINE_END, Board
from hardware_sim.redpitaya.settings import RedPitayaSimulation
from hardware_sim.transports.line_server import LineServer

_METEOR_RANGE_M = 85_000


class RedPitayaSimulator(TcpSimulator):
    """The inputs carry the atmosphere's echo, unless another `source` is given."""

    def __init__(
        self,
        device: RedPitaya,
        settings: RedPitayaSimulation,
        atmosphere: Atmosphere,
        source: SignalSource | None = None,
    ) -> None:
        super().__init__(settings, device.timeout_s)
        live = source or _sky_of(device, settings, atmosphere)
        self._playback = Playback(device, device.beam_pins, live)
        self._board = Board(self._playback, settings)
        self.generator = self._board.generator
        self._server = LineServer(
            *device.host_and_port, LINE_END, self._board.connect, self._faults.relay, self._board.writes
        )

    def play(self, block: Block) -> None:
        """Queues one recorded dwell. From now on, records come from the queue alone."""
        self._playback.play(block)

    def power_cycle(self) -> None:
        self._board.power_cycle()

    def impersonate(self, request: bytes) -> bytes:
        return b"ACME,PSU-3005,0,1.0" + LINE_END if b"?" in request else b""


def _sky_of(device: RedPitaya, settings: RedPitayaSimulation, atmosphere: Atmosphere) -> SignalSource:
    if device.antennas or device.first_range_m + device.gates * device.gate_spacing_m > _METEOR_RANGE_M:
        from hardware_sim.radar.meteor_radar import MeteorSource  # scipy.signal is slow to load

        return MeteorSource(device, device.beam_pins, settings, atmosphere.weather.seed)
    return RadarSource(device, device.beam_pins, settings, atmosphere)
