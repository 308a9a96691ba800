"""The drivers that come with aerodaq. Entry points refer here, so keep the imports light."""

from daq.config.redpitaya import RedPitaya
from daq.plugins import Plugin

REDPITAYA = Plugin(RedPitaya, "drivers.redpitaya:radar")
