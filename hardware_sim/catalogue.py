"""The simulators that come with aerodaq. Entry points refer here, so keep the imports light."""

from daq.plugins import Plugin
from hardware_sim.settings import RedPitayaSimulation

REDPITAYA = Plugin(RedPitayaSimulation, "hardware_sim.redpitaya.simulator:RedPitayaSimulator")
