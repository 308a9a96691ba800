"""The chains that come with aerodaq. Entry points refer here, so keep the imports light."""

from daq.config import block_settings as blocks
from daq.plugins import Plugin
from daq.product import LIVE
from services.chains.bistatic.settings import BistaticSettings
from services.chains.hf_doppler.settings import HfDopplerSettings
from services.chains.meteor_radar.settings import MeteorRadarSettings
from services.chains.meteor_scatter.settings import MeteorScatterSettings
from services.chains.radar.settings import RadarSettings
from services.chains.radiometer.settings import RadiometerSettings
from services.chains.rass.settings import RassSettings
from services.chains.sodar.settings import SodarSettings
from services.chains.spectrum.settings import SpectrumSettings


def _chain(name: str, settings: type, kinds: str, block_settings: type) -> Plugin:
    factory = f"services.chains.{name}.chain:{settings.__name__.replace('Settings', 'Chain')}"
    return Plugin(settings, factory, (*kinds.split(), LIVE), block_settings)


BISTATIC = _chain("bistatic", BistaticSettings, "wind moments", blocks.BistaticBlockSettings)
HF_DOPPLER = _chain(
    "hf_doppler", HfDopplerSettings, "carrier dopplergram fading", blocks.ReceiverBlockSettings
)
METEOR_RADAR = _chain("meteor_radar", MeteorRadarSettings, "meteors wind", blocks.RadarBlockSettings)
METEOR_SCATTER = _chain(
    "meteor_scatter", MeteorScatterSettings, "meteors counts snippets", blocks.ReceiverBlockSettings
)
RADAR = _chain(
    "radar", RadarSettings, "wind moments peaks spectra turbulence layers", blocks.RadarBlockSettings
)
RADIOMETER = _chain("radiometer", RadiometerSettings, "radiometer", blocks.ReceiverBlockSettings)
RASS = _chain("rass", RassSettings, "temperature", blocks.RassBlockSettings)
SODAR = _chain("sodar", SodarSettings, "wind echogram moments peaks spectra", blocks.SodarBlockSettings)
SPECTRUM = _chain("spectrum", SpectrumSettings, "spectrum", blocks.ReceiverBlockSettings)
