"""Which chain and settings process a file: flags first, then `--config`, then what the file says of itself."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from daq.config import station
from daq.config.section import convert
from daq.config.site import Site
from daq.config.station import Processing, parse_processing, processing_table
from daq.errors import InputError
from daq.formats.sigmf import SigmfRecording
from daq.plugins import installed
from services.chains.radar.settings import RadarSettings


@dataclass(frozen=True)
class Choices:
    chain: str | None = None
    average_s: float | None = None
    site: Site | None = None
    configured: list[Processing] = field(default_factory=list)

    @classmethod
    def from_flags(cls, chain: str | None, average_s: float | None, config: Path | None) -> Self:
        if config is None:
            return cls(chain, average_s)
        return cls(chain, average_s, *station.load_processing(config))

    def for_recording(self, recording: SigmfRecording) -> tuple[Processing, Site]:
        chain = self.chain or recording.chain
        if chain is None:
            raise InputError(
                f"{recording.path}: it does not say which instrument made it; "
                f"add --as with one of {', '.join(installed('chains'))}"
            )
        try:
            site = self.site or convert(recording.config.get("site", {}), Site, "aerodaq:config.site")
            return self._processing(recording.stream, chain, recording.config.get("processing")), site
        except InputError as error:
            raise InputError(f"{recording.path}: {error}") from None

    def for_radar_file(self, path: Path) -> tuple[RadarSettings, Site]:
        if self.chain not in (None, "radar"):
            raise InputError(f"{path}: only the radar chain can take this file; leave out --as")
        return self._processing("radar", "radar", None).settings, self.site or Site()

    def _processing(self, stream: str, chain: str, recorded: Any) -> Processing:
        fitting = [each for each in self.configured if each.chain == chain]
        fitting = [each for each in fitting if each.name == stream] or fitting
        if len(fitting) > 1 or (self.configured and not fitting):
            raise InputError(
                f"the config has {len(fitting)} instruments with the {chain} chain; name one of them {stream}"
            )
        if fitting:
            table = processing_table(fitting[0])
        else:
            table = recorded if isinstance(recorded, dict) and recorded.get("chain") == chain else {}
        average = {} if self.average_s is None else {"average_s": self.average_s}
        return parse_processing(stream, table | {"chain": chain} | average, "processing")
