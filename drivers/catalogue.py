"""The drivers that come with aerodaq. Entry points refer here, so keep the imports light."""

from daq.plugins import Plugin
from drivers.dataq.settings import Dataq
from drivers.gnuradio.settings import GnuRadio
from drivers.redpitaya.settings import RedPitaya
from drivers.rs_iq.settings import RsIq
from drivers.rtl_tcp.settings import RtlTcp
from drivers.soapy.settings import Soapy
from drivers.soundcard.settings import SoundCard

DATAQ = Plugin(Dataq, "drivers.dataq.driver:DataqDriver")
REDPITAYA = Plugin(RedPitaya, "drivers.redpitaya.driver:radar")
SOUNDCARD = Plugin(SoundCard, "drivers.soundcard.driver:SoundCardDriver")
RTL_TCP = Plugin(RtlTcp, "drivers.rtl_tcp.driver:RtlTcpDriver")
RS_IQ = Plugin(RsIq, "drivers.rs_iq.driver:RsIqDriver")
GNURADIO = Plugin(GnuRadio, "drivers.gnuradio.driver:GnuRadioDriver")
SOAPY = Plugin(Soapy, "drivers.soapy.driver:SoapyDriver")
