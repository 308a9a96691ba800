"""The chains that come with aerodaq. Entry points refer here, so keep the imports light."""

from daq.plugins import Plugin
from daq.product import LIVE
from services.chains.bistatic.settings import BistaticSettings
from services.chains.radar.settings import RadarSettings
from services.chains.rass.settings import RassSettings
from services.chains.sodar.settings import SodarSettings

BISTATIC = Plugin(BistaticSettings, "services.chains.bistatic.chain:BistaticChain", ("wind", "moments", LIVE))
RADAR = Plugin(RadarSettings, "services.chains.radar.chain:RadarChain", ("wind", "moments", "spectra", LIVE))
RASS = Plugin(RassSettings, "services.chains.rass.chain:RassChain", ("temperature", LIVE))
SODAR = Plugin(
    SodarSettings, "services.chains.sodar.chain:SodarChain", ("wind", "echogram", "moments", "spectra", LIVE)
)
