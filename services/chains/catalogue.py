"""The chains that come with aerodaq. Entry points refer here, so keep the imports light."""

from daq.plugins import Plugin
from daq.product import LIVE
from services.chains.radar.settings import RadarSettings

RADAR = Plugin(RadarSettings, "services.chains.radar.chain:RadarChain", ("wind", "moments", "spectra", LIVE))
