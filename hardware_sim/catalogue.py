"""The simulators that come with aerodaq. Entry points refer here, so keep the imports light."""

from daq.plugins import Plugin
from hardware_sim.dataq.settings import DataqSimulation
from hardware_sim.gnuradio.settings import GnuRadioSimulation
from hardware_sim.radio.settings import BandSimulation
from hardware_sim.redpitaya.settings import RedPitayaSimulation
from hardware_sim.rs_iq.settings import RsIqSimulation
from hardware_sim.rtl_tcp.settings import RtlTcpSimulation
from hardware_sim.soundcard.settings import SoundCardSimulation

DATAQ = Plugin(DataqSimulation, "hardware_sim.dataq.simulator:DataqSimulator")
REDPITAYA = Plugin(RedPitayaSimulation, "hardware_sim.redpitaya.simulator:RedPitayaSimulator")
SOUNDCARD = Plugin(SoundCardSimulation, "hardware_sim.soundcard.simulator:SoundCardSimulator")
RTL_TCP = Plugin(RtlTcpSimulation, "hardware_sim.rtl_tcp.simulator:RtlTcpSimulator")
RS_IQ = Plugin(RsIqSimulation, "hardware_sim.rs_iq.simulator:RsIqSimulator")
GNURADIO = Plugin(GnuRadioSimulation, "hardware_sim.gnuradio.simulator:GnuRadioSimulator")
SOAPY = Plugin(BandSimulation, "hardware_sim.soapy.simulator:TransceiverSimulator")
