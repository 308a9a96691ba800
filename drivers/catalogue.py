"""The drivers that come with aerodaq. Entry points refer here, so keep the imports light."""

from daq.config.dataq import Dataq
from daq.config.gnuradio import GnuRadio
from daq.config.redpitaya import RedPitaya
from daq.config.rs_iq import RsIq
from daq.config.rtl_tcp import RtlTcp
from daq.config.soundcard import SoundCard
from daq.plugins import Plugin

DATAQ = Plugin(Dataq, "drivers.acoustic.dataq:DataqDriver")
REDPITAYA = Plugin(RedPitaya, "drivers.redpitaya:radar")
SOUNDCARD = Plugin(SoundCard, "drivers.acoustic.soundcard:SoundCardDriver")
RTL_TCP = Plugin(RtlTcp, "drivers.sdr.rtl_tcp:RtlTcpDriver")
RS_IQ = Plugin(RsIq, "drivers.sdr.rs_iq:RsIqDriver")
GNURADIO = Plugin(GnuRadio, "drivers.sdr.gnuradio:GnuRadioDriver")
