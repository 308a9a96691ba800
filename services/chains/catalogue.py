"""The chains that come with aerodaq. Entry points refer here, so keep the imports light."""

from daq.plugins import Plugin
from daq.product import LIVE
from services.chains.bistatic.settings import BistaticSettings
from services.chains.hf_doppler.settings import HfDopplerSettings
from services.chains.meteor_radar.settings import MeteorRadarSettings
from services.chains.meteor_scatter.settings import MeteorScatterSettings
from services.chains.radar.settings import RadarSettings
from services.chains.rass.settings import RassSettings
from services.chains.sodar.settings import SodarSettings
from services.chains.spectrum.settings import SpectrumSettings

BISTATIC = Plugin(BistaticSettings, "services.chains.bistatic.chain:BistaticChain", ("wind", "moments", LIVE))
METEOR_RADAR = Plugin(
    MeteorRadarSettings, "services.chains.meteor_radar.chain:MeteorRadarChain", ("meteors", "wind", LIVE)
)
METEOR_SCATTER = Plugin(
    MeteorScatterSettings,
    "services.chains.meteor_scatter.chain:MeteorScatterChain",
    ("meteors", "counts", "snippets", LIVE),
)
RADAR = Plugin(RadarSettings, "services.chains.radar.chain:RadarChain", ("wind", "moments", "spectra", LIVE))
RASS = Plugin(RassSettings, "services.chains.rass.chain:RassChain", ("temperature", LIVE))
SODAR = Plugin(
    SodarSettings, "services.chains.sodar.chain:SodarChain", ("wind", "echogram", "moments", "spectra", LIVE)
)
HF_DOPPLER = Plugin(
    HfDopplerSettings,
    "services.chains.hf_doppler.chain:HfDopplerChain",
    ("carrier", "dopplergram", "fading", LIVE),
)
SPECTRUM = Plugin(SpectrumSettings, "services.chains.spectrum.chain:SpectrumChain", ("spectrum", LIVE))
