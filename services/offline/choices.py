"""Which chain and settings process a file: flags first, then `--config`, then what the file says of itself."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from daq.config import station
from daq.config.acoustic import AcousticSounder
from daq.config.section import convert
from daq.config.site import Site
from daq.config.station import Processing, parse_processing, processing_table
from daq.errors import InputError
from daq.formats.facts import Hints
from daq.formats.recording import Recording
from daq.formats.sodar_wav import SodarSetup
from daq.plugins import installed
from daq.utc import from_datetime
from services.chains.radar.settings import RadarSettings


@dataclass(frozen=True)
class Choices:
    chain: str | None = None
    site: Site | None = None
    configured: list[Processing] = field(default_factory=list)
    overrides: dict[str, Any] = field(default_factory=dict)
    sodars: dict[str, AcousticSounder] = field(default_factory=dict)
    start_ns: int | None = None  # of a WAV file

    @classmethod
    def from_flags(
        cls,
        chain: str | None,
        average_s: float | None,
        config: Path | None,
        assignments: Iterable[str] = (),
        start: str | None = None,
    ) -> Self:
        """`assignments` are the KEY=VALUE texts of `--set`."""
        overrides = dict(map(_assignment, assignments))
        if "chain" in overrides:
            raise InputError("--set chain: choose the chain with --as")
        if average_s is not None and overrides.setdefault("average_s", average_s) != average_s:
            raise InputError("--average and --set average_s disagree; give one of them")
        site, configured = (None, []) if config is None else station.load_processing(config)
        is_station = config is not None and any(each.name for each in configured)
        instruments = station.load(config).instruments if config and is_station else {}
        sodars = {
            name: each.device
            for name, each in instruments.items()
            if isinstance(each.device, AcousticSounder) and each.device.mode == "sodar"
        }
        return cls(chain, site, configured, overrides, sodars, None if start is None else _start_ns(start))

    def for_wav(self, path: Path) -> SodarSetup | Hints:
        """Of several sodars, the one whose name begins the file's."""
        if not self.sodars:
            return Hints(start_ns=self.start_ns)
        names = [name for name in self.sodars if len(self.sodars) == 1 or path.name.startswith(f"{name}_")]
        if not names:
            raise InputError(
                f"{path}: the config has several sodars; begin the file's name with one's, and _"
            )
        settings = self._processing(names[0], "sodar", None).settings
        return SodarSetup(names[0], self.sodars[names[0]], settings.wav_first_select, self.start_ns)

    def for_recording(self, recording: Recording) -> tuple[Processing, Site]:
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
        return parse_processing(stream, table | self.overrides | {"chain": chain}, "processing")


def _start_ns(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = datetime.min
    if not 1970 <= moment.year < 2200 or ":" not in text:
        raise InputError(f"--start {text!r:.60}: write a date and time, such as 2026-05-27T21:00:00Z")
    return from_datetime(moment)


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise InputError(f"--set {text!r:.60}: write KEY=VALUE, such as fft_points=128")
    try:
        (parsed,) = tomllib.loads(f"value = {value}").values()
    except (ValueError, RecursionError):
        parsed = value  # a bare word
    return key, parsed
