"""A Red Pitaya inside a radar, served at the address in the station config."""

from daq.block import Block
from daq.config.redpitaya import RedPitaya
from hardware_sim.atmosphere import Atmosphere
from hardware_sim.line_server import LineServer
from hardware_sim.playback import Playback
from hardware_sim.radar import RadarSource
from hardware_sim.redpitaya.board import LINE_END, Board
from hardware_sim.settings import RedPitayaSimulation
from hardware_sim.source import Source


class RedPitayaSimulator:
    """The inputs carry the atmosphere's echo, unless another `source` is given."""

    def __init__(
        self,
        device: RedPitaya,
        settings: RedPitayaSimulation,
        atmosphere: Atmosphere,
        source: Source | None = None,
    ) -> None:
        live = source or RadarSource(device, device.beam_pins, settings, atmosphere)
        self._playback = Playback(device, device.beam_pins, live)
        board = Board(self._playback, settings)
        self.generator = board.generator
        self._server = LineServer(*device.host_and_port, LINE_END, board.connect)

    def start(self) -> None:
        self._server.start()

    def play(self, block: Block) -> None:
        """Queues one recorded dwell. From now on, records come from the queue alone."""
        self._playback.play(block)

    def close(self) -> None:
        self._server.close()
