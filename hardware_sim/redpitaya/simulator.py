"""A Red Pitaya inside a radar, served at the address in the station config."""

from daq.block import Block
from daq.config.redpitaya import RedPitaya
from hardware_sim.atmosphere import Atmosphere
from hardware_sim.faults import Faults
from hardware_sim.line_server import LineServer
from hardware_sim.playback import Playback
from hardware_sim.radar import RadarSource
from hardware_sim.redpitaya.board import LINE_END, Board
from hardware_sim.settings import FaultKind, RedPitayaSimulation
from hardware_sim.source import Source

_LATE_TIMEOUTS = 1.5
_METEOR_RANGE_M = 85_000


class RedPitayaSimulator:
    """The inputs carry the atmosphere's echo, unless another `source` is given."""

    def __init__(
        self,
        device: RedPitaya,
        settings: RedPitayaSimulation,
        atmosphere: Atmosphere,
        source: Source | None = None,
    ) -> None:
        live = source or _sky_of(device, settings, atmosphere)
        self._playback = Playback(device, device.beam_pins, live)
        board = Board(self._playback, settings)
        self.generator = board.generator
        self._server = LineServer(*device.host_and_port, LINE_END, board.connect)
        self._faults = Faults(_ServedBoard(board, self._server), settings, _LATE_TIMEOUTS * device.timeout_s)
        self._server.relay = self._faults.relay

    @property
    def fault(self) -> FaultKind | None:
        return self._faults.current

    def start(self) -> None:
        self._faults.start()

    def play(self, block: Block) -> None:
        """Queues one recorded dwell. From now on, records come from the queue alone."""
        self._playback.play(block)

    def inject(self, kind: FaultKind, seconds: float) -> None:
        """Starts a fault in place of any other. With 0 seconds it is over on return."""
        self._faults.inject(kind, seconds)

    def close(self) -> None:
        self._faults.close()
        self._server.close()


def _sky_of(device: RedPitaya, settings: RedPitayaSimulation, atmosphere: Atmosphere) -> Source:
    if device.antennas or device.first_range_m + device.gates * device.gate_spacing_m > _METEOR_RANGE_M:
        from hardware_sim.meteor_radar import MeteorSource  # scipy.signal is slow to load

        return MeteorSource(device, device.beam_pins, settings, atmosphere.weather.seed)
    return RadarSource(device, device.beam_pins, settings, atmosphere)


class _ServedBoard:
    def __init__(self, board: Board, server: LineServer) -> None:
        self.plug = server.start
        self.unplug = server.refuse
        self.power_cycle = board.power_cycle

    def impersonate(self, request: bytes) -> bytes:
        return b"ACME,PSU-3005,0,1.0" + LINE_END if b"?" in request else b""
