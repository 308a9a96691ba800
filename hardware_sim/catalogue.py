"""The simulators that come with aerodaq. Entry points refer here, so keep the imports light."""

from daq.plugins import Plugin
from hardware_sim.dataq.settings import DataqSimulation
from hardware_sim.redpitaya.settings import RedPitayaSimulation
from hardware_sim.sdr.settings import GnuRadioSimulation, RsIqSimulation, RtlTcpSimulation
from hardware_sim.soundcard.settings import SoundCardSimulation

DATAQ = Plugin(DataqSimulation, "hardware_sim.dataq.simulator:DataqSimulator")
REDPITAYA = Plugin(RedPitayaSimulation, "hardware_sim.redpitaya.simulator:RedPitayaSimulator")
SOUNDCARD = Plugin(SoundCardSimulation, "hardware_sim.soundcard.simulator:SoundCardSimulator")
RTL_TCP = Plugin(RtlTcpSimulation, "hardware_sim.sdr.rtl_tcp:RtlTcpSimulator")
RS_IQ = Plugin(RsIqSimulation, "hardware_sim.sdr.rs_iq:RsIqSimulator")
GNURADIO = Plugin(GnuRadioSimulation, "hardware_sim.sdr.gnuradio:GnuRadioSimulator")
